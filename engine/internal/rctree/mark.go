package rctree

import (
	"math"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
)

// visit is a marked cluster: one that holds a marked vertex. The visits and the climbs between
// them are a compact copy of that part of the RC tree, so the way down reads no node.
type visit struct {
	vertex   uint32
	heaviest [2]edgelog.ID // of each side
	marked   bool          // whether the vertex itself is marked
	children uint8         // marked child clusters, counted up to three
	below    [2]bool       // whether the child that forms each side is marked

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
				end += len(from.climbs.boxes[w.index][c.round])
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
	for marked := range slices.Chunk(w.paths.marked[lo:hi], lookahead) {
		var ends [lookahead]uint8
		for i, v := range marked {
			ends[i] = w.tree.lives[v].end
		}
		for i, v := range marked {
			w.climbs.post(w.owner(v), ends[i], climb{to: v, child: uint32(lo + i), far: itself})
		}
		lo += len(marked)
	}
}

// markRound visits w's marked clusters of this round, all of whose children have written by now.
func (w *worker) markRound() {
	t, visits := w.tree, w.paths.visits
	own := &w.share.visits[w.round]
	for _, from := range w.workers {
		for climbs := range slices.Chunk(from.climbs.boxes[w.index][w.round], lookahead) {
			w.fetchClimbs(climbs)
			fresh := own.hi
			for i := range climbs {
				letter := &climbs[i]
				n := &t.nodes[letter.to]
				if n.slot == 0 {
					sides := &n.cluster.sides
					visits[own.hi] = visit{vertex: letter.to, heaviest: [2]edgelog.ID{sides[0].heaviest, sides[1].heaviest}}
					own.hi++
					n.slot = own.hi
				}
				letter.to = n.slot - 1
				visits[letter.to].receive(letter, &n.cluster)
			}
			w.climbFrom(span{fresh, own.hi})
		}
	}
	for i := own.lo; i < own.hi; i++ {
		t.nodes[visits[i].vertex].slot = 0
	}
	w.touched += int(own.hi - own.lo)
}

func (v *visit) receive(letter *climb, c *cluster) {
	if letter.far == itself {
		v.marked = true
		return
	}
	letter.first = v.children == 0
	v.children = min(v.children+1, 3)
	if letter.far != noVertex {
		if letter.far != c.sides[0].vertex {
			letter.side = 1
		}
		v.below[letter.side&1] = true
	}
}

// climbFrom writes to the parents of up to lookahead new visits.
func (w *worker) climbFrom(fresh span) {
	t, visits := w.tree, w.paths.visits[fresh.lo:fresh.hi]
	var ends [lookahead][2]uint8
	for i := range visits {
		ends[i] = t.boundaryEnds(&t.nodes[visits[i].vertex].cluster)
	}
	for i := range visits {
		c := &t.nodes[visits[i].vertex].cluster
		if c.arity == 0 {
			continue
		}
		letter := climb{child: fresh.lo + uint32(i), far: noVertex, near: c.parentSide(ends[i])}
		if c.arity == 2 {
			letter.far = c.sides[(letter.near^1)&1].vertex
		}
		letter.to = c.sides[letter.near&1].vertex
		w.climbs.post(w.owner(letter.to), ends[i][letter.near&1], letter)
	}
}
