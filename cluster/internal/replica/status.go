package replica

import "context"

// Status is a replica's view of itself and its group.
type Status struct {
	ID, Leader string
	IsLeader   bool
	Term       uint64

	LastIndex, CommitIndex, AppliedIndex, SnapshotIndex uint64

	// LogBytes is the size of the log, and PendingBytes that of the part that
	// is not applied yet.
	LogBytes, SnapshotBytes, PendingBytes int64

	Members []Member
	Peers   map[string]Progress // on the leader only
	Err     error               // as from Group.Err
}

// Status never waits for the disk or the network.
func (g *Group) Status() Status {
	snap, applied, last := g.snapshots.Latest(), g.applied.Load(), g.log.Last()
	s := Status{
		ID: g.cfg.ID, Leader: g.Leader(), Term: g.raft.CurrentTerm(),
		LastIndex: last, CommitIndex: max(g.raft.CommitIndex(), applied), AppliedIndex: applied, SnapshotIndex: snap.Index,
		LogBytes: g.log.Bytes(0, last), SnapshotBytes: snap.Size, PendingBytes: g.log.Bytes(applied, last),
		Members: g.Members(), Err: g.Err(),
	}
	if l := g.leadership(); l != nil {
		s.IsLeader, s.Peers = true, map[string]Progress{}
		for _, m := range s.Members {
			if m.ID != s.ID {
				s.Peers[m.ID] = l.progressOf(m.ID)
			}
		}
	}
	return s
}

// AppliedIndex is the index that the state machine has reached.
func (g *Group) AppliedIndex() uint64 { return g.applied.Load() }

// IsLeader reports whether this replica believes that it leads. Only
// ReadBarrier can tell whether it does.
func (g *Group) IsLeader() bool { return g.leadingTerm() != 0 }

// Leader gives the ID of the likely leader, or "".
func (g *Group) Leader() string {
	if g.IsLeader() {
		return g.cfg.ID
	}
	if _, id := g.raft.LeaderWithID(); string(id) != g.cfg.ID && g.ctx.Err() == nil {
		return string(id)
	}
	return ""
}

// WaitLeader waits until a leader is known.
func (g *Group) WaitLeader(ctx context.Context) (leader string, err error) {
	err = g.await(ctx, &g.roles, func() bool {
		leader = g.Leader()
		return leader != ""
	})
	return leader, err
}
