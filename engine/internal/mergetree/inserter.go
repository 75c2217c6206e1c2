package mergetree

import (
	"sync/atomic"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
)

const (
	// inFlight is how many insertions or queries a worker interleaves, to overlap their cache misses.
	inFlight = 256
	// The links of a stride of insertions are requested two strides before they are read.
	stride = 32
	// share is how many edges a worker takes at a time.
	share = 512
)

// What a climb finds, as bits. With none set, neither end can climb and the edge is ready to swap.
const (
	climbed = 1 << iota
	met     // lighter edges join its ends
	stray   // comparing needs keys from the log
)

// slotList is a list of slots that can be appended to on a condition without a branch.
type slotList struct {
	slots [inFlight]uint8
	n     uint32
}

func (l *slotList) all() []uint8 { return l.slots[:l.n] }

// inserter is one worker. Each of its first n slots holds an edge on its way up the tree. A pass
// takes them all one step of insertOne further, in short loops that do one kind of thing each.
type inserter struct {
	*Tree
	floor edgelog.ID
	alone bool

	n            uint32
	u, v         [inFlight]uint32
	id           [inFlight]edgelog.ID
	linkU, linkV [inFlight]link // as last read
	found        [inFlight]uint8

	stopped, strays, finished slotList

	compared [3 * inFlight]edgelog.ID // of each stray: its edge and its two links
	ranks    [3 * inFlight]int64
	lows     [inFlight]uint32
	lost     []edgelog.ID
}

var inserters mem.Pool[inserter]

// run takes edges from the batch's end: in a window those are the lightest, and an edge that finds
// them in place is turned away without a write.
func (w *inserter) run(batch []edgelog.ID, taken *atomic.Int64) {
	w.lost, w.n, w.finished.n = w.lost[:0], 0, 0
	for mine, more := batch[:0], true; ; {
		if len(mine) == 0 && more {
			end := max(0, len(batch)+share-int(taken.Add(share)))
			mine, more = batch[max(0, end-share):end], end > share
		}
		waiting := max(0, len(mine)-int(w.finished.n+inFlight-w.n))
		w.refill(mine[waiting:])
		if mine = mine[:waiting]; w.n == 0 && !more {
			return
		}
		w.prefetch(0)
		w.prefetch(stride)
		var anyStray uint8
		for lo := uint32(0); lo < w.n; lo += stride {
			w.prefetch(lo + 2*stride)
			anyStray |= w.climb(lo, min(lo+stride, w.n))
		}
		if anyStray&stray != 0 {
			w.climbStrays()
		}
		w.sort()
		w.swap()
	}
}

// refill puts edges into the finished slots and then into new ones, and closes the gaps that remain.
func (w *inserter) refill(edges []edgelog.ID) {
	finished := w.finished.all()
	for i := len(edges) - 1; i >= 0; i-- {
		slot := uint8(w.n)
		if len(finished) > 0 {
			slot, finished = finished[0], finished[1:]
		} else {
			w.n++
		}
		w.id[slot] = edges[i]
		w.u[slot], w.v[slot] = w.log.Ends(edges[i])
	}
	if len(finished) == 0 {
		return
	}
	for _, slot := range finished {
		w.id[slot] = edgelog.None
	}
	n := uint32(0)
	for slot, id := range w.id[:w.n] {
		w.u[uint8(n)], w.v[uint8(n)], w.id[uint8(n)] = w.u[slot], w.v[slot], id
		n += bit(id != edgelog.None)
	}
	w.n = n
}

func (w *inserter) prefetch(lo uint32) {
	if lo < w.n {
		hi := min(lo+stride, w.n)
		mem.Prefetch(w.links, w.u[lo:hi])
		mem.Prefetch(w.links, w.v[lo:hi])
	}
}

// climb moves each end up one link if that link is lighter than the edge. A link that has changed
// since it was read is safe to climb: its ends are still joined by edges at least as light.
func (w *inserter) climb(lo, hi uint32) (allFound uint8) {
	links := w.links
	for i := lo; i < hi; i++ {
		slot := uint8(i)
		u, v, own := w.u[slot], w.v[slot], link(w.id[slot])<<32
		linkU, linkV := atomic.LoadUint64(&links[u]), atomic.LoadUint64(&links[v])
		w.linkU[slot], w.linkV[slot] = linkU, linkV
		if label(own|linkU|linkV)&edgelog.Stray != 0 {
			w.found[slot], allFound = stray, stray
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
		w.u[slot], w.v[slot] = u, v
		w.found[slot] = uint8(bit(max(linkU, linkV) > own)*climbed | bit(u == v)*met)
	}
	return allFound
}

// climbStrays is climb for the slots whose ids alone do not tell the order.
func (w *inserter) climbStrays() {
	n := uint32(0)
	for slot, found := range w.found[:w.n] {
		w.strays.slots[uint8(n)] = uint8(slot)
		n += uint32(found / stray)
	}
	w.strays.n = n
	for i, slot := range w.strays.all() {
		w.compared[3*i], w.compared[3*i+1], w.compared[3*i+2] = w.id[slot], label(w.linkU[slot]), label(w.linkV[slot])
	}
	log := w.log
	log.Ranks(w.compared[:3*n], w.ranks[:])
	for i, slot := range w.strays.all() {
		ranks, linkU, linkV := (*[3]int64)(w.ranks[3*i:]), w.linkU[slot], w.linkV[slot]
		upU := mask(ranks[1] > ranks[0]) & mask(label(linkU) != edgelog.None)
		upV := mask(ranks[2] > ranks[0]) & mask(label(linkV) != edgelog.None)
		if ranks[1] == ranks[0] || ranks[2] == ranks[0] {
			upU, upV = mask(log.Heavier(w.id[slot], label(linkU))), mask(log.Heavier(w.id[slot], label(linkV)))
		}
		u, v := choose(upU, parent(linkU), w.u[slot]), choose(upV, parent(linkV), w.v[slot])
		w.u[slot], w.v[slot] = u, v
		w.found[slot] = uint8((upU|upV)&climbed | bit(u == v)*met)
	}
}

// sort lists the slots that have stopped, and those whose edge is lost.
func (w *inserter) sort() {
	var stopped, finished uint32
	for slot, found := range w.found[:w.n] {
		w.stopped.slots[uint8(stopped)], w.finished.slots[uint8(finished)] = uint8(slot), uint8(slot)
		stopped += bit(found == 0)
		finished += uint32(found / met)
	}
	w.stopped.n, w.finished.n = stopped, finished
	lost := w.lost
	for _, slot := range w.finished.all() {
		lost = append(lost, w.id[slot])
	}
	w.lost = lost
}

// swap puts each stopped edge into the link of its lower end, and carries on with the link that came
// out. If that link has changed since it was read, the edge tries again in the next pass.
func (w *inserter) swap() {
	links, stopped, shuffle := w.links, w.stopped.all(), secret
	for i, slot := range stopped {
		u, linkU, v, linkV := w.u[slot], w.linkU[slot], w.v[slot], w.linkV[slot]
		swap := shuffle.after(u, linkU, v, linkV)
		low := choose(uint32(swap), v, u)
		w.lows[uint8(i)], w.u[slot], w.v[slot], w.linkU[slot] = low, low, u^v^low, linkU^(linkU^linkV)&swap
	}
	if !w.alone {
		mem.PrefetchToWrite(links, w.lows[:len(stopped)])
	}
	finished := w.finished.n
	for _, slot := range stopped {
		at, old := &links[w.u[slot]], w.linkU[slot]
		own := relink(old, w.id[slot], w.v[slot])
		if w.alone && *at == old {
			*at = own
		} else if !atomic.CompareAndSwapUint64(at, old, own) {
			continue
		}
		w.u[slot], w.id[slot] = parent(old), label(old)
		w.finished.slots[uint8(finished)] = slot
		finished += bit(!w.present(label(old), w.floor))
	}
	w.finished.n = finished
}
