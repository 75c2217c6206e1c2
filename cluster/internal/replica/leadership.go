package replica

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
	"golang.org/x/sync/semaphore"
)

// stallTimeouts is how many election timeouts one write to the log may take
// before a leader falls silent, so that another can replace it.
const stallTimeouts = 4

// leadership is all that a replica holds only while it leads. When it ends,
// everything that waits on it is answered.
type leadership struct {
	g      *Group
	term   uint64
	began  time.Time
	ctx    context.Context // its cause is ErrNotLeader, or Group.Err
	cancel context.CancelCauseFunc

	// ready is set once an entry of this term is applied. Until then the commit
	// index can be behind what an earlier leader acknowledged.
	ready atomic.Bool

	budget   *semaphore.Weighted // bytes in flight
	changing *semaphore.Weighted // one membership change or handover at a time
	queued   chan struct{}       // wakes submit

	mu      sync.Mutex
	queue   []*pending        // not yet given to raft
	waiting map[uint64]waiter // by number, queued or not; nil once ended

	followers followers
	reads     reads
}

// leadership returns the present leadership, or nil. It begins and ends them
// as raft's state requires.
func (g *Group) leadership() *leadership {
	if l := g.lead.Load(); l.termOrZero() == g.leadingTerm() {
		return l
	}
	g.leadMu.Lock()
	defer g.leadMu.Unlock()
	l, term := g.lead.Load(), g.leadingTerm()
	if l.termOrZero() == term {
		return l
	}
	if l != nil {
		g.lead.Store(nil)
		l.end()
	}
	if term == 0 {
		return nil
	}
	l = &leadership{
		g: g, term: term, began: time.Now(), queued: make(chan struct{}, 1), waiting: map[uint64]waiter{},
		budget: semaphore.NewWeighted(g.cfg.InFlightBytes), changing: semaphore.NewWeighted(1),
	}
	l.ctx, l.cancel = context.WithCancelCause(g.ctx)
	g.lead.Store(l)
	go l.submit()
	return l
}

func (l *leadership) termOrZero() uint64 {
	if l == nil {
		return 0
	}
	return l.term
}

// leadingTerm returns the term in which this replica leads, or 0.
func (g *Group) leadingTerm() uint64 {
	// raft leaves the leader's state before it raises its term.
	term := g.raft.CurrentTerm()
	if g.raft.State() != raft.Leader || g.raft.CurrentTerm() != term || g.ctx.Err() != nil {
		return 0
	}
	// raft's heartbeats go on while its main goroutine is stuck on the disk.
	if g.disk.busyFor() > stallTimeouts*g.cfg.ElectionTimeout && len(g.otherVoters()) > 0 {
		return 0
	}
	return term
}

// leading is leadership with the error for a caller who needs one.
func (g *Group) leading() (*leadership, error) {
	if l := g.leadership(); l != nil {
		return l, nil
	}
	return nil, g.notLeader()
}

func (g *Group) notLeader() error {
	if err := g.Err(); err != nil {
		return err
	}
	if _, id := g.raft.LeaderWithID(); string(id) != g.cfg.ID {
		return &NotLeaderError{Leader: string(id)}
	}
	return &NotLeaderError{}
}

func (l *leadership) end() {
	l.cancel(ErrNotLeader)
	l.mu.Lock()
	waiting := l.waiting
	l.waiting, l.queue = nil, nil
	l.mu.Unlock()
	cause := l.g.notLeader()
	for _, w := range waiting {
		p := w.core()
		if p.err = notWritten(cause); p.submitted {
			p.err = unknownOutcome(cause)
		}
		l.budget.Release(p.weight)
		close(p.done)
	}
}

func (l *leadership) noteApplied(term uint64) {
	if term == l.term && !l.ready.Swap(true) {
		l.g.progress.notify()
	}
}

// await is Group.await that also ends with the leadership.
func (l *leadership) await(ctx context.Context, s *signal, done func() bool) error {
	for {
		changed := s.wait()
		if done() {
			return nil
		}
		select {
		case <-changed:
		case <-l.ctx.Done():
			return l.g.notLeader()
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

func (l *leadership) awaitReady(ctx context.Context) error {
	if l.ready.Load() {
		return nil
	}
	return l.await(ctx, &l.g.progress, l.ready.Load)
}
