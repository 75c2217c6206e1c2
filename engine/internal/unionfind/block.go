package unionfind

import (
	"slices"

	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/mem"
)

// BlockEdges is how many edges' ends to give Approach at a time.
const BlockEdges = 128

// Block holds those ends.
type Block [2 * BlockEdges]uint32

// Approach replaces each item with one nearer to its root, overlapping the cache misses that
// finding the roots one by one would wait for in turn.
func (s Sets) Approach(items []uint32) {
	for range 2 {
		mem.Prefetch(s, items)
		s.lift(items)
	}
	mem.Prefetch(s, items)
}

// lift replaces each item that is not a root with its parent.
func (s Sets) lift(items []uint32) {
	for i, v := range items {
		stored := s[v]
		hasParent := uint32(-stored >> 31)
		items[i] = v ^ (v^uint32(stored-1))&hasParent
	}
}

// MarkLargest leaves in marks most items of the largest set, those within three steps of its root, and no others.
func (s Sets) MarkLargest(marks bitset.Set) {
	root := uint32(slices.Index(s, slices.Min(s)))
	clear(marks) // another set may have been the largest before
	var buffer [64]uint32
	for word := range bitset.Words(len(s)) {
		items := buffer[:min(64, len(s)-64*word)]
		for i := range items {
			items[i] = uint32(64*word + i)
		}
		for range 3 {
			s.lift(items)
		}
		for i, v := range items {
			marks[word] |= (uint64(v^root) - 1) >> 63 << (i % 64)
		}
	}
}

// Hang puts one root under another, for a caller with its own rule for which stays. Sizes are not kept.
func (s Sets) Hang(root, under uint32) { s[root] = int32(under + 1) }
