package rctree

import (
	"math"
	"slices"
)

// visit is a marked cluster: one that holds a marked vertex. The visits and the climbs between
// them are a compact copy of that part of the RC tree, so the way down reads no node.
type visit struct {
	vertex   uint32
	sides    [2]side
	marked   bool    // whether the vertex itself is marked
	children uint8   // marked child clusters, counted up to three
	below    [2]bool // whether the child that forms each side is marked

	// The rest is filled in on the way down.
	arms    [2]arm // what enters across each side
	label   uint32 // its number in the path tree if it is kept, or noVertex
	through arm    // if it is spliced out, what goes on into its first marked child
}

// climb is a letter from a marked cluster to its parent, or from a marked vertex to its own cluster.
type climb struct {
	to    uint32 // the parent's vertex; once the letter is read, its visit
	child uint32 // the child's visit, or the marked vertex's place in the input
	far   uint32 // the other boundary vertex of a compress child, noVertex for a rake, or itself
	near  uint8  // the child's side that leads to the parent
	// The parent fills these in.
	side  uint8 // the parent's side that a compress child forms
	first bool  // whether this is its first marked child
}

const (
	noVertex = math.MaxUint32
	itself   = noVertex - 1 // the far end in a climb from a marked vertex
)

// span is a range of visits.
type span struct{ lo, hi uint32 }

// mark visits every cluster above the marked vertices, from the first round to the last, and
// returns the number of rounds. For l vertices there are O(l log(1+n/l)) such clusters.
func (c *crew) mark() (rounds int) {
	p := &c.paths
	p.visits = p.visits[:0]
	c.run(len(p.marked), (*worker).markPart)
	for c.round = 0; ; c.round++ {
		// Each worker gets room for a visit for each letter, though siblings will share one.
		start, end, horizon := len(p.visits), len(p.visits), 0
		for _, w := range c.workers {
			w.share.visits[c.round] = span{uint32(end), uint32(end)}
			for _, from := range c.workers {
				end += len(from.climbs.boxes[w.number][c.round])
			}
			horizon = max(horizon, w.climbs.horizon)
		}
		if int(c.round) >= horizon {
			return horizon
		}
		p.visits = slices.Grow(p.visits, end-start)[:end]
		c.run(end-start, (*worker).markRound)
	}
}

func (w *worker) markPart() {
	lo, hi := w.part(len(w.paths.marked))
	for marked := range slices.Chunk(w.paths.marked[lo:hi], groupSize) {
		var ends [groupSize]uint8
		for i, v := range marked {
			ends[i] = w.tree.lives[v].end
		}
		for i, v := range marked {
			letter := w.climbs.post(w.owner(v), ends[i])
			letter.to, letter.child, letter.far = v, uint32(lo+i), itself
		}
		lo += len(marked)
	}
}

// markRound visits w's marked clusters of this round, all of whose children have written by now.
func (w *worker) markRound() {
	visits, own, letters := w.paths.visits, &w.share.visits[w.round], 0
	for _, from := range w.workers {
		letters += len(from.climbs.boxes[w.number][w.round])
	}
	w.places.reset(letters, w.tree.seed)
	for _, from := range w.workers {
		for climbs := range slices.Chunk(from.climbs.boxes[w.number][w.round], groupSize) {
			fresh := own.hi
			for i := range climbs {
				v := climbs[i].to
				if climbs[i].to = w.places.claim(v, own.hi); climbs[i].to == own.hi {
					visits[own.hi] = visit{}
					visits[own.hi].vertex = v
					own.hi++
				}
			}
			w.climbFrom(span{fresh, own.hi})
			for i := range climbs {
				visits[climbs[i].to].receive(&climbs[i])
			}
		}
	}
	w.touched += int(own.hi - own.lo)
}

// climbFrom reads the clusters of up to groupSize new visits, and writes to their parents.
func (w *worker) climbFrom(fresh span) {
	t, visits := w.tree, w.paths.visits[fresh.lo:fresh.hi]
	for i := range visits {
		visits[i].sides = t.nodes[visits[i].vertex].cluster.sides
	}
	var ends [groupSize][2]uint8
	for i := range visits {
		ends[i] = t.boundaryEnds(&visits[i].sides)
	}
	for i := range visits {
		sides := &visits[i].sides
		if !sides[0].exists() {
			continue
		}
		near := parentSide(sides, ends[i])
		parent, far := sides[near&1].vertex, sides[(near^1)&1].vertex
		if !sides[1].exists() {
			far = noVertex
		}
		letter := w.climbs.post(w.owner(parent), ends[i][near&1])
		letter.to, letter.child, letter.far, letter.near = parent, fresh.lo+uint32(i), far, near
	}
}

func (v *visit) receive(letter *climb) {
	if letter.far == itself {
		v.marked = true
		return
	}
	letter.first = v.children == 0
	v.children += uint8(bit(v.children < 3))
	if letter.far != noVertex {
		letter.side = uint8(bit(letter.far != v.sides[0].vertex))
		v.below[letter.side&1] = true
	}
}
