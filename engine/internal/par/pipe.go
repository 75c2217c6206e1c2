package par

import "sync/atomic"

// pipeSpins lasts some hundreds of microseconds. An item should take far less.
const pipeSpins = 1 << 20

// Pipe calls produce for each item below n, in order. It calls consume for ranges of items already
// produced, in order and one call at a time. Given two workers and a free core, a helper consumes while
// the caller produces. The caller consumes whatever the helper does not come for, or tires of waiting for.
func Pipe(workers, n int, produce func(item int), consume func(lo, hi int)) {
	if workers > 1 && !machine.mayShare() {
		workers = 1
	}
	var p pipe
	Share(min(workers, 2), func(worker int) {
		if worker > 0 {
			p.follow(int64(n), consume)
			return
		}
		for item := range n {
			produce(item)
			p.produced.Add(1)
		}
		p.awaitHelper(int64(n))
	})
	consumed := int(p.consumed.Load())
	if workers > 1 {
		machine.note(consumed < n || p.stalled)
	}
	if consumed < n {
		consume(consumed, n)
	}
}

type pipe struct {
	produced, consumed atomic.Int64
	following          atomic.Bool
	stalled            bool // the caller tired of waiting for the helper
}

// follow consumes two items at most in a call, so that the caller can tell a busy helper from a stalled one.
func (p *pipe) follow(n int64, consume func(lo, hi int)) {
	p.following.Store(true)
	defer p.following.Store(false)
	for done := int64(0); done < n && passes(&p.produced, done); {
		ready := min(p.produced.Load(), done+2)
		consume(int(done), int(ready))
		done = ready
		p.consumed.Store(done)
	}
}

func (p *pipe) awaitHelper(n int64) {
	for done := p.consumed.Load(); done < n && p.following.Load() && !p.stalled; done = p.consumed.Load() {
		p.stalled = !passes(&p.consumed, done)
	}
}

// passes spins for a while, and reports whether a count rose above a value.
func passes(count *atomic.Int64, value int64) bool {
	for range pipeSpins {
		if count.Load() > value {
			return true
		}
	}
	return false
}
