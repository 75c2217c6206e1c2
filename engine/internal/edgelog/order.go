package edgelog

import "math"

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
func (k Key) Heavier(other Key) bool {
	return k.Rank < other.Rank || (k.Rank == other.Rank && k.Tie < other.Tie)
}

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
	bits := int64(math.Float64bits(weight + 0))
	return ^(bits ^ int64(uint64(bits>>63)>>1))
}
