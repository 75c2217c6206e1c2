package engine

import (
	"math"
	"time"
)

// slide takes the window to a later position without new edges.
func (g *Graph) slide(after position) {
	s := updateScratches.Get()
	defer s.release()
	g.position = after
	g.updateForest(nil, s)
	g.updateMonitors(s)
	g.forgetIdle(s, math.MaxInt64)
}

// Expire is the paper's BatchExpire: it removes the n oldest edges from a manual or count window.
// It returns how many it removed, which is fewer if the window holds fewer.
func (g *Graph) Expire(n uint64) (uint64, error) {
	switch window := g.config.Window; window.Kind {
	case WindowTime:
		return 0, errorf(ErrUnsupported, "window %s expires edges by time, not by number; use advance", window)
	case WindowNone:
		return 0, errorf(ErrUnsupported, "window none keeps every edge; create a graph with --window manual to expire edges")
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	after := g.position
	n = min(n, after.accepted-after.expired)
	after.expired += n
	g.slide(after)
	return n, nil
}

// Advance raises a time window's watermark to t, which expires edges as an edge of that time would.
// The watermark never goes back: an earlier t changes nothing.
func (g *Graph) Advance(t time.Time) error {
	if window := g.config.Window; window.Kind != WindowTime {
		return errorf(ErrUnsupported, "window %s has no watermark to advance; use expire, or create a graph with --window time:DURATION", window)
	}
	watermark := toNanos(t)
	if !validTime(watermark) {
		return errorf(ErrInvalid, "the time %s is outside the years 1700 to 2199; check its unit", t.UTC().Format(time.RFC3339))
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	after := g.position
	after.watermark = max(after.watermark, watermark)
	g.slide(after)
	return nil
}
