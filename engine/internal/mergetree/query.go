package mergetree

import (
	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// Pair has the fields of msf.Pair.
type Pair = struct{ U, V uint32 }

// inFlight is how many queries a worker interleaves, to overlap their cache misses.
const inFlight = 256

// walks are queries under way. In each, the end of lower priority climbs until the ends meet, or
// until it has no link: then it is the highest vertex of its component, and the other end lies outside.
type walks struct {
	n        uint32
	arrived  [inFlight]uint32 // the end that moved last, whose link is still to be read
	other    [inFlight]uint32
	heaviest [inFlight]edgelog.ID
	index    [inFlight]uint32
}

// lightest is lighter than the id of any edge in order, and stands for a path with no edge yet.
const lightest = ^edgelog.Stray

var walksPool mem.Pool[walks]

// Heaviest writes to out the heaviest edge between each pair, or None if there is no path or it is empty.
func Heaviest[P ~Pair](t *Tree, pairs []P, out []edgelog.ID) {
	par.For(t.workers, len(pairs), 8*inFlight, func(_, lo, hi int) {
		w := walksPool.Get()
		defer walksPool.Put(w)
		for w.n = 0; lo < hi || w.n > 0; t.step(w, out) {
			before := w.n
			for ; lo < hi && w.n < inFlight; lo++ {
				pair := Pair(pairs[lo])
				out[lo] = edgelog.None
				if pair.U != pair.V && int(max(pair.U, pair.V)) < len(t.links) {
					w.arrived[w.n], w.other[w.n], w.heaviest[w.n], w.index[w.n] = pair.U, pair.V, lightest, uint32(lo)
					w.n++
				}
			}
			mem.Prefetch(t.links, w.arrived[:w.n])
			mem.Prefetch(t.links, w.other[before:w.n])
		}
	})
}

// step takes each walk one link further, and drops those that end.
func (t *Tree) step(w *walks, out []edgelog.ID) {
	links, floor, shuffle := t.links, t.log.Floor(), secret
	for i, u := range w.arrived[:w.n] {
		v := w.other[i]
		linkU, linkV := links[u], links[v]
		swap := shuffle.after(u, linkU, v, linkV)
		lower := linkU ^ (linkU^linkV)&link(int32(swap))
		id, before := label(lower), w.heaviest[i]
		heaviest := min(id, before)
		if (id|before)&edgelog.Stray != 0 {
			if heaviest = id; before != lightest && t.log.Heavier(before, id) {
				heaviest = before
			}
		}
		w.arrived[i], w.other[i] = parent(lower), choose(swap, u, v)
		w.heaviest[i] = heaviest & edgelog.ID(mask(t.present(id, floor)))
	}
	going := uint32(0)
	for i, u := range w.arrived[:w.n] {
		v, heaviest, index, to := w.other[i], w.heaviest[i], w.index[i], uint8(going)
		out[index] = heaviest
		w.arrived[to], w.other[to], w.heaviest[to], w.index[to] = u, v, heaviest, index
		going += bit(heaviest != edgelog.None) & bit(u != v)
	}
	w.n = going
}
