package par

import "sync/atomic"

// pipeSpins lasts some hundreds of microseconds.
const pipeSpins = 1 << 19

// Pipe calls produce for each item below n, in order. It calls consume for ranges of items already
// produced, in order and one call at a time. Given two workers, a helper consumes while the caller
// produces. The caller consumes whatever the helper does not come for, or tires of waiting for.
func Pipe(workers, n int, produce func(item int), consume func(lo, hi int)) {
	var produced atomic.Int64
	consumed := 0
	Share(min(workers, 2), func(worker int) {
		if worker == 0 {
			for item := range n {
				produce(item)
				produced.Add(1)
			}
			return
		}
		for spins := 0; consumed < n && spins < pipeSpins; spins++ {
			if ready := int(produced.Load()); ready > consumed {
				consume(consumed, ready)
				consumed, spins = ready, 0
			}
		}
	})
	if consumed < n {
		consume(consumed, n)
	}
}
