package mergetree

import (
	"sync/atomic"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

const (
	// inFlight is how many insertions a worker interleaves, a step each, to overlap their cache misses.
	inFlight = 256
	// Batches below these sizes do not repay interleaving, and waking another core.
	leastInterleaved = 4
	leastPerWorker   = 512
)

// Insert adds edges that are live in the log, and appends to out those that are then not in the
// forest: edges of the batch turned away, and older edges evicted. The set is the same under any
// interleaving of steps, which is why workers need no locks; its order is not.
func (t *Tree) Insert(batch, out []edgelog.ID) []edgelog.ID {
	if len(batch) < leastInterleaved {
		for _, id := range batch {
			if lost := t.insertOne(id); lost != edgelog.None {
				out = append(out, lost)
			}
		}
		return out
	}
	workers := max(1, min(t.workers, len(batch)/leastPerWorker))
	var taken, written atomic.Int64
	room := out[len(out):cap(out)]
	if len(room) < len(batch) {
		out = append(make([]edgelog.ID, 0, len(out)+len(batch)), out...)
		room = out[len(out):cap(out)]
	}
	par.Run(workers, func(int) {
		w := inserters.Get()
		w.Tree, w.floor, w.alone = t, t.log.Floor(), workers == 1
		w.run(batch, &taken)
		end := int(written.Add(int64(len(w.lost))))
		copy(room[end-len(w.lost):], w.lost)
		w.Tree = nil
		inserters.Put(w)
	})
	return out[:len(out)+int(written.Load())]
}

// insertOne is the algorithm in its plain form. It returns the edge that the forest lost, if any.
func (t *Tree) insertOne(id edgelog.ID) edgelog.ID {
	links, floor := t.links, t.log.Floor()
	u, v := t.log.Ends(id)
	for {
		for t.log.Heavier(id, label(links[u])) {
			u = parent(links[u])
		}
		for t.log.Heavier(id, label(links[v])) {
			v = parent(links[v])
		}
		if u == v {
			return id // lighter edges join its ends
		}
		u, v = secret.ordered(u, v)
		old := links[u]
		links[u] = makeLink(id, v)
		if !t.present(label(old), floor) {
			return edgelog.None
		}
		// u now hangs from v by a lighter edge, so the old link may as well start at v.
		u, id = parent(old), label(old)
	}
}

// insertion is an edge on its way up the tree, with the links last read at its ends.
type insertion struct {
	u, v         uint32
	id           edgelog.ID
	linkU, linkV link
}

// inserter is one worker. Each pass takes its insertions one step of insertOne further, in loops
// that do one kind of thing each, so that the loads of a loop are independent and overlap.
type inserter struct {
	*Tree
	floor edgelog.ID
	alone bool

	active  [inFlight]insertion
	stopped [inFlight]insertion // neither end can climb: ready to swap
	strays  [inFlight]insertion // comparing needs keys from the log
	ranks   [inFlight][3]int64
	met     [inFlight]edgelog.ID
	lost    []edgelog.ID

	nActive, nStopped, nStrays, nMet uint32
}

var inserters mem.Pool[inserter]

// run takes edges from the batch's end: in a window those are the lightest, and an edge that finds
// them in place is turned away without a write.
func (w *inserter) run(batch []edgelog.ID, taken *atomic.Int64) {
	w.lost = w.lost[:0]
	var mine []edgelog.ID
	for more := true; more || w.nActive > 0; {
		if len(mine) == 0 && more {
			end := max(0, len(batch)+inFlight-int(taken.Add(inFlight)))
			mine, more = batch[max(0, end-inFlight):end], end > 0
		}
		keep := max(0, len(mine)-int(inFlight-w.nActive))
		for i := len(mine) - 1; i >= keep; i-- {
			next := &w.active[w.nActive%inFlight]
			next.id = mine[i]
			next.u, next.v = w.log.Ends(next.id)
			w.nActive++
		}
		mine = mine[:keep]

		w.read()
		w.climb()
		w.climbStrays()
		w.swap()
		w.lost = append(w.lost, w.met[:w.nMet]...)
	}
}

func (w *inserter) read() {
	links, active := w.links, w.active[:w.nActive]
	for i := range active {
		in := &active[i]
		in.linkU, in.linkV = atomic.LoadUint64(&links[in.u]), atomic.LoadUint64(&links[in.v])
	}
}

// climb moves each end up one link if that link is lighter than the edge. A link that has changed
// since it was read is safe to climb: its ends are still joined by edges at least as light.
func (w *inserter) climb() {
	var nActive, nStopped, nStrays, nMet uint32
	for i := range w.active[:w.nActive] {
		in := w.active[i]
		if (in.id|label(in.linkU|in.linkV))&edgelog.Stray != 0 {
			w.strays[nStrays%inFlight] = in
			nStrays++
			continue
		}
		upU, upV := mask(label(in.linkU) > in.id), mask(label(in.linkV) > in.id)
		u, v := choose(upU, parent(in.linkU), in.u), choose(upV, parent(in.linkV), in.v)
		apart, moved := bit(u != v), (upU|upV)&1

		w.stopped[nStopped%inFlight] = in
		nStopped += apart &^ moved
		next := &w.active[nActive%inFlight]
		next.u, next.v, next.id = u, v, in.id
		nActive += apart & moved
		w.met[nMet%inFlight] = in.id
		nMet += apart ^ 1
	}
	w.nActive, w.nStopped, w.nStrays, w.nMet = nActive, nStopped, nStrays, nMet
}

// climbStrays is climb for the insertions whose ids alone do not tell the order.
func (w *inserter) climbStrays() {
	strays := w.strays[:w.nStrays]
	for i := range strays {
		in := &strays[i]
		w.ranks[i] = [3]int64{w.log.Rank(in.id), w.log.Rank(label(in.linkU)), w.log.Rank(label(in.linkV))}
	}
	for i := range strays {
		in, ranks := &strays[i], &w.ranks[i]
		upU := mask(ranks[1] > ranks[0]) & mask(label(in.linkU) != edgelog.None)
		upV := mask(ranks[2] > ranks[0]) & mask(label(in.linkV) != edgelog.None)
		if ranks[1] == ranks[0] || ranks[2] == ranks[0] {
			upU, upV = mask(w.log.Heavier(in.id, label(in.linkU))), mask(w.log.Heavier(in.id, label(in.linkV)))
		}
		u, v := choose(upU, parent(in.linkU), in.u), choose(upV, parent(in.linkV), in.v)
		apart, moved := bit(u != v), (upU|upV)&1

		w.stopped[w.nStopped%inFlight] = *in
		w.nStopped += apart &^ moved
		next := &w.active[w.nActive%inFlight]
		next.u, next.v, next.id = u, v, in.id
		w.nActive += apart & moved
		w.met[w.nMet%inFlight] = in.id
		w.nMet += apart ^ 1
	}
}

// swap puts each stopped edge into the link of its lower end, and carries on with the link that came
// out. If that link has changed since it was read, the edge tries again in the next pass.
func (w *inserter) swap() {
	links, nActive, stopped := w.links, w.nActive, w.stopped[:w.nStopped]
	for i := range stopped {
		in := &stopped[i]
		low, high := secret.ordered(in.u, in.v)
		old := in.linkV ^ (in.linkU^in.linkV)&-link(bit(low == in.u))
		var swapped bool
		if !w.alone {
			swapped = atomic.CompareAndSwapUint64(&links[low], old, makeLink(in.id, high))
		} else if swapped = links[low] == old; swapped {
			links[low] = makeLink(in.id, high)
		}
		next := &w.active[nActive%inFlight]
		if swapped {
			next.u, next.v, next.id = parent(old), high, label(old)
			nActive += bit(w.present(label(old), w.floor))
		} else {
			next.u, next.v, next.id = low, high, in.id
			nActive++
		}
	}
	w.nActive = nActive
}
