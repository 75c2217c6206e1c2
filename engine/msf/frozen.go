package msf

import (
	"iter"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
)

// Frozen is a forest as it was at one moment. It is safe to use while the forest changes.
type Frozen struct{ log *edgelog.Frozen }

// Freeze returns the forest as it is now. It copies a few bits an edge, and changes nothing.
func (f *Forest) Freeze() Frozen { return Frozen{f.log.Freeze()} }

// Len returns the number of edges.
func (f Frozen) Len() int { return f.log.Len() }

// Edges returns the edges, heaviest first: in a window, oldest first.
func (f Frozen) Edges() []Edge {
	edges := make([]Edge, f.Len())
	f.log.Edges(f.log.Sorted(nil), asRecords(edges))
	return edges
}

// Blocks is [Frozen.Edges] a few at a time, in an eighth of the memory. Each block is valid until the
// next. The result may be ranged over again, and at less cost than calling again.
func (f Frozen) Blocks() iter.Seq[[]Edge] {
	sorted := f.log.Sorted(nil)
	return func(yield func([]Edge) bool) {
		block := make([]Edge, min(len(sorted), 256))
		for ids := range slices.Chunk(sorted, 256) {
			f.log.Edges(ids, asRecords(block))
			if !yield(block[:len(ids)]) {
				return
			}
		}
	}
}

// PathTree is [Forest.PathTree], in O(n).
func (f Frozen) PathTree(marked []uint32) []PathEdge {
	edges := f.Edges()
	vertices := 0
	for _, edge := range edges {
		vertices = max(vertices, int(edge.U)+1, int(edge.V)+1)
	}
	t := prunedForest{edges, make([]prunedVertex, vertices), make([]bool, len(edges))}
	for i, edge := range edges {
		t.attach(edge.U, i, 1)
		t.attach(edge.V, i, 1)
	}
	for _, v := range marked {
		if int(v) < vertices {
			t.vertices[v].marked = true
		}
	}
	t.prune()
	return sortPathEdges(t.splice())
}

// prunedForest needs no adjacency lists: the XOR of a vertex's edge numbers gives a leaf's only
// edge, and the other edge of a vertex of degree two.
type prunedForest struct {
	edges    []Edge
	vertices []prunedVertex
	removed  []bool
}

type prunedVertex struct {
	degree, edgesXOR int32
	marked           bool
}

func (t *prunedForest) attach(v uint32, edge int, change int32) {
	t.vertices[v].degree += change
	t.vertices[v].edgesXOR ^= int32(edge)
}

func (t *prunedForest) across(edge int, from uint32) uint32 {
	return t.edges[edge].U ^ t.edges[edge].V ^ from
}

func (t *prunedForest) kept(v uint32) bool { return t.vertices[v].marked || t.vertices[v].degree > 2 }

// prune removes unmarked leaves until there are none.
func (t *prunedForest) prune() {
	for start := range t.vertices {
		for v := uint32(start); t.vertices[v].degree == 1 && !t.vertices[v].marked; {
			edge := int(t.vertices[v].edgesXOR)
			t.removed[edge] = true
			t.attach(v, edge, -1)
			v = t.across(edge, v)
			t.attach(v, edge, -1)
		}
	}
}

// splice turns each chain between two kept vertices into one edge. Edges come heaviest first, so the
// first edge met of a chain is its heaviest.
func (t *prunedForest) splice() []PathEdge {
	var tree []PathEdge
	for i, edge := range t.edges {
		if !t.removed[i] {
			tree = append(tree, PathEdge{t.chainEnd(i, edge.U), t.chainEnd(i, edge.V), edge})
		}
	}
	return tree
}

// chainEnd walks away from an edge through its end v, removing the edges passed.
func (t *prunedForest) chainEnd(edge int, v uint32) uint32 {
	for !t.kept(v) {
		edge ^= int(t.vertices[v].edgesXOR)
		t.removed[edge] = true
		v = t.across(edge, v)
	}
	return v
}
