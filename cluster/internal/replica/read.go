package replica

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/spanwin/spanwin/internal/failpoint"
	"github.com/spanwin/spanwin/transport"
)

// A linearizable read notes the leader's commit index, has a majority of the
// voters confirm that they are still in the leader's term, and waits for the
// state machine to reach that index. A vote for a successor raises the voter's
// term first, so none existed when the read began. No clock is trusted.
//
// raft's VerifyLeader cannot stand in for this. It counts the answers of
// learners, and answers to requests that were sent before the read began.

// hedgeAfter is how long a round waits for the fewest voters that would do,
// before it asks them all.
const hedgeAfter = 5 * time.Millisecond

// ReadBarrier returns once the state machine holds every write that was
// acknowledged before the call. It is for the leader only, and writes nothing.
func (g *Group) ReadBarrier(ctx context.Context) error {
	if failpoint.Enabled("read.unchecked") {
		return nil
	}
	index, err := g.readIndex(ctx)
	if err != nil {
		return err
	}
	return g.WaitApplied(ctx, index)
}

// ConfirmLead is ReadBarrier without the wait for entries that are committed but
// not yet applied, and so not yet acknowledged. The caller reads the state, and
// must then call held: a deposed leader can apply its successor's entries before
// the successor does, and a later read there would go back in time.
//
// For the same reason it is linearizable only in a group that is never read
// through a barrier.
func (g *Group) ConfirmLead(ctx context.Context) (held func() error, err error) {
	if failpoint.Enabled("read.unchecked") {
		return func() error { return nil }, nil
	}
	l, err := g.leading()
	if err != nil {
		return nil, err
	}
	if _, err := l.readIndex(ctx); err != nil {
		return nil, err
	}
	return func() error {
		if g.raft.CurrentTerm() != l.term || g.ctx.Err() != nil {
			return g.notLeader()
		}
		return nil
	}, nil
}

// FollowerReadBarrier is ReadBarrier for any member: a follower gets the index
// from the leader. If it cannot, the error matches ErrNotLeader.
func (g *Group) FollowerReadBarrier(ctx context.Context) error {
	leader := g.Leader()
	if leader == "" || leader == g.cfg.ID || failpoint.Enabled("read.unchecked") {
		return g.ReadBarrier(ctx)
	}
	call, cancel := context.WithTimeout(ctx, 2*g.cfg.ElectionTimeout)
	defer cancel()
	index, err := g.endpoint.ReadIndex(call, leader)
	if ctx.Err() != nil {
		return ctx.Err()
	} else if err != nil {
		return fmt.Errorf("%w: asking %s: %w", g.notLeader(), leader, err)
	}
	return g.WaitApplied(ctx, index)
}

// WaitApplied waits until the state machine has reached index.
func (g *Group) WaitApplied(ctx context.Context, index uint64) error {
	if g.applied.Load() >= index && g.ctx.Err() == nil {
		return nil
	}
	return g.await(ctx, &g.progress, func() bool { return g.applied.Load() >= index })
}

// reads lets concurrent reads share rounds of probes. A read joins only a round
// that has not begun: the answers to an earlier one may predate it.
type reads struct {
	mu      sync.Mutex
	current *round
	next    *round
	quick   []string // the voters that completed the last round
}

type round struct {
	done  chan struct{}
	index uint64

	// Guarded by reads.mu.
	voters    []string // the others
	confirmed []string
	hedge     *time.Timer
}

func (r *round) setVoters(others []string) {
	r.voters = others
	r.confirmed = slices.DeleteFunc(r.confirmed, func(id string) bool { return !slices.Contains(others, id) })
}

// needed counts on the leader, which never removes or demotes itself.
func (r *round) needed() int { return (len(r.voters) + 1) / 2 }

func (r *round) complete() bool { return len(r.confirmed) >= r.needed() }

func (g *Group) readIndex(ctx context.Context) (uint64, error) {
	l, err := g.leading()
	if err != nil {
		return 0, err
	}
	return l.readIndex(ctx)
}

func (l *leadership) readIndex(ctx context.Context) (uint64, error) {
	if err := l.awaitReady(ctx); err != nil {
		return 0, err
	}

	l.reads.mu.Lock()
	if l.reads.next == nil {
		l.reads.next = &round{done: make(chan struct{})}
	}
	r := l.reads.next
	l.advanceReads()

	select {
	case <-r.done:
		// This replica's own part of the majority.
		if l.g.raft.CurrentTerm() == l.term {
			return r.index, nil
		}
	case <-l.ctx.Done():
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	return 0, l.g.notLeader()
}

// advanceReads begins the next round, if there is one and none is running. It
// is called with reads.mu held, and releases it.
func (l *leadership) advanceReads() {
	r := l.reads.next
	if r == nil || l.reads.current != nil {
		l.reads.mu.Unlock()
		return
	}
	l.reads.next = nil
	r.index = l.g.raft.CommitIndex()
	if r.setVoters(l.g.otherVoters()); r.complete() {
		l.reads.mu.Unlock()
		close(r.done)
		return
	}
	l.reads.current = r
	r.hedge = time.AfterFunc(hedgeAfter, func() { l.probeAll(r) })
	first := l.reads.quick
	if len(first) != r.needed() {
		first = r.voters
	}
	l.reads.mu.Unlock()
	l.probe(r, first)
}

// probeAll repeats until the round or the leadership ends.
func (l *leadership) probeAll(r *round) {
	l.reads.mu.Lock()
	if l.reads.current != r || l.ctx.Err() != nil {
		l.reads.mu.Unlock()
		return
	}
	// A voter that has been removed since the round began may never answer.
	voters := l.g.otherVoters()
	if r.setVoters(voters); r.complete() {
		l.reads.finish()
		l.advanceReads()
		return
	}
	r.hedge.Reset(l.g.cfg.ElectionTimeout / 8)
	l.reads.mu.Unlock()
	l.probe(r, voters)
}

func (l *leadership) probe(r *round, voters []string) {
	for _, id := range voters {
		l.g.endpoint.SendPulse(id, transport.Pulse{Term: l.term, Probe: true}, 0, func(echo transport.Echo, err error) {
			switch {
			case err != nil:
			case echo.Term == l.term:
				l.confirm(r, id)
			case echo.Term > l.term:
				l.g.stepDown(echo.Term)
			}
		})
	}
}

func (l *leadership) confirm(r *round, id string) {
	l.reads.mu.Lock()
	if l.reads.current == r && slices.Contains(r.voters, id) && !slices.Contains(r.confirmed, id) {
		if r.confirmed = append(r.confirmed, id); r.complete() {
			l.reads.finish()
		}
	}
	l.advanceReads()
}

// finish ends the current round. It is called with mu held.
func (rs *reads) finish() {
	r := rs.current
	r.hedge.Stop()
	close(r.done)
	rs.current, rs.quick = nil, r.confirmed
}
