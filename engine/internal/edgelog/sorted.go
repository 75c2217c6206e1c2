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
	r.addEras(ids)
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
		at := r.placeAmong(ids[:inOrder], stray, inOrder/left)
		copy(ids[at+left:], ids[at:inOrder])
		inOrder = at
		ids[inOrder+left-1] = stray.id
	}
	return ids
}

// leastStride is the gap between strays below which single steps beat a search.
const leastStride = 8

// placeAmong counts the sorted ids that are heavier than a stray. It strides back from their end, and
// then searches within one stride.
func (r *records) placeAmong(ids []ID, stray ranked, stride int) int {
	if stride < leastStride {
		stride = 0
	}
	lo, hi := max(0, len(ids)-stride), len(ids)
	for ; lo > 0 && r.strayHeavier(stray, ids[lo-1]); stride *= 2 {
		lo, hi = max(0, lo-1-stride), lo-1
	}
	for lo < hi {
		if middle := int(uint(lo+hi) / 2); r.strayHeavier(stray, ids[middle]) {
			hi = middle
		} else {
			lo = middle + 1
		}
	}
	return lo
}

func (r *records) strayHeavier(stray ranked, other ID) bool {
	if rank := unsigned(r.Rank(other)); stray.rank != rank {
		return stray.rank < rank
	}
	return r.seqsDecide && r.heavierInTie(stray.id, other)
}

func (r *records) sortedStrays(s *sortScratch) []ranked {
	s.ids = r.appendLive(s.ids[:0], Stray)
	if r.order == ByWeight {
		slices.Reverse(s.ids) // so that equal weights come out of the stable sort already in order
	}
	s.strays, s.spare = mem.Resize(s.strays, len(s.ids)), mem.Resize(s.spare, len(s.ids))
	var ranks [rankBlock]int64
	for lo := 0; lo < len(s.ids); lo += rankBlock {
		block := s.ids[lo:min(lo+rankBlock, len(s.ids))]
		r.Ranks(block, ranks[:])
		for i, id := range block {
			s.strays[lo+i] = ranked{unsigned(ranks[i]), id}
		}
	}
	strays := sortByRank(s.strays, s.spare)
	for start, end := 0, 1; start < len(strays) && r.seqsDecide; start, end = end, end+1 {
		for end < len(strays) && strays[end].rank == strays[start].rank {
			end++
		}
		if end-start > 1 {
			slices.SortFunc(strays[start:end], func(a, b ranked) int {
				if r.heavierInTie(a.id, b.id) {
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
