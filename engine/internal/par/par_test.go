package par

import (
	"fmt"
	"strings"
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

func TestAWorkersPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if cause := fmt.Sprint(recover()); !strings.Contains(cause, "a bug") {
			t.Errorf("recovered %q", cause)
		}
	}()
	started := make(chan struct{})
	Share(2, func(worker int) {
		if worker == 0 {
			<-started
			return
		}
		close(started)
		panic("a bug")
	})
}
