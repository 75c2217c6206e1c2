package edgelog

import (
	"math"
	"math/bits"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/stampheap"
)

// strayQueue holds only the strays that will expire soonest. A heap of them all would miss the cache
// at every level, and most strays are evicted or sorted in before their turn.
type strayQueue struct {
	heap    stampheap.Heap // every live stray up to horizon, and some dead ones; ids may lack the era
	horizon int64
	filled  bool
	most    int // the length at which the heap is given up, to be filled again with a nearer horizon
}

// Due reports whether Expire could have anything to do.
func (l *Log) Due(limit int64) bool { return l.hasStrays || l.head < l.next && l.rank(l.head) <= limit }

// Expire kills the edges whose rank is at most limit and appends their ids to expired.
func (l *Log) Expire(limit int64, expired []ID) []ID {
	before := len(expired)
	l.expired = Key{max(l.expired.Rank, limit), math.MaxUint64}
	expired = l.advanceHead(limit, expired)
	if inOrder := len(expired); l.hasStrays {
		if !l.due.filled || limit > l.due.horizon {
			l.refill(limit)
		}
		for id, ok := l.due.heap.PopThrough(limit); ok; id, ok = l.due.heap.PopThrough(limit) {
			if l.Live(ID(id)) {
				expired = append(expired, ID(id))
			}
		}
		l.addEras(expired[inOrder:])
	}
	l.kill(expired[before:])
	return expired
}

// advanceHead moves the head to the first live edge in order whose rank is above limit.
func (l *Log) advanceHead(limit int64, expired []ID) []ID {
	for l.head < l.next {
		word := (l.live[l.head/64] &^ l.stray[l.head/64]) >> (l.head % 64)
		if word == 0 {
			l.head = min(l.next, l.head|63+1)
			continue
		}
		l.head += uint32(bits.TrailingZeros64(word))
		if l.rank(l.head) > limit {
			break
		}
		expired = append(expired, l.idAt(l.head))
		l.head++
	}
	return expired
}

func (l *Log) queueStrays(ids []ID) {
	if !l.due.filled {
		return
	}
	var ranks [rankBlock]int64
	for block := range slices.Chunk(ids, rankBlock) {
		l.Ranks(block, ranks[:])
		for i, id := range block {
			if ranks[i] <= l.due.horizon && id&Stray != 0 && l.Live(id) {
				l.due.heap.Push(stampheap.Item{Stamp: ranks[i], ID: uint32(id)})
			}
		}
	}
	l.due.filled = len(l.due.heap) <= l.due.most
}

// refill passes over the strays and queues the oldest. It takes a fixed share of the log's length,
// so their expiry, or the arrival of as many more, pays for the next pass.
func (l *Log) refill(limit int64) {
	s := sortScratches.Get()
	defer sortScratches.Put(s)
	s.ids = l.appendLive(s.ids[:0], Stray)
	share := max(16, 2*bitset.Words(int(l.next)))
	l.due = strayQueue{heap: l.due.heap[:0], horizon: max(limit, l.rankNear(s.ids, share)), filled: true, most: math.MaxInt}
	l.queueStrays(s.ids)
	l.due.most = len(l.due.heap) + 2*share
}

// rankNear estimates the rank of the nth oldest of ids from a sample.
func (l *Log) rankNear(ids []ID, n int) int64 {
	if n >= len(ids) {
		return math.MaxInt64
	}
	var buffer [512]int64
	sample := buffer[:min(len(buffer), len(ids))]
	for i := range sample {
		sample[i] = l.Rank(ids[int64(i)*int64(len(ids))/int64(len(sample))])
	}
	slices.Sort(sample)
	return sample[int64(n)*int64(len(sample))/int64(len(ids))]
}
