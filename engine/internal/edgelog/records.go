package edgelog

import (
	"math"
	"math/bits"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/mem"
)

// column is one field of every record. While all records agree on it, it takes no memory.
type column struct {
	values []uint64
	common uint64 // the value of every record while values is nil
}

func (c *column) at(pos uint32) uint64 {
	if c.values == nil {
		return c.common
	}
	return c.values[pos]
}

// spread gives the column room for different values. The first used records keep theirs.
func (c *column) spread(used uint32, capacity int) {
	c.values = mem.Make[uint64](capacity)
	for pos := range c.values[:used] {
		c.values[pos] = c.common
	}
}

// records are the edges, by position. Position 0 is never used.
type records struct {
	order Order
	layout
	ends   []uint64 // U in the low half, V in the high half
	seqs   []uint64
	times  column
	weight column

	live bitset.Set
	// stray marks the records that arrived out of order. The others get lighter as positions rise.
	stray     bitset.Set
	hasStrays bool
	// seqsDecide is unset while the order is by recency and each stray has come with the highest Seq so
	// far. Then a stray is lighter than the earlier edges of its rank, and no later one in order has that rank.
	seqsDecide bool
	eraEnds    []Key  // the lightest key in order up to the end of each era, kept once there are strays
	head       uint32 // no live record before it is in order
	next       uint32 // the first unused position
	count      int    // of live records
}

// Len returns the number of live edges.
func (r *records) Len() int { return r.count }

// Edge returns an edge. It stays readable after its death, until the log is compacted.
func (r *records) Edge(id ID) (edge Edge) {
	r.read(id, &edge)
	return edge
}

// Edges is Edge for many, and faster for not copying each.
func (r *records) Edges(ids []ID, edges []Edge) {
	for i, id := range ids {
		r.read(id, &edges[i])
	}
}

func (r *records) read(id ID, edge *Edge) {
	pos := r.pos(id)
	edge.U, edge.V = r.Ends(id)
	edge.Seq, edge.Time, edge.Weight = r.seqs[pos], int64(r.times.at(pos)), math.Float64frombits(r.weight.at(pos))
}

// Ends returns an edge's vertices.
func (r *records) Ends(id ID) (u, v uint32) {
	ends := r.ends[r.pos(id)]
	return uint32(ends), uint32(ends >> 32)
}

// LastEnds returns the vertices of up to the last n records, dead ones too, U in the low half of each.
func (r *records) LastEnds(n int) []uint64 { return r.ends[max(1, int(r.next)-n):r.next] }

// Rank returns the leading part of an edge's key, at the cost of one read.
func (r *records) Rank(id ID) int64 { return r.rank(r.pos(id)) }

func (r *records) rank(pos uint32) int64 {
	switch r.order {
	case BySeq:
		return seqRank(r.seqs[pos])
	case ByTime:
		return int64(r.times.at(pos))
	}
	return weightRank(math.Float64frombits(r.weight.at(pos)))
}

func (r *records) key(pos uint32) Key {
	return r.order.Key(r.seqs[pos], int64(r.times.at(pos)), math.Float64frombits(r.weight.at(pos)))
}

// Ranks is Rank for many edges, in a loop tight enough for its cache misses to overlap.
func (r *records) Ranks(ids []ID, ranks []int64) {
	ranks = ranks[:len(ids)]
	if times := r.times.values; r.order == ByTime && times != nil {
		for i, id := range ids {
			ranks[i] = int64(times[r.pos(id)])
		}
	} else if weights := r.weight.values; r.order == ByWeight && weights != nil {
		for i, id := range ids {
			ranks[i] = weightRank(math.Float64frombits(weights[r.pos(id)]))
		}
	} else {
		for i, id := range ids {
			ranks[i] = r.Rank(id)
		}
	}
}

// Heavier reports whether edge a is heavier than edge b. The order is strict: of two edges with one
// key, the one appended later is the heavier. None is heavier than any edge.
func (r *records) Heavier(a, b ID) bool {
	if (a|b)&Stray == 0 || a^b > r.inEra {
		return a < b
	}
	return r.heavierByKey(a, b)
}

func (r *records) heavierByKey(a, b ID) bool {
	if a == None || b == None {
		return a == None
	}
	if rankA, rankB := r.Rank(a), r.Rank(b); rankA != rankB {
		return rankA < rankB
	}
	return r.heavierInTie(a, b)
}

// heavierInTie is Heavier for edges of one rank.
func (r *records) heavierInTie(a, b ID) bool {
	if seqA, seqB := r.seqs[r.pos(a)], r.seqs[r.pos(b)]; seqA != seqB {
		return (seqA < seqB) != (r.order == ByWeight)
	}
	return r.Before(b, a)
}

// appendLive appends the live records that are stray, or those that are not, by position. Their ids
// lack the era, so they serve only to read the records.
func (r *records) appendLive(ids []ID, kind ID) []ID {
	flip := uint64(kind) - 1
	for i, word := range r.live[:bitset.Words(int(r.next))] {
		word &= r.stray[i] ^ flip
		first, count := len(ids), bits.OnesCount64(word)
		ids = slices.Grow(ids, count)[:first+count]
		for j, added := 0, ids[first:]; j < len(added); j, word = j+1, word&(word-1) {
			added[j] = ID(64*i+bits.TrailingZeros64(word))<<1 | kind
		}
	}
	return ids
}
