// Package static holds the algorithms that queries run on a fixed list of edges: searches,
// bridges and small cuts. Edges are named by their position in the list, and every result depends
// on the order of that list alone, never on how the vertices are numbered.
package static

import "slices"

// Edge is an undirected edge. Loops and parallel edges are allowed.
type Edge struct{ U, V uint32 }

// An arc is one direction of an edge: 2i leads from edge i's U to its V, and 2i+1 leads back.
type arc uint32

const noArc = ^arc(0)

func (a arc) edge() int    { return int(a >> 1) }
func (a arc) reverse() arc { return a ^ 1 }

type step struct {
	to  uint32
	arc arc
}

// Graph is an adjacency array. It is never changed, so goroutines may share it.
type Graph struct {
	edges []Edge
	start []uint32 // vertex v's steps are steps[start[v]:start[v+1]]
	steps []step
}

// New returns the graph of edges on the vertices below n, in O(n + m). It keeps the slice.
func New(n int, edges []Edge) *Graph {
	g := &Graph{edges: edges, start: make([]uint32, n+2), steps: make([]step, 2*len(edges))}
	for _, e := range edges {
		g.start[e.U+2]++
		g.start[e.V+2]++
	}
	for v := 2; v < len(g.start); v++ {
		g.start[v] += g.start[v-1]
	}
	// Filling moves each start[v+1] from the beginning of v's range to its end.
	for i, e := range edges {
		g.steps[g.start[e.U+1]] = step{e.V, arc(2 * i)}
		g.start[e.U+1]++
		g.steps[g.start[e.V+1]] = step{e.U, arc(2*i + 1)}
		g.start[e.V+1]++
	}
	g.start = g.start[:n+1]
	return g
}

func (g *Graph) vertices() int { return len(g.start) - 1 }

func (g *Graph) from(v uint32) []step { return g.steps[g.start[v]:g.start[v+1]] }

func (g *Graph) tail(a arc) uint32 {
	if a&1 == 0 {
		return g.edges[a.edge()].U
	}
	return g.edges[a.edge()].V
}

// searchForest is a breadth-first forest. A depth of zero marks a vertex not yet reached.
type searchForest struct {
	*Graph
	depth []uint32
	via   []arc
	queue []uint32
}

func (g *Graph) newSearchForest() *searchForest {
	return &searchForest{Graph: g, depth: make([]uint32, g.vertices()), via: make([]arc, g.vertices())}
}

func (f *searchForest) grow(root uint32) {
	if f.depth[root] != 0 {
		return
	}
	f.depth[root] = 1
	f.queue = append(f.queue[:0], root)
	for i := 0; i < len(f.queue); i++ {
		v := f.queue[i]
		for _, s := range f.from(v) {
			if f.depth[s.to] == 0 {
				f.depth[s.to], f.via[s.to] = f.depth[v]+1, s.arc
				f.queue = append(f.queue, s.to)
			}
		}
	}
}

// path returns the edges from u to v, which must be in one tree.
func (f *searchForest) path(u, v uint32) []int {
	var up, down []int
	for u != v {
		if f.depth[u] >= f.depth[v] {
			up, u = append(up, f.via[u].edge()), f.tail(f.via[u])
		} else {
			down, v = append(down, f.via[v].edge()), f.tail(f.via[v])
		}
	}
	slices.Reverse(down)
	return append(up, down...)
}

// Path returns the edges of a shortest path from u to v in order, or none if there is no path.
func (g *Graph) Path(u, v uint32) []int {
	f := g.newSearchForest()
	if f.grow(u); f.depth[v] == 0 {
		return nil
	}
	return f.path(u, v)
}

// OddCycle returns the edges of a cycle of odd length in order, or none if g is bipartite.
// The cycle repeats no vertex.
func (g *Graph) OddCycle() []int {
	f := g.newSearchForest()
	for i, e := range g.edges {
		if f.grow(e.U); f.depth[e.U] == f.depth[e.V] {
			return append([]int{i}, f.path(e.V, e.U)...)
		}
	}
	return nil
}
