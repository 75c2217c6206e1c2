package replica

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/hashicorp/raft"
)

// minWeight is the least that a proposal counts against InFlightBytes, which
// so bounds their number too.
const minWeight = 4 << 10

// Proposal is an entry on its way through the log.
type Proposal[R any] struct {
	pending
	result R
}

// pending is the part of a Proposal that does not depend on its result type.
type pending struct {
	ticket    ticket
	lead      *leadership
	data      []byte
	weight    int64
	submitted bool // given to raft; guarded by lead.mu

	done  chan struct{}
	index uint64
	err   error
}

type waiter interface{ core() *pending }

func (p *pending) core() *pending { return p }

// ticket travels in an entry's extensions. It leads back to the proposal, and
// it fences the entry: raft may append it in a later term than it was proposed
// in, after dropping its predecessors, and every replica then skips it.
type ticket struct{ term, number uint64 }

func (t ticket) encode() []byte {
	return binary.AppendUvarint(binary.AppendUvarint(nil, t.term), t.number)
}

func parseTicket(b []byte) (t ticket) {
	term, n := binary.Uvarint(b)
	if n > 0 {
		t.term = term
		t.number, _ = binary.Uvarint(b[n:])
	}
	return t
}

// Propose queues data for the log, and keeps the slice. It blocks only while
// too many bytes are in flight. Its errors all match ErrNotWritten.
//
// Proposals that are applied are applied in the order of the calls. If after
// is not nil, this one is applied only if that one was, so that what is applied
// of a chain is a prefix of it. A chain does not outlive a leader's term.
func (r *Replica[R]) Propose(ctx context.Context, data []byte, after *Proposal[R]) (*Proposal[R], error) {
	if len(data) == 0 || len(data) > MaxEntryBytes {
		return nil, notWritten(fmt.Errorf("%w: %d bytes, where 1 to %d are allowed", ErrEntrySize, len(data), MaxEntryBytes))
	}
	l, err := r.leading()
	if err != nil {
		return nil, notWritten(err)
	}
	if after != nil && after.lead != l {
		return nil, notWritten(&NotLeaderError{Leader: r.cfg.ID})
	}
	p := &Proposal[R]{pending: pending{
		ticket: ticket{l.term, r.proposals.Add(1)}, lead: l, data: data, done: make(chan struct{}),
		weight: min(max(int64(len(data)), minWeight), r.cfg.InFlightBytes),
	}}
	// The end of the leadership frees the whole budget, and so ends this wait.
	if err := l.budget.Acquire(ctx, p.weight); err != nil {
		return nil, notWritten(err)
	}
	if !l.enqueue(p) {
		l.budget.Release(p.weight)
		return nil, notWritten(r.notLeader())
	}
	return p, nil
}

// Apply is Propose and Wait.
func (r *Replica[R]) Apply(ctx context.Context, data []byte) (result R, err error) {
	p, err := r.Propose(ctx, data, nil)
	if err != nil {
		return result, err
	}
	return p.Wait(ctx)
}

// Wait returns the state machine's result, once the entry is on the disks of a
// majority and applied here. If ctx ends first the outcome is unknown.
func (p *Proposal[R]) Wait(ctx context.Context) (result R, err error) {
	select {
	case <-p.done:
	case <-ctx.Done():
		select {
		case <-p.done:
		default:
			return result, unknownOutcome(ctx.Err())
		}
	}
	return p.result, p.err
}

// Done is closed when Wait would not block.
func (p *Proposal[R]) Done() <-chan struct{} { return p.done }

// Index is the entry's index, once Wait has succeeded.
func (p *Proposal[R]) Index() uint64 { return p.index }

func (l *leadership) enqueue(w waiter) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting == nil {
		return false
	}
	l.waiting[w.core().ticket.number] = w
	l.queue = append(l.queue, w.core())
	poke(l.queued)
	return true
}

// submit feeds the queue to raft, which blocks while it is busy. raft's futures
// are not used: a leader drops an entry only when it stops leading.
func (l *leadership) submit() {
	// An empty command makes the leadership ready. raft's own no-op never
	// reaches the state machine, so a read would wait for its index for ever.
	l.g.raft.ApplyLog(raft.Log{}, 0)
	for {
		select {
		case <-l.queued:
		case <-l.ctx.Done():
			return
		}
		for entry, ok := l.dequeue(); ok; entry, ok = l.dequeue() {
			l.g.raft.ApplyLog(entry, 0)
		}
	}
}

func (l *leadership) dequeue() (raft.Log, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.queue) == 0 {
		return raft.Log{}, false
	}
	p := l.queue[0]
	entry := raft.Log{Data: p.data, Extensions: p.ticket.encode()}
	l.queue[0], l.queue = nil, l.queue[1:]
	p.submitted, p.data = true, nil
	return entry, true
}

// claim returns the proposal that an applied entry came from, if it still
// waits. The caller must answer it.
func (l *leadership) claim(t ticket) waiter {
	l.mu.Lock()
	defer l.mu.Unlock()
	w := l.waiting[t.number]
	if w == nil || t.term != l.term {
		return nil
	}
	delete(l.waiting, t.number)
	l.budget.Release(w.core().weight)
	return w
}
