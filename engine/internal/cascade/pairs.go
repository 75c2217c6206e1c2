package cascade

import (
	"math/bits"
	"math/rand/v2"
	"slices"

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

func newPairSet(room int) pairSet { return pairSet{slots: mem.Make[uint64](2*room + 2)} }

// add reports whether the pair is new.
func (s *pairSet) add(u, v uint32) bool {
	if 4*s.count >= 3*len(s.slots) {
		grown := newPairSet(s.count + 8)
		for _, pair := range s.slots {
			if pair != 0 {
				grown.put(pair)
			}
		}
		*s = grown
	}
	return s.put(uint64(min(u, v))<<32 | uint64(max(u, v)))
}

func (s *pairSet) put(pair uint64) bool {
	at, _ := bits.Mul64(mix(pair^pairSalt), uint64(len(s.slots)))
	for ; s.slots[at] != pair; at++ {
		if s.slots[at] == 0 {
			s.slots[at] = pair
			s.count++
			return true
		}
		if int(at) == len(s.slots)-1 {
			at = ^uint64(0) // the increment wraps it to the first slot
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

// newestOfEachPair drops, in place, every edge that a later one repeats.
func newestOfEachPair(edges []msf.Edge) []msf.Edge {
	seen := newPairSet(len(edges))
	first := len(edges)
	for _, e := range slices.Backward(edges) {
		if seen.add(e.U, e.V) {
			first--
			edges[first] = e
		}
	}
	return edges[first:]
}
