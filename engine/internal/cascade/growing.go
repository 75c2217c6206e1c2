package cascade

import (
	"slices"
	"sort"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/unionfind"
	"github.com/spanwin/spanwin/engine/msf"
)

// Growing is a k-certificate of a graph that never loses an edge (the paper's section 5.7).
// The oldest edges win, so an edge is placed once and for all, in O(α log k).
type Growing struct {
	k       int
	simple  bool
	forests []unionfind.Sets // made, and lengthened, when an edge needs them
	pairs   pairSet          // those in edges, if the graph is simple
	edges   []msf.Edge
}

// NewGrowing returns an empty certificate. In a simple graph a repeated pair is ignored.
func NewGrowing(k int, simple bool) *Growing { return &Growing{k: k, simple: simple} }

// AddAll offers each edge that is not a loop, in order. It asks for a block's memory before it needs it.
func (g *Growing) AddAll(edges []msf.Edge) {
	const blockEdges, prefetchedForests = 32, 8
	var ends [2 * blockEdges]uint32
	var homes [blockEdges]uint32
	for block := range slices.Chunk(edges, blockEdges) {
		for i := range block {
			ends[2*i], ends[2*i+1], homes[i] = block[i].U, block[i].V, uint32(g.pairs.home(pairKey(&block[i])))
		}
		mem.Prefetch(g.pairs.slots, homes[:len(block)])
		for _, forest := range g.forests[max(0, len(g.forests)-prefetchedForests):] {
			mem.Prefetch(forest, ends[:2*len(block)])
		}
		for _, e := range block {
			if e.U != e.V {
				g.Add(e)
			}
		}
	}
}

// Add offers an edge that is not a loop.
func (g *Growing) Add(e msf.Edge) {
	needed := int(max(e.U, e.V)) + 1
	apart := func(i int) bool { return len(g.forests[i]) < needed || !g.forests[i].Same(e.U, e.V) }
	// Most edges of a long stream end here, after one look at the last forest.
	if len(g.forests) == g.k && !apart(g.k-1) {
		return
	}
	if g.simple && !g.pairs.add(pairKey(&e)) {
		return
	}
	i := sort.Search(min(len(g.forests), g.k-1), apart)
	if i == len(g.forests) {
		g.forests = append(g.forests, nil)
	}
	g.forests[i] = g.forests[i].Grown(needed)
	g.forests[i].Join(e.U, e.V)
	if n := len(g.edges); n == cap(g.edges) {
		g.edges = append(mem.Make[msf.Edge](n + n/2 + 4)[:0], g.edges...)
	}
	g.edges = append(g.edges, e)
}

// Edges returns the certificate in order of arrival. Later calls of Add leave the slice as it is,
// and so must the caller.
func (g *Growing) Edges() []msf.Edge { return g.edges[:len(g.edges):len(g.edges)] }

// Depth returns the number of forests in use.
func (g *Growing) Depth() int { return len(g.forests) }
