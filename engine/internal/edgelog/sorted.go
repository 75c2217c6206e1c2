package edgelog

import (
	"math"
	"math/bits"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/mem"
)

// ranked is a stray with its rank, offset to sort as an unsigned number.
type ranked struct {
	rank uint64
	id   ID
}

type sortScratch struct {
	ids           []ID
	strays, spare []ranked
}

var sortScratches mem.Pool[sortScratch]

// Sorted returns the live edges' ids, heaviest first, reusing the memory of ids.
func (r *records) Sorted(ids []ID) []ID {
	ids = r.sortLive(ids)
	for i, id := range ids {
		if ids[i] = r.idAt(r.pos(id)); id&Stray != 0 {
			ids[i] = r.strayID(r.pos(id))
		}
	}
	return ids
}

// sortLive is Sorted, but its ids lack the era.
func (r *records) sortLive(ids []ID) []ID {
	if r.count == 0 {
		return ids[:0]
	}
	ids = r.appendLive(mem.Resize(ids, r.count)[:0], None)
	inOrder := len(ids)
	if inOrder == r.count {
		return ids
	}
	s := sortScratches.Get()
	defer sortScratches.Put(s)
	strays := r.sortedStrays(s)

	// Merge from the light end, into the room that the strays will take.
	ids = ids[:r.count]
	for left := len(strays); left > 0; left-- {
		stray := strays[left-1]
		for ; inOrder > 0 && r.strayHeavier(stray, ids[inOrder-1]); inOrder-- {
			ids[inOrder+left-1] = ids[inOrder-1]
		}
		ids[inOrder+left-1] = stray.id
	}
	return ids
}

func (r *records) strayHeavier(stray ranked, other ID) bool {
	if rank := unsigned(r.Rank(other)); stray.rank != rank {
		return stray.rank < rank
	}
	return r.heavierByKey(stray.id, other)
}

func (r *records) sortedStrays(s *sortScratch) []ranked {
	s.ids = r.appendLive(s.ids[:0], Stray)
	if r.order == ByWeight {
		slices.Reverse(s.ids) // so that equal weights come out of the stable sort already in order
	}
	s.strays, s.spare = mem.Resize(s.strays, len(s.ids)), mem.Resize(s.spare, len(s.ids))
	for i, id := range s.ids {
		s.strays[i] = ranked{unsigned(r.Rank(id)), id}
	}
	strays := sortByRank(s.strays, s.spare)
	for start, end := 0, 1; start < len(strays); start, end = end, end+1 {
		for end < len(strays) && strays[end].rank == strays[start].rank {
			end++
		}
		if end-start > 1 {
			slices.SortFunc(strays[start:end], func(a, b ranked) int {
				if r.heavierByKey(a.id, b.id) {
					return -1
				}
				return 1
			})
		}
	}
	return strays
}

// sortByRank is a stable radix sort over the bits in which the ranks differ. It returns whichever
// of its two buffers holds the result.
func sortByRank(items, spare []ranked) []ranked {
	const maxDigitBits = 11
	digitBits := min(maxDigitBits, max(4, bits.Len(uint(len(items)))))
	mask := uint64(1)<<digitBits - 1
	least := uint64(math.MaxUint64)
	for _, item := range items {
		least = min(least, item.rank)
	}
	var differing uint64
	for _, item := range items {
		differing |= item.rank - least
	}
	var counts [1 << maxDigitBits]uint32
	for shift := bits.TrailingZeros64(differing); shift < bits.Len64(differing); shift += digitBits {
		starts := counts[:mask+1]
		clear(starts)
		for _, item := range items {
			starts[(item.rank-least)>>shift&mask]++
		}
		total := uint32(0)
		for digit, count := range starts {
			starts[digit], total = total, total+count
		}
		for _, item := range items {
			digit := (item.rank - least) >> shift & mask
			spare[starts[digit]] = item
			starts[digit]++
		}
		items, spare = spare, items
	}
	return items
}
