package edgelog

import (
	"math"
	"math/bits"
)

// Order ranks edges; see msf.Order.
type Order uint8

// The orders, numbered as in package msf.
const (
	ByWeight Order = iota
	BySeq
	ByTime
)

// Edge has the fields of msf.Edge.
type Edge = struct {
	U, V   uint32
	Seq    uint64
	Time   int64
	Weight float64
}

// Key places an edge in an order: the smaller key is the heavier edge.
// In the orders by recency, Rank is also the stamp by which the edge expires.
type Key struct {
	Rank int64
	Tie  uint64
}

// Heavier reports whether k comes strictly before other.
func (k Key) Heavier(other Key) bool { return k.heavierBit(other) != 0 }

// heavierBit is Heavier as 0 or 1, with no branch.
func (k Key) heavierBit(other Key) uint64 {
	_, borrow := bits.Sub64(k.Tie, other.Tie, 0)
	_, borrow = bits.Sub64(unsigned(k.Rank), unsigned(other.Rank), borrow)
	return borrow
}

// unsigned offsets a rank, keeping its order.
func unsigned(rank int64) uint64 { return uint64(rank) ^ 1<<63 }

// Key returns the key of an edge with these fields.
func (o Order) Key(seq uint64, time int64, weight float64) Key {
	switch o {
	case BySeq:
		return Key{seqRank(seq), seq}
	case ByTime:
		return Key{time, seq}
	}
	return Key{weightRank(weight), ^seq}
}

func seqRank(seq uint64) int64 { return int64(min(seq, math.MaxInt64)) }

// weightRank falls as the weight rises. Adding zero turns -0 into 0.
func weightRank(weight float64) int64 {
	word := int64(math.Float64bits(weight + 0))
	return ^(word ^ int64(uint64(word>>63)>>1))
}
