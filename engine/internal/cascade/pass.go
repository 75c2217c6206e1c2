// Package cascade builds k-certificates with union-find. Each edge goes into the first of k forests
// in which it closes no cycle, or is dropped. A dropped edge has k edge-disjoint paths between its
// ends among the edges taken before it, so the forests keep every cut up to size k.
//
// Taking the newest edges first makes that true of every suffix of a stream at once, which is
// what a sliding window needs.
package cascade

import (
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/unionfind"
	"github.com/spanwin/spanwin/engine/msf"
)

// Certificate returns the edges that k forests take, newest first, from edges given oldest first.
// It keeps their order and reuses their memory. None may be a loop. O(m α log k).
func Certificate(edges []msf.Edge, k int) []msf.Edge {
	p := newPass(edges)
	defer passes.Put(p)
	p.run(p.all(), k)
	return filter(edges, p.taken)
}

// pass runs cascades over subsets of one list of edges. A subset lists positions, newest first.
type pass struct {
	ends  []msf.Pair
	taken []bool // by position: some run has taken the edge

	forest unionfind.Sets // by vertex
	joined []uint32       // the edges in forest
	deep   deepCascade

	subset, rest []uint32
}

var passes mem.Pool[pass]

// newPass returns a pass to be put back in passes.
func newPass(edges []msf.Edge) *pass {
	p := passes.Get()
	p.ends, p.taken = mem.Resize(p.ends, len(edges)), mem.Resize(p.taken, len(edges))
	clear(p.taken)
	vertices := 0
	for i := range edges {
		p.ends[i] = msf.Pair{U: edges[i].U, V: edges[i].V}
		vertices = max(vertices, int(edges[i].U)+1, int(edges[i].V)+1)
	}
	if vertices > 16*len(edges) { // a graph that was once large must not slow its small successor
		vertices = renumber(p.ends)
	}
	p.forest, p.joined = p.forest[:0].Grown(vertices), p.joined[:0]
	return p
}

func renumber(ends []msf.Pair) (vertices int) {
	numbers := make(map[uint32]uint32, len(ends))
	number := func(v uint32) uint32 {
		if _, seen := numbers[v]; !seen {
			numbers[v] = uint32(len(numbers))
		}
		return numbers[v]
	}
	for i, e := range ends {
		ends[i] = msf.Pair{U: number(e.U), V: number(e.V)}
	}
	return len(numbers)
}

// all returns the subset of every edge, in memory that its next call reuses.
func (p *pass) all() []uint32 {
	p.subset = mem.Resize(p.subset, len(p.ends))
	for i := range p.subset {
		p.subset[i] = uint32(len(p.ends) - 1 - i)
	}
	return p.subset
}

// run offers a subset to k forests, and marks the edges taken.
//
// Building one forest at a time stays in the cache, and is the faster while few forests remain or
// each takes a good share of the edges. Past that, all the rest are built at once.
func (p *pass) run(subset []uint32, k int) {
	const fewForests, goodShare = 4, 8
	for len(subset) > 0 && k > 0 {
		subset, k = p.peel(subset), k-1
		for _, i := range p.joined {
			p.taken[i] = true
		}
		if k > fewForests && len(p.joined) < len(subset)/goodShare {
			p.deep.run(p, subset, uint32(k))
			return
		}
	}
}

// peel makes p.forest the spanning forest of a subset, and returns the edges left over.
func (p *pass) peel(subset []uint32) []uint32 {
	if len(p.joined) > len(p.forest)/32 {
		clear(p.forest)
	} else {
		for _, i := range p.joined {
			p.forest[p.ends[i].U], p.forest[p.ends[i].V] = 0, 0
		}
	}
	joined, rest := mem.Resize(p.joined, len(p.forest))[:0], mem.Resize(p.rest, len(subset))[:0]
	for _, i := range subset {
		if p.forest.Join(p.ends[i].U, p.ends[i].V) {
			joined = append(joined, i)
		} else {
			rest = append(rest, i)
		}
	}
	p.joined, p.rest = joined, rest
	return rest
}

func filter(edges []msf.Edge, keep []bool) []msf.Edge {
	kept := 0
	for i := range edges {
		if edges[kept] = edges[i]; keep[i] {
			kept++
		}
	}
	return edges[:kept]
}
