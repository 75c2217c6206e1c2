package engine

import (
	"context"

	"github.com/spanwin/spanwin/engine/msf"
)

// cycleMonitor knows whether there is a cycle (Theorem 5.6). The paper keeps a second forest and
// asks if it is empty. Its newest edge is the last to expire, so that one edge is enough.
type cycleMonitor struct {
	takesAnyBatch
	graph *state
	// witness is the newest live link outside the connectivity forest: the oldest edge of the cycle
	// that will last the longest. Its Seq is zero if there is none.
	witness msf.Edge
}

func newCycleMonitor(s *state) monitor { return &cycleMonitor{graph: s} }

func (m *cycleMonitor) update(st *step) {
	config := m.graph.config
	order := config.order()
	if order.Stamp(m.witness) <= st.limit {
		m.witness = msf.Edge{}
	}
	// outlasts reports whether a lost edge would be a better witness than another, or than none.
	outlasts := func(e, other *msf.Edge) bool {
		return (other.Seq == 0 || order.Heavier(*other, *e)) && order.Stamp(*e) > st.limit && (e.U != e.V || config.Multigraph)
	}

	best := &m.witness
	for i := range st.lost {
		if outlasts(&st.lost[i], best) {
			best = &st.lost[i]
		}
	}
	newest := *best
	if config.Multigraph || newest.Seq == m.witness.Seq || !m.refreshed([]msf.Edge{newest})[0] {
		m.witness = newest
		return
	}

	// The newest only gave way to a repeat of itself, and so may any of the others have.
	scratch := edgeScratches.Get()
	defer edgeScratches.Put(scratch)
	*scratch = (*scratch)[:0]
	for i := range st.lost {
		if outlasts(&st.lost[i], &m.witness) {
			*scratch = append(*scratch, st.lost[i])
		}
	}
	for i, refreshed := range m.refreshed(*scratch) {
		if e := &(*scratch)[i]; !refreshed && outlasts(e, &m.witness) {
			m.witness = *e
		}
	}
}

// refreshed reports, for each edge, whether the forest holds another report of its pair.
func (m *cycleMonitor) refreshed(edges []msf.Edge) []bool {
	pairs := make([]msf.Pair, len(edges))
	for i, e := range edges {
		pairs[i] = msf.Pair{U: e.U, V: e.V}
	}
	oldest, found := m.graph.forest.HeaviestEach(pairs)
	for i, e := range edges {
		found[i] = found[i] && sameEnds(oldest[i], e)
	}
	return found
}

func (*cycleMonitor) bytes(int, *Batch) uint64 { return edgeBytes }

// frozenEdges is the state of a monitor that is a list of edges.
type frozenEdges []msf.Edge

func (f frozenEdges) encode(e *encoder) { e.edges(f) }

func (m *cycleMonitor) freeze() frozenMonitor {
	if m.witness.Seq == 0 {
		return frozenEdges{}
	}
	return frozenEdges{m.witness}
}

func (m *cycleMonitor) decode(d *decoder) {
	switch edges := d.monitorEdges(); {
	case len(edges) == 1 && m.graph.forest.Connected(edges[0].U, edges[0].V):
		m.witness = edges[0]
	case len(edges) > 0:
		d.Fail("its cycle monitor has no cycle to show")
	}
}

// HasCycle reports whether the window, or its last part, has a cycle, in O(1). It needs MonitorCycle.
func (g *Graph) HasCycle(last Last) (bool, error) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	_, found, err := g.cycleWitness(last)
	return found, err
}

func (s *state) cycleWitness(last Last) (witness msf.Edge, found bool, err error) {
	if err := s.config.require(MonitorCycle); err != nil {
		return msf.Edge{}, false, err
	}
	limit, err := s.limitOf(s.config.Window, last)
	if err != nil {
		return msf.Edge{}, false, err
	}
	witness = s.monitors[s.config.Monitors.index(MonitorCycle)].(*cycleMonitor).witness
	return witness, witness.Seq != 0 && s.config.order().Stamp(witness) > limit, nil
}

// Cycle returns the cycle that will last the longest, from its oldest edge on, with each edge's V the
// next one's U. It is empty unless [Graph.HasCycle] holds.
func (g *Graph) Cycle(ctx context.Context, last Last) ([]Edge, error) {
	g.mu.RLock()
	witness, found, err := g.cycleWitness(last)
	if !found {
		g.mu.RUnlock()
		return nil, err
	}
	first, finish := namedEdge(&g.vertices.Names, witness), g.startPath(witness.V, witness.U)
	g.mu.RUnlock()
	rest, err := finish(ctx)
	if err != nil {
		return nil, err
	}
	return append([]Edge{first}, rest...), nil
}
