package cluster

import (
	"context"

	"github.com/spanwin/spanwin/cluster/internal/replica"
	"github.com/spanwin/spanwin/fsm"
)

// Group is this node's replica of a data group. It stops working when the replica is moved,
// rebuilt or reopened, so look it up for each request.
type Group struct {
	// Machine is for reading. Only the log may change it.
	Machine *fsm.Machine

	id  uint64
	log *replica.Replica[fsm.Result] // not embedded: its membership and its life are the node's alone
}

// Proposal is an entry on its way through a Group's log.
type Proposal = replica.Proposal[fsm.Result]

// Group returns this node's replica of a data group, if it has one that is running.
func (n *Node) Group(id uint64) (*Group, bool) {
	if r := n.replicas.get(id); r != nil && r.data != nil {
		return r.data, true
	}
	return nil, false
}

// Groups returns this node's running replicas of data groups, in order of id.
func (n *Node) Groups() []*Group {
	var groups []*Group
	for _, r := range n.replicas.all() {
		if r.data != nil {
			groups = append(groups, r.data)
		}
	}
	return groups
}

// Propose queues an entry for the log, and keeps the slice. Entries apply in the order of the calls.
// If after is not nil, this one applies only if that one did. Its errors all match ErrNotWritten.
func (g *Group) Propose(ctx context.Context, entry []byte, after *Proposal) (*Proposal, error) {
	return g.log.Propose(ctx, entry, after)
}

// Apply proposes an entry, and returns its result once a majority has it on disk.
func (g *Group) Apply(ctx context.Context, entry []byte) (fsm.Result, error) {
	return g.log.Apply(ctx, entry)
}

// ConfirmLead begins a linearizable read on the leader. The caller reads Machine, and may use what
// it read only if held then returns nil.
func (g *Group) ConfirmLead(ctx context.Context) (held func() error, err error) {
	return g.log.ConfirmLead(ctx)
}

// IsLeader reports whether this replica believes that it leads. Only ConfirmLead can tell that it does.
func (g *Group) IsLeader() bool { return g.log.IsLeader() }

// LeaderTerm returns the Raft term, or 0 while this replica knows of no leader.
func (g *Group) LeaderTerm() uint64 {
	if status := g.log.Status(); status.Leader != "" {
		return status.Term
	}
	return 0
}
