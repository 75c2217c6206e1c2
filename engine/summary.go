package engine

import (
	"math"

	"github.com/spanwin/spanwin/engine/internal/cascade"
	"github.com/spanwin/spanwin/engine/msf"
)

// summaryMonitor is the part of a monitor whose state is a thinned set of the window's edges.
type summaryMonitor struct {
	takesAnyBatch
	graph   *state
	summary cascade.Summary
	thin    cascade.Thinner
}

func newSummaryMonitor(s *state, thin cascade.Thinner) summaryMonitor {
	return summaryMonitor{graph: s, summary: cascade.NewSummary(s.config.order(), !s.config.Multigraph), thin: thin}
}

// update slides the window edge by edge, so that batch boundaries do not move the moments of thinning.
func (m *summaryMonitor) update(st *step) {
	window := m.graph.config.Window
	for _, e := range st.edges {
		if e.U != e.V { // a loop crosses no cut
			m.summary.Add(e)
		}
		m.summary.Expire(expiredBy(e, window), m.thin)
	}
	m.summary.Expire(st.limit, m.thin)
}

// expiredBy returns the highest stamp that an edge's arrival pushes out of a window.
func expiredBy(e msf.Edge, w Window) int64 {
	switch w.Kind {
	case WindowCount:
		return int64(e.Seq) - int64(w.Count)
	case WindowTime:
		return timeBefore(e.Time, w.Duration)
	default:
		return math.MinInt64
	}
}

type frozenSummary struct{ cascade.Summary }

func (m *summaryMonitor) freeze() frozenMonitor { return &frozenSummary{m.summary.Freeze()} }

func (f *frozenSummary) encode(e *encoder) {
	kept, fresh, waiting := f.State()
	e.edges(kept)
	e.edges(fresh)
	e.uint(uint64(waiting))
}

func (m *summaryMonitor) decode(d *decoder) {
	m.summary.Expire(d.limit(), m.thin)
	if !m.summary.SetState(d.monitorEdges(), d.monitorEdges(), d.Uint()) {
		d.Fail("a monitor's edges are out of order, too many or loops")
	}
}
