package fsm

import (
	"time"

	"github.com/spanwin/spanwin/engine"
)

// ShortestTickingWindow returns the shortest window among the wall-clock graphs that still have
// live edges. If there is none, the leader need propose no [Tick].
func (m *Machine) ShortestTickingWindow() (window time.Duration, ok bool) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	for _, g := range m.wallClocks {
		if g.ticking() && (!ok || g.spec.Window.Duration < window) {
			window, ok = g.spec.Window.Duration, true
		}
	}
	return window, ok
}

func (g *Graph) ticking() bool { return g.state == Active && g.expiring.Load() }

// tick may visit the graphs in any order, since advancing one changes no other.
func (m *Machine) tick(now int64) error {
	if now < engine.MinTime || now > engine.MaxTime {
		return ErrMalformed
	}
	for _, g := range m.wallClocks {
		if g.ticking() {
			g.tick(time.Unix(0, now))
		}
	}
	return nil
}

func (g *Graph) tick(now time.Time) {
	g.mu.Lock()
	defer g.mu.Unlock()
	_ = g.engine.Advance(now) // a time window takes any time in range
	g.recount()
	g.notify()
}
