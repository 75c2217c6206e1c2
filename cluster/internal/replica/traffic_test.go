package replica

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// traffic is a background writer that remembers what it was told.
type traffic struct {
	c              *testCluster
	quit           atomic.Bool
	wg             sync.WaitGroup
	count          atomic.Int64
	mu             sync.Mutex
	acked, refused []string
}

func (c *testCluster) startTraffic(writers, size int) *traffic {
	w := &traffic{c: c}
	for range writers {
		w.wg.Go(func() {
			for ; !w.quit.Load(); time.Sleep(time.Millisecond) {
				if n := c.believer(); n != nil {
					w.writeOnce(n.r(), size)
				}
			}
		})
	}
	c.t.Cleanup(func() { w.quit.Store(true) })
	return w
}

func (w *traffic) writeOnce(r *instance, size int) {
	name := w.c.newName()
	_, err := r.Apply(w.c.ctx, entry(name, size))
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case err == nil:
		w.acked = append(w.acked, name)
		w.count.Add(1)
	case errors.Is(err, ErrNotWritten) == errors.Is(err, ErrUnknownOutcome):
		w.c.t.Errorf("an error must be of exactly one kind: %v", err)
	case errors.Is(err, ErrNotWritten):
		w.refused = append(w.refused, name)
	}
}

// advance waits for count more writes to be acknowledged.
func (w *traffic) advance(count int64) {
	w.c.t.Helper()
	goal := w.count.Load() + count
	w.c.eventually("writes go on", func() bool { return w.count.Load() >= goal })
}

// finish stops the writers, and checks the nodes against what they were told.
func (w *traffic) finish(nodes ...*testNode) {
	w.c.t.Helper()
	w.quit.Store(true)
	w.wg.Wait()
	applied := map[string]bool{}
	for _, name := range w.c.converge(nodes...).Names {
		applied[name] = true
	}
	for _, name := range w.acked {
		if !applied[name] {
			w.c.t.Errorf("%s was acknowledged and is lost", name)
		}
	}
	for _, name := range w.refused {
		if applied[name] {
			w.c.t.Errorf("%s was reported as not written and is there", name)
		}
	}
}
