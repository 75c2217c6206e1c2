package static

import (
	"context"
	"slices"
)

// stepsPerCheck is how much searching may pass between looks at the context.
const stepsPerCheck = 1 << 16

// Flow finds edge-disjoint paths in one graph. A search costs only the part of the graph that it
// visits, so one Flow serves many questions cheaply. It is not safe for concurrent use.
type Flow struct {
	*Graph
	sink    []bool
	full    []bool // by arc: a path uses it in this direction
	filled  []arc  // the arcs to clear before the next question
	via     []arc  // by vertex: how the current search reached it, or noArc
	reached []uint32
	work    int // steps tried so far
	checked int // work at the last look at the context
}

// NewFlow returns the scratch space for questions about g.
func NewFlow(g *Graph) *Flow {
	return &Flow{
		Graph: g,
		sink:  make([]bool, g.vertices()),
		full:  make([]bool, len(g.steps)),
		via:   slices.Repeat([]arc{noArc}, g.vertices()),
	}
}

// Connectivity returns the number of edge-disjoint paths from u to v, up to limit, in
// O(limit · m). A vertex has limit paths to itself.
func (f *Flow) Connectivity(ctx context.Context, u, v uint32, limit int) (int, error) {
	if u == v {
		return limit, nil
	}
	f.sink[v] = true
	defer func() { f.sink[v] = false }()
	return f.paths(ctx, u, limit)
}

// Cut is a set of vertices and the edges that leave it.
type Cut struct {
	Side  []uint32
	Edges []int // ascending
}

// MinCut returns a smallest cut of a connected graph, if it has fewer than limit edges.
// order lists every vertex that has an edge.
//
// Every cut has a first vertex in order that is on the other side from all those before it, so
// the minimum over each vertex of its flow to the earlier ones is the minimum cut. Any order gives
// the right size. With a random one, the i-th vertex meets an earlier one after visiting about n/i
// others, whatever the shape of the graph: on a union of k forests, with limit at most k, the
// expected total is O(k³ n log n).
//
// Which cut is returned depends only on order and on the graph's cuts below limit.
func (f *Flow) MinCut(ctx context.Context, order []uint32, limit int) (cut Cut, found bool, err error) {
	defer clear(f.sink)
	for i := 1; i < len(order) && limit > 1; i++ {
		f.sink[order[i-1]] = true
		paths, err := f.paths(ctx, order[i], limit)
		if err != nil {
			return Cut{}, false, err
		}
		if paths < limit {
			cut, found, limit = f.blockingCut(), true, paths
		}
	}
	return cut, found, nil
}

// blockingCut returns the cut that stopped the last search.
func (f *Flow) blockingCut() Cut {
	cut := Cut{Side: slices.Clone(f.reached)}
	for _, v := range f.reached {
		for _, s := range f.from(v) {
			if f.via[s.to] == noArc {
				cut.Edges = append(cut.Edges, s.arc.edge())
			}
		}
	}
	slices.Sort(cut.Edges)
	return cut
}

// paths counts edge-disjoint paths from source to the sinks, up to limit.
func (f *Flow) paths(ctx context.Context, source uint32, limit int) (int, error) {
	for _, a := range f.filled {
		f.full[a] = false
	}
	f.filled = f.filled[:0]
	for found := range limit {
		if f.work-f.checked >= stepsPerCheck {
			if f.checked = f.work; ctx.Err() != nil {
				return 0, ctx.Err()
			}
		}
		last := f.search(source)
		if last == noArc {
			return found, nil
		}
		f.push(source, last)
	}
	return limit, nil
}

// search returns the last arc of a shortest path with room from source to a sink, or noArc.
func (f *Flow) search(source uint32) arc {
	for _, v := range f.reached {
		f.via[v] = noArc
	}
	f.via[source] = 0 // any arc marks it as reached; push stops before reading it
	f.reached = append(f.reached[:0], source)
	for i := 0; i < len(f.reached); i++ {
		for _, s := range f.from(f.reached[i]) {
			f.work++
			if f.via[s.to] != noArc || f.full[s.arc] {
				continue
			}
			if f.sink[s.to] {
				return s.arc
			}
			f.via[s.to] = s.arc
			f.reached = append(f.reached, s.to)
		}
	}
	return noArc
}

// push sends one unit along the path that search found.
func (f *Flow) push(source uint32, last arc) {
	for a := last; ; a = f.via[f.tail(a)] {
		if f.full[a.reverse()] {
			f.full[a.reverse()] = false
		} else {
			f.full[a] = true
			f.filled = append(f.filled, a)
		}
		if f.tail(a) == source {
			return
		}
	}
}
