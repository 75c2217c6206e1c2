package mergetree

import (
	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// Pair has the fields of msf.Pair.
type Pair = struct{ U, V uint32 }

// walk is a query under way. Its lower end climbs until the ends meet, or until it has no link:
// then it is the highest vertex of its component, and the other end lies outside.
type walk struct {
	low, high uint32
	heaviest  edgelog.ID
	index     uint32
	link      link
}

// lightest is lighter than the id of any edge in order, and stands for a path with no edge yet.
const lightest = ^edgelog.Stray

var walkPool mem.Pool[[inFlight]walk]

// Heaviest writes to out the heaviest edge between each pair, or None if there is no path or it is empty.
func Heaviest[P ~Pair](t *Tree, pairs []P, out []edgelog.ID) {
	par.For(t.workers, len(pairs), 8*inFlight, func(_, lo, hi int) {
		walks := walkPool.Get()
		defer walkPool.Put(walks)
		for n := uint32(0); lo < hi || n > 0; n = t.step(walks, n, out) {
			for ; lo < hi && n < inFlight; lo++ {
				pair := Pair(pairs[lo])
				out[lo] = edgelog.None
				if pair.U != pair.V && int(max(pair.U, pair.V)) < len(t.links) {
					low, high := secret.ordered(pair.U, pair.V)
					walks[n] = walk{low: low, high: high, heaviest: lightest, index: uint32(lo)}
					n++
				}
			}
		}
	})
}

// step takes the first n walks one link further, and returns how many go on.
func (t *Tree) step(walks *[inFlight]walk, n uint32, out []edgelog.ID) (going uint32) {
	links, floor, active := t.links, t.log.Floor(), walks[:n]
	for i := range active {
		active[i].link = links[active[i].low]
	}
	for i := range active {
		w := &active[i]
		id, index := label(w.link), w.index
		present, heaviest := bit(t.present(id, floor)), min(id, w.heaviest)
		if (id|w.heaviest)&edgelog.Stray != 0 {
			if heaviest = id; w.heaviest != lightest && t.log.Heavier(w.heaviest, id) {
				heaviest = w.heaviest
			}
		}
		low, high := secret.ordered(parent(w.link), w.high)
		out[index] = heaviest & edgelog.ID(-present)
		next := &walks[going%inFlight]
		next.low, next.high, next.heaviest, next.index = low, high, heaviest, index
		going += present & bit(low != high)
	}
	return going
}
