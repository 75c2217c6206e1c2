package rctree

import (
	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// Pair has the fields of msf.Pair.
type Pair = struct{ U, V uint32 }

// Heaviest writes to out the heaviest edge between each pair, or None if there is no path or it is
// empty. A pair may name any vertices, and takes O(log n) with high probability.
func Heaviest[P ~Pair](t *Tree, pairs []P, out []edgelog.ID) {
	par.For(t.workers, len(pairs), grain, func(_, lo, hi int) {
		walkAll(t, pairs[lo:hi], true, func(i int, heaviest edgelog.ID) { out[lo+i] = heaviest })
	})
}

// Connected writes to out whether each pair is in one tree. It compares no edges.
func Connected[P ~Pair](t *Tree, pairs []P, out []bool) {
	par.For(t.workers, len(pairs), grain, func(_, lo, hi int) {
		walkAll(t, pairs[lo:hi], false, func(i int, edge edgelog.ID) {
			pair := Pair(pairs[lo+i])
			out[lo+i] = edge != edgelog.None || pair.U == pair.V
		})
	})
}

// cursor climbs the RC tree from a vertex. It holds the paths from there to the boundary of the
// cluster that it has just left.
type cursor struct {
	next  side  // to the vertex of the parent cluster
	other side  // to the other boundary vertex, if there is one
	round uint8 // in which the parent was formed
}

// walk is a query under way. The cursor at the earlier cluster climbs until both are at one: the
// lowest that holds both vertices. The path between them passes through that cluster's own vertex.
type walk struct {
	low, high cursor
	index     int
	sides     [2]side // of the cluster that low is at
	ends      [2]uint8
}

// inFlight is how many walks take a step together, so that their cache misses overlap.
const inFlight = 32

// walkAll answers each pair with the heaviest edge on its path or, unless it is to weigh, any edge of it.
func walkAll[P ~Pair](t *Tree, pairs []P, weigh bool, answer func(index int, edge edgelog.ID)) {
	var space [inFlight]walk
	walks := space[:0]
	for next := 0; next < len(pairs) || len(walks) > 0; walks = t.step(walks, weigh, answer) {
		for ; next < len(pairs) && len(walks) < inFlight; next++ {
			pair := Pair(pairs[next])
			if pair.U == pair.V || !t.holds(max(pair.U, pair.V)) {
				answer(next, edgelog.None)
				continue
			}
			walks = append(walks, walk{low: t.start(pair.U), high: t.start(pair.V), index: next})
		}
	}
}

func (t *Tree) start(v uint32) cursor { return cursor{next: side{vertex: v}, round: t.lives[v].end} }

// step takes each walk one cluster up, and returns those that go on.
func (t *Tree) step(walks []walk, weigh bool, answer func(index int, edge edgelog.ID)) []walk {
	for i := range walks {
		if w := &walks[i]; w.high.round < w.low.round {
			w.low, w.high = w.high, w.low
		}
	}
	for i := range walks {
		walks[i].sides = t.nodes[walks[i].low.next.vertex].cluster.sides
	}
	for i := range walks {
		walks[i].ends = t.boundaryEnds(&walks[i].sides)
	}
	for i := len(walks) - 1; i >= 0; i-- {
		w := &walks[i]
		edge := edgelog.None
		// A root that is no later than the other cursor cannot be above it.
		if w.sides[0].exists() {
			near := parentSide(&w.sides, w.ends)
			w.low = cursor{
				next:  t.reach(&w.low, w.sides[near&1], weigh),
				other: t.reach(&w.low, w.sides[(near^1)&1], weigh),
				round: w.ends[near&1],
			}
			if w.low.next.vertex != w.high.next.vertex {
				continue
			}
			if edge = w.low.next.heaviest; weigh {
				edge = t.heaviest(edge, w.high.next.heaviest)
			}
		}
		answer(w.index, edge)
		*w, walks = walks[len(walks)-1], walks[:len(walks)-1]
	}
	return walks
}

// reach returns the path to the end of a side of the cluster that a cursor is at.
func (t *Tree) reach(from *cursor, s side, weigh bool) side {
	switch {
	case !s.exists() || !weigh:
		return s
	case from.other.exists() && from.other.vertex == s.vertex:
		return from.other // it came up from within this side
	default:
		return side{s.vertex, t.heaviest(from.next.heaviest, s.heaviest)}
	}
}
