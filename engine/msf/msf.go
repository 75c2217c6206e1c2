// Package msf keeps the minimum spanning forest of a graph whose edges arrive in batches.
//
// Edges are ranked by a strict [Order], so the forest is unique and the two implementations,
// [Merge] and [RC], give the same answers. Ranking the newest edge lightest turns the forest
// into a summary of a sliding window: two vertices are connected by the edges after some moment
// exactly when the forest connects them without an older edge.
//
// The algorithms are from Anderson, Blelloch and Tangwongsan, "Work-efficient Batch-incremental
// Minimum Spanning Trees with Applications to the Sliding Window Model".
package msf

import (
	"fmt"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
)

// MaxVertices bounds vertex numbers. Memory grows with the highest number used, so keep them dense.
const MaxVertices = 1 << 29

// Edge is an undirected edge. The fields that the forest's Order does not read are carried along.
type Edge struct {
	U, V uint32
	// Seq numbers the edges, and breaks ties.
	Seq    uint64
	Time   int64
	Weight float64
}

// Pair is two vertices to ask about.
type Pair struct{ U, V uint32 }

// PathEdge is an edge of a compressed path tree: it stands for the forest's path from U to V.
type PathEdge struct {
	U, V     uint32
	Heaviest Edge
}

// Order says which of two edges is the lighter, and so stays when they compete.
// Of two edges that an order cannot tell apart, the one inserted first stays.
type Order uint8

const (
	// ByWeight ranks the smaller Weight lighter, then the smaller Seq.
	ByWeight Order = iota
	// BySeq ranks the larger Seq lighter: the newest edges stay. Edges expire by Seq.
	BySeq
	// ByTime ranks the later Time lighter, then the larger Seq. Edges expire by Time.
	ByTime
)

// Heavier reports whether a is strictly heavier than b.
func (o Order) Heavier(a, b Edge) bool {
	order := edgelog.Order(o)
	return order.Key(a.Seq, a.Time, a.Weight).Heavier(order.Key(b.Seq, b.Time, b.Weight))
}

// Stamp returns the number by which an edge expires under BySeq or ByTime.
func (o Order) Stamp(e Edge) int64 { return edgelog.Order(o).Key(e.Seq, e.Time, e.Weight).Rank }

// Kind chooses an implementation.
type Kind uint8

const (
	// Merge is a merge tree: the faster in practice, with no proven worst case.
	Merge Kind = iota
	// RC is the paper's rake-compress tree: a batch of l edges costs O(l log(1 + n/l)) expected work.
	RC
)

// ParseKind reads "merge" or "rc".
func ParseKind(text string) (Kind, error) {
	for _, kind := range []Kind{Merge, RC} {
		if text == kind.String() {
			return kind, nil
		}
	}
	return 0, fmt.Errorf("%.40q is not a forest; write merge or rc", text)
}

func (k Kind) String() string {
	switch k {
	case Merge:
		return "merge"
	case RC:
		return "rc"
	}
	return fmt.Sprintf("Kind(%d)", uint8(k))
}
