package edgelog

import (
	"math/bits"

	"github.com/spanwin/spanwin/engine/internal/mem"
)

// Renumbering gives the ids that a compaction has changed.
type Renumbering struct {
	from, to layout
	// Without strays the order of records stands, and a new position is a count of the live records
	// before the old one. The counts take a sixteenth of a table's room, so they stay in the cache.
	counts []liveCount
	table  []ID // by old position, when there are strays
}

// liveCount covers 32 positions.
type liveCount struct{ live, before uint32 }

// after returns the new position of one of them, or 0 if it is dead.
func (c liveCount) after(pos uint32) uint32 {
	upTo := c.live << (^pos & 31) // its own bit on top
	return (c.before + uint32(bits.OnesCount32(upTo))) & uint32(int32(upTo)>>31)
}

// Of returns an edge's new id, or None if the edge is dead or old is None.
func (r *Renumbering) Of(old ID) ID {
	pos := r.from.pos(old)
	if r.table != nil {
		return r.table[pos]
	}
	return r.to.idAt(r.counts[pos/32].after(pos))
}

// OfHighHalves applies Of to the id in the high half of each word.
func (r *Renumbering) OfHighHalves(words []uint64) {
	from, to, counts, table := r.from, r.to, r.counts, r.table
	if table == nil {
		for i, word := range words {
			pos := from.pos(ID(word >> 32))
			words[i] = uint64(to.idAt(counts[pos/32].after(pos)))<<32 | uint64(uint32(word))
		}
		return
	}
	var buffer [128]uint32
	for len(words) > 0 {
		positions := buffer[:min(len(buffer), len(words))]
		for i := range positions {
			positions[i] = from.pos(ID(words[i] >> 32))
		}
		mem.Prefetch(table, positions)
		for i, pos := range positions {
			words[i] = uint64(table[pos])<<32 | uint64(uint32(words[i]))
		}
		words = words[len(positions):]
	}
}
