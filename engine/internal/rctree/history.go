package rctree

import (
	"math/bits"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// A vertex keeps a sketch for each round that it lives, O(1) of them in expectation. Those after
// round 0 lie together in a block of Tree.history whose size is 2, 4, 8 and so on. A vertex that
// outlives its block moves to a new one at the end, and when there is no space there the blocks in
// use are packed into a new array. That leaves Ω(n) space, so it costs O(1) for each sketch placed.

// at returns the edges of v in a round that it has room for.
func (t *Tree) at(v uint32, round uint8) *sketch {
	n := &t.nodes[v]
	if round == 0 {
		return &n.first
	}
	return &t.history[n.block+uint32(round)-1]
}

// roomFor returns the size of the block of a vertex that lives until round.
func roomFor(round uint8) uint8 {
	if round == 0 {
		return 0
	}
	return uint8(min(1<<bits.Len8((round-1)|1), maxRounds))
}

// reserve asks for the space that extend will need in the next round.
func (w *worker) reserve(v uint32) {
	if w.round == w.tree.nodes[v].room {
		w.reserved += int(roomFor(w.round + 1))
	}
}

// grant gives each worker the space that it has reserved.
func (c *crew) grant() {
	t, wanted := c.tree, 0
	for _, w := range c.workers {
		wanted += w.reserved
	}
	if len(t.history)+wanted > cap(t.history) {
		t.pack(wanted)
	}
	for _, w := range c.workers {
		w.granted = uint32(len(t.history))
		t.history = t.history[:len(t.history)+w.reserved]
		w.reserved = 0
	}
}

// extend lets v live into this round, with the edges that it had in the last.
func (w *worker) extend(v uint32) {
	t, n := w.tree, &w.tree.nodes[v]
	if w.round > n.room {
		copy(t.history[w.granted:], t.history[n.block:][:n.room])
		n.block, n.room = w.granted, roomFor(w.round)
		w.granted += uint32(n.room)
	}
	last := *t.at(v, w.round-1)
	*t.at(v, w.round) = last
}

// pack moves the blocks to a new array that has at least wanted space at its end. It trims each
// block to its vertex's life, unless that is undecided.
func (t *Tree) pack(wanted int) {
	const grain = 1 << 13
	starts := make([]int, len(t.nodes)/grain+1)
	par.For(t.workers, len(t.nodes), grain, func(_, lo, hi int) {
		size := 0
		for v := lo; v < hi; v++ {
			if end := t.lives[v].end; end != undecided {
				t.nodes[v].room = roomFor(end)
			}
			size += int(t.nodes[v].room)
		}
		starts[lo/grain] = size
	})
	used := 0
	for i, size := range starts {
		starts[i], used = used, used+size
	}
	packed := mem.Make[sketch](used + wanted + 2*len(t.nodes))[:used]
	par.For(t.workers, len(t.nodes), grain, func(_, lo, hi int) {
		next := starts[lo/grain]
		for v := lo; v < hi; v++ {
			n := &t.nodes[v]
			block := t.history[n.block:][:n.room]
			n.block = uint32(next)
			next += copy(packed[next:], block)
		}
	})
	t.history = packed
}
