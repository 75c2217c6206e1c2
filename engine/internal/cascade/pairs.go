package cascade

import (
	"math/bits"
	"math/rand/v2"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/msf"
)

// pairSalt is secret so that no stream can aim at the table. Nothing observable depends on it.
var pairSalt = rand.Uint64()

// pairSet holds unordered pairs of distinct vertices, by linear probing. Zero marks a free slot.
type pairSet struct {
	slots []uint64
	count int
}

func pairKey(e *msf.Edge) uint64 { return uint64(min(e.U, e.V))<<32 | uint64(max(e.U, e.V)) }

// reset empties the set, and makes room for so many pairs.
func (s *pairSet) reset(room int) {
	s.slots, s.count = mem.Resize(s.slots, 2*room+2), 0
	clear(s.slots)
}

// add reports whether the pair is new.
func (s *pairSet) add(pair uint64) bool {
	if 4*s.count >= 3*len(s.slots) {
		var grown pairSet
		grown.reset(s.count + 8)
		for _, old := range s.slots {
			if old != 0 {
				grown.put(old, grown.home(old))
			}
		}
		*s = grown
	}
	return s.put(pair, s.home(pair))
}

func (s *pairSet) home(pair uint64) int {
	at, _ := bits.Mul64(mix(pair^pairSalt), uint64(len(s.slots)))
	return int(at)
}

// put is add for a set with room, given the pair's home.
func (s *pairSet) put(pair uint64, at int) bool {
	for s.slots[at] != pair {
		if s.slots[at] == 0 {
			s.slots[at] = pair
			s.count++
			return true
		}
		if at++; at == len(s.slots) {
			at = 0
		}
	}
	return false
}

// mix is the finaliser of SplitMix64. Snapshots depend on it through the sparsifier's coins.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

type repeatScratch struct {
	seen   pairSet
	newest []bool
}

var repeatScratches mem.Pool[repeatScratch]

// newestOfEachPair drops, in place, every edge that a later one repeats.
func newestOfEachPair(edges []msf.Edge) []msf.Edge {
	s := repeatScratches.Get()
	defer repeatScratches.Put(s)
	s.seen.reset(len(edges))
	s.newest = mem.Resize(s.newest, len(edges))
	// Each block's slots are asked for while the block before it is put in.
	var pairs [2][64]uint64
	var homes [2][len(pairs[0])]uint32
	prepare := func(end, turn int) {
		block := edges[max(0, end-len(pairs[0])):max(0, end)]
		for i := range block {
			pairs[turn][i] = pairKey(&block[i])
			homes[turn][i] = uint32(s.seen.home(pairs[turn][i]))
		}
		mem.Prefetch(s.seen.slots, homes[turn][:len(block)])
	}
	prepare(len(edges), 0)
	for end, turn := len(edges), 0; end > 0; end, turn = end-len(pairs[0]), 1-turn {
		prepare(end-len(pairs[0]), 1-turn)
		start := max(0, end-len(pairs[0]))
		for i := end - start - 1; i >= 0; i-- {
			s.newest[start+i] = s.seen.put(pairs[turn][i], int(homes[turn][i]))
		}
	}
	return filter(edges, s.newest)
}
