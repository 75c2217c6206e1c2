package msf

import (
	"cmp"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
)

// Connected reports whether the forest joins u and v. Every vertex is connected to itself.
func (f *Forest) Connected(u, v uint32) bool { return f.ConnectedEach([]Pair{{u, v}})[0] }

// ConnectedEach is [Forest.Connected] for many pairs, in parallel.
func (f *Forest) ConnectedEach(pairs []Pair) []bool {
	connected := make([]bool, len(pairs))
	f.structure.connected(pairs, connected)
	return connected
}

// Heaviest returns the heaviest edge on the path from u to v. There is none if they are not
// connected or are the same vertex.
func (f *Forest) Heaviest(u, v uint32) (edge Edge, found bool) {
	edges, founds := f.HeaviestEach([]Pair{{u, v}})
	return edges[0], founds[0]
}

// HeaviestEach is [Forest.Heaviest] for many pairs, in parallel.
func (f *Forest) HeaviestEach(pairs []Pair) (edges []Edge, found []bool) {
	s := scratches.Get()
	defer scratches.Put(s)
	s.ids = mem.Resize(s.ids, len(pairs))
	f.structure.heaviest(pairs, s.ids)
	edges, found = make([]Edge, len(pairs)), make([]bool, len(pairs))
	for i, id := range s.ids {
		if id != edgelog.None {
			edges[i], found[i] = f.log.Edge(id), true
		}
	}
	return edges, found
}

// PathTree returns the compressed path tree of the marked vertices (the paper's section 3): the
// paths between them, with every unmarked vertex of degree two spliced out. For l marks it has
// fewer than 2l edges, sorted, each with U < V. On RC it costs O(l log(1 + n/l)), and on Merge O(n).
func (f *Forest) PathTree(marked []uint32) []PathEdge {
	return sortPathEdges(f.structure.pathTree(marked))
}

func sortPathEdges(edges []PathEdge) []PathEdge {
	for i, edge := range edges {
		edges[i].U, edges[i].V = min(edge.U, edge.V), max(edge.U, edge.V)
	}
	slices.SortFunc(edges, func(a, b PathEdge) int { return cmp.Or(cmp.Compare(a.U, b.U), cmp.Compare(a.V, b.V)) })
	return edges
}
