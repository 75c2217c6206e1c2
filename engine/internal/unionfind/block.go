package unionfind

import "github.com/spanwin/spanwin/engine/internal/mem"

// BlockEdges is how many edges' ends to give Approach at a time.
const BlockEdges = 128

// Block holds those ends.
type Block [2 * BlockEdges]uint32

// Approach replaces each item with one nearer to its root, overlapping the cache misses that
// finding the roots one by one would wait for in turn.
func (s Sets) Approach(items []uint32) {
	for range 2 {
		mem.Prefetch(s, items)
		for i, v := range items {
			stored := s[v]
			hasParent := uint32(-stored >> 31)
			items[i] = v ^ (v^uint32(stored-1))&hasParent
		}
	}
	mem.Prefetch(s, items)
}

// Hang puts one root under another, for a caller with its own rule for which stays. Sizes are not kept.
func (s Sets) Hang(root, under uint32) { s[root] = int32(under + 1) }
