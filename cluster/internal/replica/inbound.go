package replica

import (
	"context"
	"io"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/transport"
)

// backlogBytes is how far a follower's state machine may be behind the commits
// it knows of, before it takes no more entries. raft's own queue counts
// batches, and would hold gigabytes.
const backlogBytes = 32 << 20

// inbound screens what other replicas send, before raft sees it.
type inbound struct{ g *Group }

var _ transport.Host = inbound{}

func (in inbound) Term() uint64 { return in.g.raft.CurrentTerm() }

func (in inbound) ReadIndex(ctx context.Context) (uint64, error) { return in.g.readIndex(ctx) }

// Pulse answers at once and tells raft when it can, so that a follower that is
// busy with its disk or a snapshot does not cost the leader its majority.
func (in inbound) Pulse(from string, p transport.Pulse) transport.Echo {
	g := in.g
	echo := transport.Echo{Term: g.raft.CurrentTerm(), Applied: g.applied.Load()}
	if !p.Probe && p.Term >= echo.Term {
		g.mail.put(&raft.AppendEntriesRequest{RPCHeader: transport.Header(from), Term: p.Term, LeaderCommitIndex: p.Commit})
	}
	return echo
}

func (in inbound) Append(ctx context.Context, req *raft.AppendEntriesRequest) (*raft.AppendEntriesResponse, error) {
	g := in.g
	if len(req.Entries) > 0 {
		err := g.await(ctx, &g.progress, func() bool {
			applied := g.applied.Load()
			return g.log.Bytes(applied, g.raft.CommitIndex()) <= backlogBytes
		})
		if err != nil {
			return nil, err
		}
	}
	// What follows holds only if no snapshot is installed before raft gets to it.
	if err := g.receiving.take(ctx, g); err != nil {
		return nil, err
	}
	defer g.receiving.release()

	// raft would commit up to its own last entry, though only those up to the
	// request's last are known to be the leader's.
	req.LeaderCommitIndex = min(req.LeaderCommitIndex, req.PrevLogEntry+uint64(len(req.Entries)))

	// Trimmed entries are committed, and so match those of any leader that raft
	// will listen to. raft would look for them, refuse the append, and be sent
	// the same snapshot again and again.
	if floor := g.log.Floor(); req.PrevLogEntry <= floor {
		req.Entries = req.Entries[min(floor-req.PrevLogEntry, uint64(len(req.Entries))):]
		req.PrevLogEntry, req.PrevLogTerm = 0, 0
	}
	// The turn must outlast a sender that gives up: raft goes on with the append,
	// and Install would judge a snapshot by a log that is about to pass it.
	return g.endpoint.DeliverAppend(g.ctx, req)
}

func (in inbound) Install(ctx context.Context, req *raft.InstallSnapshotRequest, data io.Reader) (*raft.InstallSnapshotResponse, error) {
	g := in.g
	for _, turn := range []turn{g.compactor.turn, g.receiving} {
		if err := turn.take(ctx, g); err != nil {
			return nil, err
		}
		defer turn.release()
	}
	// raft would install any snapshot, even one that takes the state back.
	if req.LastLogIndex <= g.log.Floor() || g.log.Term(req.LastLogIndex) == req.LastLogTerm {
		term := g.raft.CurrentTerm()
		return &raft.InstallSnapshotResponse{Term: term, Success: req.Term >= term}, nil
	}
	return g.endpoint.DeliverSnapshot(ctx, req, data)
}

// stepDown tells raft of a later term. It ignores the term in the answer to a
// heartbeat, and would go on leading until its next append.
func (g *Group) stepDown(term uint64) {
	g.mail.put(&raft.AppendEntriesRequest{RPCHeader: transport.Header(""), Term: term})
}

// mailbox holds the latest heartbeat that raft has not taken yet.
type mailbox struct {
	mu     sync.Mutex
	latest *raft.AppendEntriesRequest
	ready  chan struct{}
}

func (m *mailbox) put(req *raft.AppendEntriesRequest) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if old := m.latest; old == nil || old.Term < req.Term || old.Term == req.Term && old.LeaderCommitIndex <= req.LeaderCommitIndex {
		m.latest = req
	}
	poke(m.ready)
}

func (m *mailbox) take() *raft.AppendEntriesRequest {
	m.mu.Lock()
	defer m.mu.Unlock()
	req := m.latest
	m.latest = nil
	return req
}

func (g *Group) deliverMail() {
	for {
		select {
		case <-g.mail.ready:
		case <-g.ctx.Done():
			return
		}
		req := g.mail.take()
		// News of a term that raft has reached meanwhile is no heartbeat.
		if req != nil && (len(req.ID) > 0 || req.Term > g.raft.CurrentTerm()) {
			_, _ = g.endpoint.DeliverAppend(g.ctx, req) // fails only when stopped
		}
	}
}
