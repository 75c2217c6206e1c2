package engine

import (
	"slices"

	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/internal/stampheap"
	"github.com/spanwin/spanwin/engine/msf"
)

// vertexSet holds the live vertices and knows when to forget one.
//
// A vertex's newest edge is in the forest, so when a forest edge expires, its ends are the only
// vertices that can have lost their last edge. Loops are the exception: no forest holds them, so a
// vertex that has had one waits in a queue.
type vertexSet struct {
	names.Table
	keep   bool
	looped stampheap.Heap // each vertex at most once, at a stamp no later than its last
	queued bitset.Set
}

func (s *vertexSet) queue(v uint32) {
	if s.keep {
		return
	}
	s.queued = mem.Extend(s.queued, bitset.Words(s.Span()))
	if !s.queued.Has(v) {
		s.queued.Add(v)
		s.looped.Push(stampheap.Item{Stamp: s.Last(v), ID: v})
	}
}

// sweep forgets the vertices with no edge above limit. Each of them is queued or an end of one of
// the expired edges.
func (s *vertexSet) sweep(limit int64, expired []msf.Edge) {
	if s.keep {
		return
	}
	for v, ok := s.looped.PopThrough(limit); ok; v, ok = s.looped.PopThrough(limit) {
		s.queued.Remove(v)
		if !s.forgetIfIdle(v, limit) {
			s.queue(v)
		}
	}
	var buffer [128]uint32
	for edges := range slices.Chunk(expired, len(buffer)/2) {
		ends := appendEnds(buffer[:0], edges)
		s.Expect(ends)
		for _, v := range ends {
			s.forgetIfIdle(v, limit)
		}
	}
}

func appendEnds(ends []uint32, edges []msf.Edge) []uint32 {
	for i := range edges {
		ends = append(ends, edges[i].U, edges[i].V)
	}
	return ends
}

func (s *vertexSet) forgetIfIdle(v uint32, limit int64) bool {
	idle := s.Has(v) && s.Last(v) <= limit
	if idle {
		s.Forget(v)
	}
	return idle
}

// present reports whether a vertex belongs to the window whose limit is given.
func present(n *names.Names, v uint32, limit int64, keep bool) bool {
	return v != names.Absent && n.Has(v) && (keep || n.Last(v) > limit)
}
