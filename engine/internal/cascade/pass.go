// Package cascade builds k-certificates with union-find. Each edge goes into the first of k forests
// in which it closes no cycle, or is dropped. A dropped edge has k edge-disjoint paths between its
// ends among the edges taken before it, so the forests keep every cut up to size k.
//
// Taking the newest edges first makes that true of every suffix of a stream at once, which is
// what a sliding window needs.
package cascade

import (
	"slices"

	"github.com/spanwin/spanwin/engine/internal/unionfind"
	"github.com/spanwin/spanwin/engine/msf"
)

// Certificate returns the edges that k forests take, newest first, from edges given oldest first.
// It keeps their order and reuses their memory. None may be a loop. O(m α log k).
func Certificate(edges []msf.Edge, k int) []msf.Edge {
	taken := make([]bool, len(edges))
	newPass(edges).run(positions(len(edges)), k, taken)
	return filter(edges, taken)
}

// pass runs cascades over subsets of one list of edges.
//
// The simple design is k arrays of n parents. But k may be in the thousands, while a vertex of
// degree d can only be in the first d forests, so each vertex gets just min(d, k) nodes: O(m) in all.
type pass struct {
	ends     []msf.Pair
	vertices []nodeRange // all zero between runs
	touched  []uint32
	nodes    unionfind.Sets
}

// nodeRange says that a vertex has an edge in the first used forests, and is node first+i in forest i.
type nodeRange struct{ first, used uint32 }

func newPass(edges []msf.Edge) *pass {
	ends := make([]msf.Pair, len(edges))
	vertices := 0
	for i := range edges {
		ends[i] = msf.Pair{U: edges[i].U, V: edges[i].V}
		vertices = max(vertices, int(edges[i].U)+1, int(edges[i].V)+1)
	}
	if vertices > 16*len(ends) { // a graph that was once large must not slow its small successor
		vertices = renumber(ends)
	}
	return &pass{ends: ends, vertices: make([]nodeRange, vertices)}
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

// run offers the edges at the positions in subset to k forests, last first, and marks those taken.
func (p *pass) run(subset []uint32, k int, taken []bool) {
	p.build(subset, k, taken)
	p.release()
}

func (p *pass) build(subset []uint32, k int, taken []bool) {
	p.allot(subset, uint32(k))
	for _, i := range slices.Backward(subset) {
		u, v := &p.vertices[p.ends[i].U], &p.vertices[p.ends[i].V]
		// Each forest's components lie within those of the one before, so binary search finds the
		// first in which u and v are apart.
		low, high := uint32(0), min(u.used, v.used)
		for low < high {
			if middle := (low + high) / 2; p.nodes.Same(u.first+middle, v.first+middle) {
				low = middle + 1
			} else {
				high = middle
			}
		}
		if int(low) < k {
			p.nodes.Join(u.first+low, v.first+low)
			u.used, v.used = max(u.used, low+1), max(v.used, low+1)
			taken[i] = true
		}
	}
}

// allot gives each vertex of subset its nodes.
func (p *pass) allot(subset []uint32, k uint32) {
	for _, i := range subset {
		for _, v := range [...]uint32{p.ends[i].U, p.ends[i].V} {
			if p.vertices[v].used++; p.vertices[v].used == 1 {
				p.touched = append(p.touched, v)
			}
		}
	}
	nodes := uint32(0)
	for _, v := range p.touched {
		degree := p.vertices[v].used
		p.vertices[v] = nodeRange{first: nodes}
		nodes += min(degree, k)
	}
	p.nodes = p.nodes[:0].Grown(int(nodes))
}

// spans reports whether the first forest that build made joins the ends of the edge at position i.
func (p *pass) spans(i uint32) bool {
	u, v := p.vertices[p.ends[i].U], p.vertices[p.ends[i].V]
	return u.used > 0 && v.used > 0 && p.nodes.Same(u.first, v.first)
}

func (p *pass) release() {
	for _, v := range p.touched {
		p.vertices[v] = nodeRange{}
	}
	p.touched = p.touched[:0]
}

func positions(n int) []uint32 {
	all := make([]uint32, n)
	for i := range all {
		all[i] = uint32(i)
	}
	return all
}

func filter(edges []msf.Edge, keep []bool) []msf.Edge {
	kept := edges[:0]
	for i := range edges {
		if keep[i] {
			kept = append(kept, edges[i])
		}
	}
	return kept
}
