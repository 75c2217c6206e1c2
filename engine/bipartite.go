package engine

import (
	"context"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/msf"
)

// bipartiteMonitor keeps the forest of the graph's double cover (Theorem 5.3), in which vertex v is
// 2v and 2v+1, and an edge joins each copy of one end to the opposite copy of the other.
//
// A bipartite component lifts to two components and any other to one, so the cover's forest has
// twice the edges of the graph's, plus one for each component with an odd cycle.
type bipartiteMonitor struct {
	takesAnyBatch
	graph *state
	cover *msf.Forest
}

func newBipartiteMonitor(s *state) monitor {
	return &bipartiteMonitor{graph: s, cover: s.newForest(s.config.order())}
}

// lift returns the copy of e that starts at copy side of e.U. The two copies may lie on one cycle,
// so each has a sequence number of its own.
func lift(e msf.Edge, side uint32) msf.Edge {
	e.U, e.V, e.Seq = 2*e.U+side, 2*e.V+1-side, 2*e.Seq+uint64(side)
	return e
}

// project undoes lift, in place.
func project(lifted []msf.Edge) []msf.Edge {
	for i := range lifted {
		e := &lifted[i]
		e.U, e.V, e.Seq = e.U/2, e.V/2, e.Seq/2
	}
	return lifted
}

// liftLimit turns a window's limit into the cover's.
func (m *bipartiteMonitor) liftLimit(limit int64) int64 {
	if m.graph.config.order() == msf.ByTime {
		return limit
	}
	return 2*limit + 1
}

func (m *bipartiteMonitor) update(st *step) {
	scratch := edgeScratches.Get()
	defer edgeScratches.Put(scratch)
	*scratch = mem.Resize(*scratch, 2*len(st.edges))
	lifted := (*scratch)[:0]
	for _, e := range st.edges {
		if e.U != e.V || m.graph.config.Multigraph {
			lifted = append(lifted, lift(e, 0), lift(e, 1))
		}
	}
	m.cover.Expire(m.liftLimit(st.limit), nil)
	mustInsert(m.cover, lifted, nil)
}

func (m *bipartiteMonitor) bytes(vertices int, _ *Batch) uint64 {
	return m.graph.forestBytes(2 * vertices)
}

type frozenCover struct{ msf.Frozen }

func (m *bipartiteMonitor) freeze() frozenMonitor { return frozenCover{m.cover.Freeze()} }

// encode writes the edges under the cover's forest, and then a byte for the side of each.
func (f frozenCover) encode(e *encoder) {
	edges := f.Edges()
	sides := make([]byte, len(edges))
	for i := range edges {
		sides[i] = byte(edges[i].Seq % 2)
	}
	e.edges(project(edges))
	e.buffer = append(e.buffer, sides...)
}

func (m *bipartiteMonitor) decode(d *decoder) {
	edges := d.monitorEdges()
	for i := range edges {
		side := d.Byte()
		if side > 1 {
			d.Fail("an edge of its double cover has no side")
			return
		}
		edges[i] = lift(edges[i], uint32(side))
	}
	d.fill(m.cover, edges, m.liftLimit(d.limit()))
}

// Bipartite reports whether the window, or its last part, has no odd cycle. For the whole window it
// takes O(1). It needs MonitorBipartite.
func (g *Graph) Bipartite(last Last) (bool, error) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	bipartite, _, err := g.bipartite(last)
	return bipartite, err
}

func (s *state) bipartite(last Last) (bipartite bool, limit int64, err error) {
	if err := s.config.require(MonitorBipartite); err != nil {
		return false, 0, err
	}
	if limit, err = s.limitOf(s.config.Window, last); err != nil {
		return false, 0, err
	}
	m := s.monitors[s.config.Monitors.index(MonitorBipartite)].(*bipartiteMonitor)
	return m.cover.LenAfter(m.liftLimit(limit)) == 2*s.forest.LenAfter(limit), limit, nil
}

// OddCycle returns a cycle of odd length in the window or its last part, with each edge's V the next
// one's U. It is empty if [Graph.Bipartite] holds, and otherwise takes O(n).
func (g *Graph) OddCycle(ctx context.Context, last Last) ([]Edge, error) {
	g.mu.RLock()
	bipartite, limit, err := g.bipartite(last)
	if bipartite || err != nil {
		g.mu.RUnlock()
		return nil, err
	}
	view := g.freeze()
	g.mu.RUnlock()

	// The cover's forest joins the two copies of some vertex, so the edges under it have an odd cycle.
	edges := project(view.monitors[view.config.Monitors.index(MonitorBipartite)].(frozenCover).Edges())
	edges = slices.DeleteFunc(edges, func(e msf.Edge) bool { return view.config.order().Stamp(e) <= limit })
	slices.Reverse(edges) // the search then prefers new edges, which last longer
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	cycle := edgesAt(edges, view.searchable(edges).OddCycle())
	if len(cycle) == 0 {
		return nil, errorf(ErrCorrupt, "the bipartite monitor contradicts the graph; restore the graph from another copy")
	}
	return namedEdges(ctx, view.names, orient(cycle[0].U, cycle))
}
