// Package edgelog stores a forest's edges and names each by a 32-bit id that compares like its key.
// It is the ordered set D of the paper's Theorem 5.2.
//
// The simple design is a log: a window's edges arrive newest last, so an edge's position is its
// rank, and expiry takes from the front. A late edge or a real weight would need a position between
// two others. It is appended all the same, as a stray: its id says so and roughly where it belongs,
// and only a close comparison reads its key. When the log fills, compaction drops the dead records and
// sorts the strays in. That costs amortised O(1) an edge, and keeps ids small however long the stream runs.
package edgelog

import (
	"math"
	"slices"
	"sync/atomic"
)

// Log holds the edges. Reads may run beside each other, but not beside a change.
type Log struct {
	records
	lightest   Key // of the records in order; meaningless while the log is empty
	highestSeq uint64
	due        strayQueue
	expired    Key         // every heavier key has expired
	shared     atomic.Bool // a Frozen reads the columns, so compaction must leave them as they are
}

// New returns an empty log.
func New(order Order) *Log {
	return &Log{records: records{order: order, layout: layoutFor(0), head: 1, next: 1}, expired: Key{Rank: math.MinInt64}}
}

// Fits reports whether n more edges can be appended without a compaction.
func (l *Log) Fits(n int) bool { return int(l.next)+n <= len(l.ends) }

// Settle ends an insertion: the edges of removed die, and the strays of added that remain are
// queued for expiry.
func (l *Log) Settle(added, removed []ID) {
	l.kill(removed)
	if l.hasStrays && l.order != ByWeight {
		l.queueStrays(added)
	}
}

func (l *Log) kill(ids []ID) {
	live, layout := l.live, l.layout
	for _, id := range ids {
		live.Remove(layout.pos(id))
	}
	l.count -= len(ids)
}

// Live reports whether an edge is still in the forest.
func (l *Log) Live(id ID) bool { return l.live.Has(l.pos(id)) }

// KeepLive removes the dead edges from a list.
func (l *Log) KeepLive(ids []ID) []ID {
	live, layout, n := l.live, l.layout, uint64(0)
	for _, id := range ids {
		ids[n] = id
		n += live.Bit(layout.pos(id))
	}
	return ids[:n]
}

// Floor returns the id below which every edge that is not a stray is dead. Of those at or above
// it, none has expired.
func (l *Log) Floor() ID { return l.idAt(l.head) }

// CloseBound returns a bound on the XOR of two ids. Above it, the smaller is the heavier edge even
// if one is a stray. It is zero while there are no strays.
func (l *Log) CloseBound() ID {
	if !l.hasStrays {
		return 0
	}
	return l.inEra
}

// CountAfter counts the live edges whose rank is above limit, in one pass over the positions.
func (l *Log) CountAfter(limit int64) int {
	count := 0
	for pos := uint32(1); pos < l.next; pos++ {
		if l.live.Has(pos) && l.rank(pos) > limit {
			count++
		}
	}
	return count
}

// Frozen is the log as it was at one moment.
type Frozen struct{ records }

// Freeze shares the records, which never change, and copies only two bits for each.
// It counts as a read.
func (l *Log) Freeze() *Frozen {
	l.shared.Store(true)
	frozen := &Frozen{l.records}
	frozen.live, frozen.stray = slices.Clone(l.live), slices.Clone(l.stray)
	return frozen
}
