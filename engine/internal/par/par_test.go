package par

import (
	"sync/atomic"
	"testing"
)

func TestForCoversEachItemOnce(t *testing.T) {
	for workers := 1; workers <= 16; workers++ {
		for _, n := range []int{0, 1, 7, 1000} {
			visits, busy := make([]int, n), make([]atomic.Bool, workers)
			For(workers, n, 3, func(worker, lo, hi int) {
				if busy[worker].Swap(true) {
					t.Errorf("two calls overlap as worker %d", worker)
				}
				for i := lo; i < hi; i++ {
					visits[i]++
				}
				busy[worker].Store(false)
			})
			for i, count := range visits {
				if count != 1 {
					t.Fatalf("%d workers visited item %d of %d %d times", workers, i, n, count)
				}
			}
		}
	}
}
