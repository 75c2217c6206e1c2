package replica

import (
	"context"
	"sync"
	"time"
)

// await waits until done reports true, which it is asked after each signal.
func (g *Group) await(ctx context.Context, s *signal, done func() bool) error {
	for {
		changed := s.wait()
		if err := g.Err(); err != nil {
			return err
		}
		if done() {
			return nil
		}
		select {
		case <-changed:
		case <-g.ctx.Done():
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// signal wakes all who wait for something to change.
type signal struct {
	mu sync.Mutex
	ch chan struct{}
}

// wait returns a channel that the next notify closes.
func (s *signal) wait() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ch == nil {
		s.ch = make(chan struct{})
	}
	return s.ch
}

func (s *signal) notify() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ch != nil {
		close(s.ch)
		s.ch = nil
	}
}

// turn is a lock whose waiters can give up. Its capacity is one.
type turn chan struct{}

func (t turn) take(ctx context.Context, g *Group) error {
	select {
	case t <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-g.ctx.Done():
		return g.Err()
	}
}

func (t turn) release() { <-t }

// poke fills a channel of capacity one, if it is empty.
func poke(ch chan<- struct{}) {
	select {
	case ch <- struct{}{}:
	default:
	}
}

// untilMultiple returns the time to the clock's next multiple of period. The
// timers of all groups that use it fire together, and so cost one wake-up.
func untilMultiple(period time.Duration) time.Duration {
	return period - time.Duration(time.Now().UnixNano())%period
}
