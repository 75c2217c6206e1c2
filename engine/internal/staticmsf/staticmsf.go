// Package staticmsf finds the minimum spanning forest of a fixed graph by Borůvka's algorithm, in parallel.
//
// In each round every component picks its lightest edge and hooks itself to the component at the
// other end. That at least halves the components, so m edges on n vertices take O(log n) rounds of
// O(m) comparisons, and far less when the graph is nearly a forest. No edge is sorted.
package staticmsf

import (
	"sync/atomic"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// Edge is an undirected edge that weighs as much as the log's edge ID, whose ends it need not share.
type Edge struct {
	U, V uint32
	ID   edgelog.ID
}

// blockSize is the number of edges that a worker takes at a time.
const blockSize = 1024

// Solver holds memory that is reused from one graph to the next. The zero value is ready to use.
type Solver struct {
	log        *edgelog.Log
	components []component
	// undecided is cut into blocks, and the first left[b] edges of block b are still undecided.
	undecided []candidate
	left      []int
	chosen    []bool
}

// component is a vertex, and for as long as it is a root, the component that has hooked on to it.
type component struct {
	parent   atomic.Uint32 // one more than the parent, or zero for a root
	lightest atomic.Uint32 // the lightest edge offered in this round
}

// candidate is an edge whose ends have been moved up to the roots of their components.
type candidate struct {
	Edge
	position uint32
}

// Solve reports, for each edge, whether it is in the minimum spanning forest. The ends are below
// vertices and the ids are distinct; loops and parallel edges are allowed. The result is valid
// until the next call.
func (s *Solver) Solve(log *edgelog.Log, vertices int, edges []Edge, workers int) []bool {
	s.log = log
	s.components = zeroed(s.components, vertices)
	s.chosen = zeroed(s.chosen, len(edges))
	s.undecided = mem.Resize(s.undecided, len(edges))
	for i, e := range edges {
		s.undecided[i] = candidate{e, uint32(i)}
	}
	s.left = s.left[:0]
	for lo := 0; lo < len(edges); lo += blockSize {
		s.left = append(s.left, min(blockSize, len(edges)-lo))
	}
	for left := len(edges); left > 0; {
		useful := min(workers, left/(2*blockSize))
		s.eachBlock(useful, (*Solver).offer)
		s.eachBlock(useful, (*Solver).hook)
		left = 0
		for _, count := range s.left {
			left += count
		}
	}
	s.log = nil
	return s.chosen
}

func zeroed[T any](buffer []T, n int) []T {
	buffer = mem.Resize(buffer, n)
	clear(buffer)
	return buffer
}

// eachBlock runs a step, which moves the edges it leaves undecided to the front and counts them.
func (s *Solver) eachBlock(workers int, step func(*Solver, []candidate) int) {
	if workers <= 1 {
		for b, count := range s.left {
			s.left[b] = step(s, s.undecided[b*blockSize:][:count])
		}
		return
	}
	par.For(workers, len(s.left), 1, func(_, b, _ int) {
		s.left[b] = step(s, s.undecided[b*blockSize:][:s.left[b]])
	})
}

// offer drops the edges that lie within a component, and offers the others to the two that they join.
func (s *Solver) offer(block []candidate) (left int) {
	for _, e := range block {
		e.U, e.V = s.root(e.U), s.root(e.V)
		if e.U != e.V {
			block[left] = e
			left++
		}
	}
	for _, e := range block[:left] {
		s.lower(&s.components[e.U].lightest, e.ID)
		s.lower(&s.components[e.V].lightest, e.ID)
	}
	return left
}

func (s *Solver) lower(lightest *atomic.Uint32, id edgelog.ID) {
	for {
		held := lightest.Load()
		if !s.log.Heavier(edgelog.ID(held), id) || lightest.CompareAndSwap(held, uint32(id)) {
			return
		}
	}
}

// hook chooses the edges that a component picked. The order is strict, so the only cycles among the
// picks are pairs that picked the same edge; one of such a pair stays a root.
func (s *Solver) hook(block []candidate) (left int) {
	for _, e := range block {
		u, v := &s.components[e.U], &s.components[e.V]
		byU, byV := u.lightest.Load() == uint32(e.ID), v.lightest.Load() == uint32(e.ID)
		switch {
		case byU:
			u.parent.Store(e.V + 1)
			if byV {
				v.lightest.Store(0)
			}
		case byV:
			v.parent.Store(e.U + 1)
		default:
			block[left] = e
			left++
			continue
		}
		s.chosen[e.position] = true
	}
	return left
}

// root halves the path that it climbs. Racing writes are harmless: each stores some ancestor.
func (s *Solver) root(v uint32) uint32 {
	for {
		parent := s.components[v].parent.Load()
		if parent == 0 {
			return v
		}
		grandparent := s.components[parent-1].parent.Load()
		if grandparent == 0 {
			return parent - 1
		}
		s.components[v].parent.Store(grandparent)
		v = grandparent - 1
	}
}
