package cluster

import (
	"context"
	"sync"
	"time"
)

// bell wakes a loop. Rings that come while it is busy count as one.
type bell chan struct{}

func newBell() bell { return make(bell, 1) }

func (b bell) ring() {
	select {
	case b <- struct{}{}:
	default:
	}
}

// loop runs pass now, whenever wake rings, and at every tick, until the node stops.
func (n *Node) loop(wake bell, pass func()) {
	n.loops.Go(func() {
		tick := time.NewTicker(n.cfg.tick())
		defer tick.Stop()
		for n.ctx.Err() == nil {
			pass()
			select {
			case <-wake:
			case <-tick.C:
			case <-n.ctx.Done():
			}
		}
	})
}

// crew runs a loop's slow jobs beside it, no two with one key.
type crew[K comparable] struct {
	node *Node
	// again is rung after each job, since a pass may have skipped new work for its key.
	again bell

	mu   sync.Mutex
	busy map[K]bool
}

// start runs a job unless one with its key is running. One that fails keeps its key for a tick.
func (c *crew[K]) start(key K, job func() error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.busy[key] {
		return
	}
	if c.busy == nil {
		c.busy = map[K]bool{}
	}
	c.busy[key] = true
	c.node.loops.Go(func() {
		if err := job(); err != nil {
			c.node.log.Debug("a job will be tried again", "job", key, "error", err)
			sleep(c.node.ctx, c.node.cfg.tick())
		}
		c.mu.Lock()
		delete(c.busy, key)
		c.mu.Unlock()
		c.again.ring()
	})
}

// sleep reports whether ctx outlasted d.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// backoff paces tries, from a millisecond apart up to a twentieth of a second.
type backoff struct{ last time.Duration }

func (b *backoff) wait(ctx context.Context) bool {
	b.last = min(max(2*b.last, time.Millisecond), 50*time.Millisecond)
	return sleep(ctx, b.last)
}

// while returns a context that ends soon after holds stops being true, or the node stops.
func (n *Node) while(ctx context.Context, holds func() bool) (context.Context, context.CancelFunc) {
	ctx, cancel := n.bound(ctx)
	go func() {
		defer cancel()
		for sleep(ctx, n.cfg.tick()/4) && holds() {
			continue
		}
	}()
	return ctx, cancel
}
