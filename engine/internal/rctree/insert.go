package rctree

import (
	"slices"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
)

// Insert is Algorithm 2 of the paper. It makes the forest the minimum spanning forest of itself and
// the batch, and appends to out the edges that left it or were turned away, in no fixed order.
// The batch may hold loops and parallel edges.
//
// Every cycle that the batch closes runs along the compressed path tree of its ends, and only the
// heaviest edge of each path there can lose its place. So a static algorithm on O(l) edges decides
// everything, and the RC tree does O(l log(1+n/l)) expected work.
func (t *Tree) Insert(batch, out []edgelog.ID) ([]edgelog.ID, Cost) {
	c := t.hire(len(batch))
	p := &c.paths
	p.marked = mem.Resize(p.marked, 2*len(batch))
	for i, id := range batch {
		p.marked[2*i], p.marked[2*i+1] = t.log.Ends(id)
	}
	c.compressPaths()

	paths := len(p.edges)
	p.edges = slices.Grow(p.edges, len(batch))
	for i, id := range batch {
		p.edges = append(p.edges, Edge{U: p.labels[2*i], V: p.labels[2*i+1], ID: id})
	}
	chosen := c.solver.Solve(t.log, len(p.vertices), p.edges, len(c.workers))

	start := len(out)
	for i, e := range p.edges[:paths] {
		if !chosen[i] {
			out = append(out, e.ID)
		}
	}
	cuts := out[start:]
	c.entering = c.entering[:0]
	for i, id := range batch {
		if chosen[paths+i] {
			c.entering = append(c.entering, id)
		} else {
			out = append(out, id)
		}
	}
	c.update(cuts, c.entering)
	return out, c.release()
}
