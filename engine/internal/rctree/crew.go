package rctree

import (
	"slices"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
	"github.com/spanwin/spanwin/engine/internal/staticmsf"
)

const (
	// maxWorkers bounds the mailboxes, of which there is one for each pair of workers and round.
	maxWorkers = 32
	// grain is the least number of items that pays for another goroutine.
	grain = 256
	// stripe is the number of consecutive vertices that have one owner, so that owners seldom share a cache line.
	stripe = 256
)

// crew is the workers of one operation and all the memory that it needs. Crews are pooled among
// all trees, so a steady stream of batches allocates no lists, and an idle tree holds none.
type crew struct {
	tree    *Tree
	workers []*worker
	gang    par.Gang
	round   uint8
	cost    Cost

	cuts, links []edgelog.ID // the update that is being announced
	entering    []edgelog.ID // the edges of a batch that become links
	renumbering *edgelog.Renumbering
	paths       pathTree
	solver      staticmsf.Solver
}

// worker is one share of the vertices and of the lists.
type worker struct {
	*crew
	tree   *Tree
	number int

	changes outbox[change]
	wakes   outbox[uint32]
	climbs  outbox[climb]

	affected []affected // in an update, the vertices to replay
	places   places     // where each vertex is in affected, or among the visits
	vertices []uint32   // those of affected, or the recipients of some changes
	entries  []uint32   // where the recipients of some letters are in affected

	survivors []uint32 // in a build, the vertices that are left
	reserved  int      // history wanted for the next round
	granted   uint32   // the start of the history that it has not yet used
	share     pathShare
	touched   int

	_ [64]byte // keeps the next worker off this one's cache lines
}

var crews mem.Pool[crew]

// hire returns a crew that suits an operation on so many items.
func (t *Tree) hire(items int) *crew {
	c := crews.Get()
	c.tree, c.cost = t, Cost{}
	size := max(1, min(t.workers, items/grain))
	c.workers = slices.Grow(c.workers[:0], size)[:size]
	for i, w := range c.workers {
		if w == nil {
			w = &worker{crew: c, number: i}
			c.workers[i] = w
		}
		w.tree = t
		w.changes.address(size)
		w.wakes.address(size)
		w.climbs.address(size)
	}
	return c
}

// release gives the crew back. Its lists and mailboxes must be empty, so this is never deferred:
// a crew that panics is dropped.
func (c *crew) release() Cost {
	c.gang.Dismiss()
	cost := c.cost
	for _, w := range c.workers {
		cost.Touched += w.touched
		w.tree, w.touched = nil, 0
	}
	c.tree = nil
	crews.Put(c)
	return cost
}

// run has every worker take a step, and waits for them all. If the step has few items, one
// goroutine acts for each worker in turn.
func (c *crew) run(items int, step func(*worker)) {
	if len(c.workers) == 1 || items < 2*grain {
		for _, w := range c.workers {
			step(w)
		}
		return
	}
	c.gang.Each(items/grain, len(c.workers), func(i int) { step(c.workers[i]) })
}

// owner returns the worker that v belongs to. Stripes are dealt out by a hash, since recent
// vertices tend to be both busy and close together.
func (c *crew) owner(v uint32) int {
	return int(uint64(v/stripe*0x9e3779b1) * uint64(len(c.workers)) >> 32)
}

// part returns the bounds of w's equal part of n items.
func (w *worker) part(n int) (lo, hi int) {
	return n * w.number / len(w.workers), n * (w.number + 1) / len(w.workers)
}

// stripes yields the ranges of vertices that w owns.
func (w *worker) stripes(yield func(lo, hi uint32) bool) {
	n := uint32(len(w.tree.nodes))
	for lo := uint32(0); lo < n; lo += stripe {
		if w.owner(lo) == w.number && !yield(lo, min(lo+stripe, n)) {
			return
		}
	}
}

// outbox is one worker's mail, sorted by who is to read it and in which round.
type outbox[T any] struct {
	boxes [][maxRounds + 1][]T
	// horizon is one more than the last round that has had mail since the crew was hired.
	horizon int
}

func (o *outbox[T]) address(workers int) {
	for len(o.boxes) < workers {
		o.boxes = append(o.boxes, [maxRounds + 1][]T{})
	}
	o.horizon = 0
}

// post returns a new letter to be filled in. That is quicker than copying one just put together.
func (o *outbox[T]) post(to int, round uint8) *T {
	box := &o.boxes[to][round]
	*box = append(*box, *new(T))
	o.horizon = max(o.horizon, int(round)+1)
	return &(*box)[len(*box)-1]
}

// take empties a box. The letters are valid until it is next posted to.
func (o *outbox[T]) take(to int, round uint8) []T {
	letters := o.boxes[to][round]
	o.boxes[to][round] = letters[:0]
	return letters
}

// count returns the number of letters for a round.
func (o *outbox[T]) count(round uint8) (letters int) {
	for to := range o.boxes {
		letters += len(o.boxes[to][round])
	}
	return letters
}
