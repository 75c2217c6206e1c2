package mergetree

import (
	"math/bits"
	"sync/atomic"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
)

const blockSlots = 64

// slots is a set of a block's slots, a bit each.
type slots uint64

func (s slots) first() int  { return bits.TrailingZeros64(uint64(s)) % blockSlots }
func (s slots) rest() slots { return s & (s - 1) }

// block holds edges on their way up the tree. Idle slots hold vertices of the tree too, because the
// assembly reads their links along with the others', and checks no bounds.
type block struct {
	u, v [blockSlots]uint32
	id   [blockSlots]edgelog.ID
	seen [blockSlots]edgelog.ID // in a stopped slot, the label of u's link
	busy slots

	// What the last climb found. A slot is in one of these at most.
	met     slots // lighter edges join its ends
	stopped slots // neither end can climb, and u has the lower priority
	unsure  slots // it has not moved, because comparing needs keys from the log
}

// terrain is what a climb reads besides its block.
type terrain struct {
	links   []link
	shuffle shuffle
	close   uint32 // ids whose XOR is at most this may compare wrongly, if one is a stray
}

// climbPortably moves each end up one link if that link is lighter than the edge, and asks for the
// links of the block ahead. A link that has changed since it was read is safe to climb: its ends are
// still joined by edges at least as light.
func (b *block) climbPortably(t *terrain, ahead *block) {
	span := bits.Len64(uint64(ahead.busy))
	mem.Prefetch(t.links, ahead.u[:span])
	mem.Prefetch(t.links, ahead.v[:span])

	links, closeLinks := t.links, link(t.close)<<32|(1<<32-1)
	var met, still slots
	var read [blockSlots][2]link
	b.unsure = 0
	for pending := b.busy; pending != 0; pending = pending.rest() {
		i, slot := pending.first(), pending&-pending
		u, v, own := b.u[i], b.v[i], link(b.id[i])<<32
		linkU, linkV := atomic.LoadUint64(&links[u]), atomic.LoadUint64(&links[v])
		if min(own^linkU, own^linkV) <= closeLinks && label(own|linkU|linkV)&edgelog.Stray != 0 {
			b.unsure |= slot
			continue
		}
		// In this form the compiler emits conditional moves; with the masking inside, it branches.
		if linkU > own {
			u = uint32(linkU)
		}
		if linkV > own {
			v = uint32(linkV)
		}
		u, v = u&parentMask, v&parentMask
		b.u[i], b.v[i], read[i][0], read[i][1] = u, v, linkU, linkV
		met |= slot & -slots(bit(u == v))
		still |= slot & -slots(bit(max(linkU, linkV) < own))
	}
	b.met, b.stopped = met, 0
	for pending := still &^ met; pending != 0; pending = pending.rest() {
		i := pending.first()
		b.stop(i, t.shuffle, read[i][0], read[i][1])
	}
}

// stop makes a slot ready to swap, given the links that its ends could not climb.
func (b *block) stop(i int, s shuffle, linkU, linkV link) {
	u, v := b.u[i], b.v[i]
	exchange := s.after(u, linkU, v, linkV)
	low := choose(exchange, v, u)
	b.u[i], b.v[i] = low, u^v^low
	b.seen[i] = edgelog.ID(choose(exchange, uint32(label(linkV)), uint32(label(linkU))))
	b.stopped |= 1 << i
}
