package mergetree

import (
	"math/bits"
	"sync/atomic"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
)

const (
	// ring is how many blocks a worker interleaves, to overlap their cache misses.
	ring = 4
	// share is how many edges a worker takes at a time.
	share = 512
)

// inserter is one worker. It takes each block in turn one step of insertOne further.
type inserter struct {
	blocks [ring]block
	tree   *Tree
	terrain
	floor   edgelog.ID // rough: a few expired edges travel on, which changes nothing for the live ones
	alone   bool
	lost    []edgelog.ID
	waiting [share]edge

	compared [3 * blockSlots]edgelog.ID // of each unsure slot: its edge and its two links
	ranks    [3 * blockSlots]int64
}

var inserters mem.Pool[inserter]

// run takes edges from the batch's end: in a window those are the lightest, and an edge that finds
// them in place is turned away without a write.
//
// Memory is asked for well before its use. A block's links are requested two turns before it climbs,
// and it swaps one turn after, by when another core has given up the links to be written.
func (w *inserter) run(batch []edgelog.ID, taken *atomic.Int64) {
	w.lost, w.blocks = w.lost[:0], [ring]block{}
	mine, more := w.waiting[:0], true
	for turn, idle := uint(0), 0; idle < ring; turn++ {
		if len(mine) == 0 && more {
			end := max(0, len(batch)+share-int(taken.Add(share)))
			mine, more = w.take(batch[max(0, end-share):end]), end > share
		}
		w.climb(&w.blocks[turn%ring], &w.blocks[(turn+2)%ring])
		behind := &w.blocks[(turn+ring-1)%ring]
		w.swap(behind)
		if mine = behind.refill(mine); behind.busy == 0 {
			idle++
		} else {
			idle = 0
		}
	}
	if w.close != 0 {
		w.lost = w.tree.log.KeepLive(w.lost)
	}
}

type edge struct {
	u, v uint32
	id   edgelog.ID
}

// take reads a share's ends in one pass, since another core may hold them.
func (w *inserter) take(ids []edgelog.ID) []edge {
	log, edges := w.tree.log, w.waiting[:len(ids)]
	for i, id := range ids {
		edges[i].u, edges[i].v = log.Ends(id)
		edges[i].id = id
	}
	return edges
}

// refill moves edges from the end of a list into the idle slots, and returns the rest.
func (b *block) refill(edges []edge) []edge {
	idle := ^b.busy
	for ; idle != 0 && len(edges) > 0; idle = idle.rest() {
		i, last := idle.first(), &edges[len(edges)-1]
		b.u[i], b.v[i], b.id[i] = last.u, last.v, last.id
		edges = edges[:len(edges)-1]
	}
	b.busy = ^idle
	return edges
}

func (w *inserter) climb(b, ahead *block) {
	if b.busy|ahead.busy == 0 {
		return
	}
	b.climb(&w.terrain, ahead)
	if b.unsure != 0 {
		w.climbByKeys(b)
	}
	lost := w.lost
	for pending := b.met; pending != 0; pending = pending.rest() {
		lost = append(lost, b.id[pending.first()])
	}
	w.lost, b.busy = lost, b.busy&^b.met
	if !w.alone {
		var buffer [blockSlots]uint32
		lows := buffer[:bits.OnesCount64(uint64(b.stopped))]
		for n, pending := 0, b.stopped; n < len(lows); n, pending = n+1, pending.rest() {
			lows[n] = b.u[pending.first()]
		}
		mem.PrefetchToWrite(w.links, lows)
	}
}

// climbByKeys takes the step for the slots whose ids alone do not tell the order.
func (w *inserter) climbByKeys(b *block) {
	log, n := w.tree.log, 0
	var read [blockSlots][2]link
	for pending := b.unsure; pending != 0; pending, n = pending.rest(), n+3 {
		i := pending.first()
		read[i] = [2]link{atomic.LoadUint64(&w.links[b.u[i]]), atomic.LoadUint64(&w.links[b.v[i]])}
		w.compared[n], w.compared[n+1], w.compared[n+2] = b.id[i], label(read[i][0]), label(read[i][1])
	}
	log.Ranks(w.compared[:n], w.ranks[:])
	for pending, ranks := b.unsure, w.ranks[:]; pending != 0; pending, ranks = pending.rest(), ranks[3:] {
		i := pending.first()
		linkU, linkV := read[i][0], read[i][1]
		upU := mask(ranks[1] > ranks[0]) & mask(label(linkU) != edgelog.None)
		upV := mask(ranks[2] > ranks[0]) & mask(label(linkV) != edgelog.None)
		if ranks[1] == ranks[0] || ranks[2] == ranks[0] {
			upU, upV = mask(log.Heavier(b.id[i], label(linkU))), mask(log.Heavier(b.id[i], label(linkV)))
		}
		b.u[i], b.v[i] = choose(upU, parent(linkU), b.u[i]), choose(upV, parent(linkV), b.v[i])
		if b.u[i] == b.v[i] {
			b.met |= 1 << i
		} else if upU|upV == 0 {
			b.stop(i, w.shuffle, linkU, linkV)
		}
	}
}

// swap puts each stopped edge into the link of its lower end, and carries on with the link that came
// out. If that link has changed since it was read, the edge climbs again in its next turn.
func (w *inserter) swap(b *block) {
	links := w.links
	var gone slots
	for pending := b.stopped; pending != 0; pending = pending.rest() {
		i := pending.first()
		at := &links[b.u[i]]
		old := atomic.LoadUint64(at)
		if label(old) != b.seen[i] {
			continue
		}
		if own := relink(old, b.id[i], b.v[i]); w.alone {
			*at = own
		} else if !atomic.CompareAndSwapUint64(at, old, own) {
			continue
		}
		b.u[i], b.id[i] = parent(old), label(old)
		gone |= pending & -pending & -slots(bit(label(old) < w.floor))
	}
	b.busy, b.stopped = b.busy&^gone, 0
}
