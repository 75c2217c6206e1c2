package engine

import (
	"math"
	"time"
)

// position is how far the stream has come. An edge's stamp is its time in a time window and its
// sequence number in the others; the edge is live while its stamp is above the window's limit.
type position struct {
	accepted  uint64
	late      uint64
	expired   uint64 // edges up to this sequence number are gone; unused in a time window
	watermark int64  // NoTime until there is one; only a time window has one
}

// limit returns the highest stamp that has expired.
func (p position) limit(w Window) int64 {
	if w.Kind == WindowTime {
		return timeBefore(p.watermark, w.Duration)
	}
	return int64(p.expired)
}

// arrive raises a time window's watermark for an edge's time, and reports whether the edge is late.
func (p *position) arrive(t int64, window time.Duration) (late bool) {
	p.watermark = max(p.watermark, t)
	return t <= timeBefore(p.watermark, window)
}

// timeBefore subtracts without wrapping around.
func timeBefore(unixNano int64, d time.Duration) int64 {
	return max(unixNano, math.MinInt64+int64(d)) - int64(d)
}

// Last narrows a query to a shorter window, which the same forest answers at no extra memory.
// The zero value is the whole window, and so is one that reaches further back than the window.
type Last struct {
	// Edges takes the last so many accepted edges. It is for any window but a time window.
	Edges uint64
	// Duration takes the edges within so long of the watermark. It is for a time window.
	Duration time.Duration
}

// limitOf returns the highest stamp outside a shorter window.
func (p position) limitOf(w Window, last Last) (int64, error) {
	limit := p.limit(w)
	switch {
	case last.Duration < 0:
		return 0, errorf(ErrInvalid, "the last %v is no window; give a duration above zero", last.Duration)
	case last.Edges > 0 && w.Kind == WindowTime:
		return 0, errorf(ErrUnsupported, "window %s orders edges by time, so it cannot pick the last %d; ask for a duration, as in --last 1h",
			w, last.Edges)
	case last.Duration > 0 && w.Kind != WindowTime:
		return 0, errorf(ErrUnsupported, "window %s orders edges by arrival, so it cannot pick the last %s; ask for a number of edges, as in --last 5000",
			w, formatDuration(last.Duration))
	case last.Edges > 0:
		return max(limit, int64(p.accepted-min(p.accepted, last.Edges))), nil
	case last.Duration > 0:
		return max(limit, timeBefore(p.watermark, last.Duration)), nil
	}
	return limit, nil
}
