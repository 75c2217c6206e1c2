package edgelog

import (
	"math/bits"
	"slices"
	"sort"
)

// closeEras notes the bounds of the eras that are full.
func (r *records) closeEras() {
	for era := uint32(len(r.eraEnds)); era < r.next>>r.span; era++ {
		pos := (era+1)<<r.span - 1
		for pos >= era<<r.span && r.stray.Has(pos) {
			pos--
		}
		if pos < era<<r.span { // never in era 0: position 1 is in order
			r.eraEnds = append(r.eraEnds, r.eraEnds[era-1])
		} else {
			r.eraEnds = append(r.eraEnds, r.key(pos))
		}
	}
}

// eraOf returns the first era whose end is not heavier than a key, or else the era still open.
func (r *records) eraOf(key Key) uint32 {
	return uint32(sort.Search(len(r.eraEnds), func(era int) bool { return !r.eraEnds[era].Heavier(key) }))
}

// rankBlock is how many ranks are read or searched for together, so that their waits overlap.
const rankBlock = 128

// addEras completes ids that lack the era.
func (r *records) addEras(ids []ID) {
	for block := range slices.Chunk(ids, rankBlock) {
		var strays [rankBlock]ID
		var places [rankBlock]uint8
		n := 0
		for i, id := range block {
			block[i], strays[n%rankBlock], places[n%rankBlock] = r.idAt(r.pos(id)), id, uint8(i)
			n += int(id & Stray)
		}
		r.placeStrays(strays[:n])
		for j, id := range strays[:n] {
			block[places[j]] = id
		}
	}
}

// placeStrays is eraOf for a block of strays. It searches by rank for all in step, without branches.
func (r *records) placeStrays(ids []ID) {
	var ranks [rankBlock]int64
	var eras [rankBlock]uint64
	r.Ranks(ids, ranks[:])
	ends := r.eraEnds
	for left := uint64(len(ends)); left > 0; left /= 2 {
		half := (left + 1) / 2
		for i, era := range eras[:len(ids)] {
			_, before := bits.Sub64(unsigned(ends[era+half-1].Rank), unsigned(ranks[i]), 0)
			eras[i] = era + half&-before
		}
	}
	for i, id := range ids {
		era, pos := uint32(eras[i]), r.pos(id)
		if int(era) < len(ends) && ends[era].Rank == ranks[i] {
			era = r.eraOf(r.key(pos))
		}
		ids[i] = r.idIn(era, pos) | Stray
	}
}

// RoughFloor is [Log.Floor] for strays too: every edge below it is dead. While there are strays, some
// edges just above it may have expired as well.
func (l *Log) RoughFloor() ID {
	if !l.hasStrays {
		return l.Floor()
	}
	return max(l.idAt(1), l.idIn(l.eraOf(l.expired), 0))
}
