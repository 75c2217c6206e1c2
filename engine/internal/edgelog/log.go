// Package edgelog stores a forest's edges and names each by a 32-bit id that compares like its key.
// It is the ordered set D of the paper's Theorem 5.2.
//
// The simple design is a log: a window's edges arrive newest last, so an edge's position is its
// rank, and expiry takes from the front. A late edge or a real weight would need a position between
// two others. It is appended all the same, as a stray: its id says so, and comparing it reads its
// key. When the log fills, compaction drops the dead records and sorts the strays in. That costs
// amortised O(1) an edge, and keeps ids small however long the stream runs.
package edgelog

import (
	"math"
	"slices"
	"sync/atomic"
)

// ID names an edge until the next compaction: twice its position, plus Stray.
type ID uint32

const (
	// None is no edge.
	None ID = 0
	// Stray is the bit set in the id of an edge that arrived out of order.
	// Of two ids without it, the smaller is the heavier edge.
	Stray ID = 1
)

func idAt(pos uint32) ID  { return ID(pos << 1) }
func (id ID) pos() uint32 { return uint32(id >> 1) }

// Log holds the edges. Reads may run beside each other, but not beside a change.
type Log struct {
	records
	lightest Key // of the records in order; meaningless while the log is empty
	due      strayQueue
	shared   atomic.Bool // a Frozen reads the columns, so compaction must leave them as they are
}

// New returns an empty log.
func New(order Order) *Log {
	return &Log{records: records{order: order, head: 1, next: 1}}
}

// Fits reports whether n more edges can be appended without a compaction.
func (l *Log) Fits(n int) bool { return int(l.next)+n <= len(l.ends) }

// Append adds edges, which must fit, as live, and writes their ids to ids. A caller who knows
// that each edge is lighter than the one before saves a comparison for each by setting rising.
func Append[E ~Edge](l *Log, edges []E, rising bool, ids []ID) {
	if len(edges) == 0 {
		return
	}
	first := l.next
	if first == 1 {
		edge := Edge(edges[0])
		l.times.common, l.weight.common = uint64(edge.Time), math.Float64bits(edge.Weight)
	}
	ends, seqs, ids := l.ends[first:][:len(edges)], l.seqs[first:][:len(edges)], ids[:len(edges)]
	commonTime, commonWeight := l.times.common, l.weight.common
	var timesDiffer, weightsDiffer uint64
	for i := range edges {
		edge := Edge(edges[i])
		ends[i], seqs[i], ids[i] = uint64(edge.U)|uint64(edge.V)<<32, edge.Seq, idAt(first+uint32(i))
		timesDiffer |= uint64(edge.Time) ^ commonTime
		weightsDiffer |= math.Float64bits(edge.Weight) ^ commonWeight
	}
	for i := 0; i < len(edges); i++ {
		edge := Edge(edges[i])
		if key := l.order.Key(edge.Seq, edge.Time, edge.Weight); l.lightest.Heavier(key) || ids[i].pos() == 1 {
			l.lightest = key
			if rising {
				i = max(i, len(edges)-2) // the rest are in order too
			}
		} else {
			l.stray.Add(ids[i].pos())
			l.hasStrays, ids[i] = true, ids[i]|Stray
		}
	}
	for i, times := 0, l.tail(&l.times, timesDiffer != 0, len(edges)); i < len(times); i++ {
		times[i] = uint64(Edge(edges[i]).Time)
	}
	for i, weights := 0, l.tail(&l.weight, weightsDiffer != 0, len(edges)); i < len(weights); i++ {
		weights[i] = math.Float64bits(Edge(edges[i]).Weight)
	}
	l.next += uint32(len(edges))
	l.count += len(edges)
	l.live.AddRange(first, l.next)
}

// tail returns where the next n values of a column go, or nil if it need not store them.
func (l *Log) tail(c *column, differ bool, n int) []uint64 {
	if c.values == nil {
		if !differ {
			return nil
		}
		c.spread(l.next, len(l.ends))
	}
	return c.values[l.next:][:n]
}

// Settle ends an insertion: the edges of removed die, and the strays of added that remain are
// queued for expiry.
func (l *Log) Settle(added, removed []ID) {
	l.kill(removed)
	if l.hasStrays && l.order != ByWeight {
		l.queueStrays(added)
	}
}

func (l *Log) kill(ids []ID) {
	live := l.live
	for _, id := range ids {
		live.Remove(id.pos())
	}
	l.count -= len(ids)
}

// Live reports whether an edge is still in the forest.
func (l *Log) Live(id ID) bool { return l.live.Has(id.pos()) }

// Floor returns the id below which every edge that is not a stray is dead. Of those at or above
// it, none has expired.
func (l *Log) Floor() ID { return idAt(l.head) }

// CountAfter counts the live edges whose rank is above limit, in one pass over the positions.
func (l *Log) CountAfter(limit int64) int {
	count := 0
	for pos := uint32(1); pos < l.next; pos++ {
		if l.live.Has(pos) && l.Rank(idAt(pos)) > limit {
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
