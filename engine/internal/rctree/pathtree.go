package rctree

import (
	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
)

// This is Algorithm 1 of the paper. ExpandCluster there is a recursion that assumes a cluster's
// boundary to be marked, and Prune mends that on the way back, sometimes by splicing out a vertex
// far below. Here the recursion is unrolled by rounds, from the roots down, so that all the clusters
// of a round expand in parallel, and each is told which of its boundary vertices really lead to a
// mark. Prune thus knows a vertex's final degree when it first meets it, and nothing is mended.

// arm is half an edge of the path tree, on its way down from the edge's highest cluster to the
// vertex where it ends. The zero arm means that no marked vertex lies in the direction it would come from.
type arm struct {
	half     uint32     // where in pathTree.halves it is to be written
	heaviest edgelog.ID // the heaviest edge that it has passed, or None
}

func (a arm) exists() bool { return a.half != 0 }

// pathTree is a compressed path tree and the memory for making it. Its vertices have small labels.
type pathTree struct {
	marked []uint32 // the input
	visits []visit
	halves []side // 2i and 2i+1 are the ends of an edge, each with the heaviest on its half

	labels   []uint32 // of each marked vertex
	vertices []uint32 // of each label; not all labels are used
	edges    []Edge   // between labels, with the heaviest edge of each path as its ID
}

// pathShare is the parts of a pathTree's arrays that one worker fills.
type pathShare struct {
	visits         [maxRounds + 1]span // in each round
	labels, halves span
	firstEdge      int
}

// PathTree returns the compressed path tree of the marked vertices: the least forest on
// them and on branching vertices in which each pair has the same heaviest edge as in the whole one.
// Each edge stands for a path, and has the ID of the heaviest edge on it. No unmarked vertex has
// degree under three, so there are fewer than 2l edges; they come in no fixed order. It takes
// O(l log(1+n/l)) expected work.
func (t *Tree) PathTree(marked []uint32) ([]Edge, Cost) {
	c := t.hire(len(marked))
	p := &c.paths
	p.marked = p.marked[:0]
	for _, v := range marked {
		if t.holds(v) {
			p.marked = append(p.marked, v)
		}
	}
	c.compressPaths()
	edges := make([]Edge, len(p.edges))
	for i, e := range p.edges {
		edges[i] = Edge{U: p.vertices[e.U], V: p.vertices[e.V], ID: e.ID}
	}
	return edges, c.release()
}

// compressPaths fills in c.paths for its marked vertices.
func (c *crew) compressPaths() {
	p := &c.paths
	rounds := c.mark()
	c.cost.Rounds += rounds

	// A visit needs at most one label, and a letter at most one edge. Edge 0 is left out for the zero arm.
	labels, halves := uint32(0), uint32(2)
	for _, w := range c.workers {
		w.share.labels, w.share.halves = span{labels, labels}, span{halves, halves}
		for round, own := range w.share.visits[:rounds] {
			labels += own.hi - own.lo
			for _, from := range c.workers {
				halves += 2 * uint32(len(from.climbs.boxes[w.number][round]))
			}
		}
	}
	p.labels = mem.Resize(p.labels, len(p.marked))
	p.vertices = mem.Resize(p.vertices, int(labels))
	p.halves = mem.Resize(p.halves, int(halves))

	for round := rounds - 1; round >= 0; round-- {
		c.round = uint8(round)
		items := 0
		for _, w := range c.workers {
			items += w.climbs.count(c.round)
		}
		c.run(items, (*worker).expandRound)
	}

	edges := 0
	for _, w := range c.workers {
		w.share.firstEdge = edges
		edges += int(w.share.halves.hi-w.share.halves.lo) / 2
	}
	p.edges = mem.Resize(p.edges, edges)
	c.run(edges, (*worker).joinHalves)
}

// expandRound is ExpandCluster for w's marked clusters of this round.
func (w *worker) expandRound() {
	p := &w.paths
	own := w.share.visits[w.round]
	for i := own.lo; i < own.hi; i++ {
		w.prune(&p.visits[i])
	}
	for _, from := range w.workers {
		for _, letter := range from.climbs.take(w.number, w.round) {
			parent := &p.visits[letter.to]
			if letter.far == itself {
				p.labels[letter.child] = parent.label
				continue
			}
			arms := &p.visits[letter.child].arms
			arms[letter.near&1] = w.armInto(parent, letter.first)
			if letter.far != noVertex {
				arms[(letter.near^1)&1] = parent.arms[letter.side&1]
			}
		}
	}
}

// prune decides what becomes of a cluster's own vertex: it is kept, spliced out or dropped.
func (w *worker) prune(v *visit) {
	// An unmarked side is never expanded. An arm crosses it in one step and reaches the vertex.
	var reaching [2]arm
	reached := uint8(0)
	for i, a := range v.arms {
		if a.exists() && !v.below[i] {
			reaching[reached&1] = arm{a.half, w.tree.heaviest(a.heaviest, v.sides[i].heaviest)}
			reached++
		}
	}
	v.label = noVertex
	switch degree := v.children + reached; {
	case v.marked || degree >= 3:
		v.label = w.share.labels.hi
		w.share.labels.hi++
		w.paths.vertices[v.label] = v.vertex
		for _, a := range reaching[:reached] {
			w.paths.halves[a.half] = side{v.label, a.heaviest}
		}
	case degree == 2 && reached == 1:
		// SpliceOut: the arm goes on into the one marked child.
		v.through = reaching[0]
	case degree == 2:
		// SpliceOut between two marked children: this is the top of an edge, and each gets a half.
		v.through = w.newEdge()
	}
}

// armInto returns the arm that leads from a pruned cluster's vertex into one of its marked children.
func (w *worker) armInto(parent *visit, first bool) arm {
	switch {
	case parent.label != noVertex:
		a := w.newEdge()
		w.paths.halves[a.half+1] = side{parent.label, edgelog.None}
		return a
	case first:
		return parent.through
	default:
		return arm{parent.through.half + 1, edgelog.None}
	}
}

// newEdge returns the first half of a new edge.
func (w *worker) newEdge() arm {
	w.share.halves.hi += 2
	return arm{w.share.halves.hi - 2, edgelog.None}
}

func (w *worker) joinHalves() {
	halves := w.paths.halves[w.share.halves.lo:w.share.halves.hi]
	edges := w.paths.edges[w.share.firstEdge:][:len(halves)/2]
	for i := range edges {
		a, b := halves[2*i], halves[2*i+1]
		edges[i] = Edge{U: a.vertex, V: b.vertex, ID: w.tree.heaviest(a.heaviest, b.heaviest)}
	}
}
