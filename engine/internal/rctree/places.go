package rctree

import "github.com/spanwin/spanwin/engine/internal/mem"

// places finds a vertex's entry in a worker's list, so that letters to one vertex meet in one entry.
// It is a hash table with linear probing, made anew for each round. A field in the node would be
// simpler, but this is the size of the batch and stays in the cache, and lets queries write no node.
type places struct {
	slots []place
	seed  uint64
}

type place struct {
	key   uint32 // one more than the vertex, or zero in a free slot
	index uint32
}

// reset empties the table and gives it room for so many vertices.
func (p *places) reset(vertices int, seed uint64) {
	p.slots, p.seed = mem.Resize(p.slots, 2*vertices+1), seed
	clear(p.slots)
}

// fits reports whether the table would still be quick with so many vertices.
func (p *places) fits(vertices int) bool { return vertices < len(p.slots)-len(p.slots)/4 }

func (p *places) home(v uint32) int {
	return int(mix(uint64(v)^p.seed) >> 32 * uint64(len(p.slots)) >> 32)
}

// claim returns the index of v, which becomes next if it had none.
func (p *places) claim(v, next uint32) uint32 {
	for i := p.home(v); ; {
		switch slot := &p.slots[i]; slot.key {
		case 0:
			*slot = place{v + 1, next}
			return next
		case v + 1:
			return slot.index
		}
		if i++; i == len(p.slots) {
			i = 0
		}
	}
}
