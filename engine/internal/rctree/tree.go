package rctree

import (
	"math"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/staticmsf"
)

// Edge joins U and V, and weighs as much as the log's edge ID.
type Edge = staticmsf.Edge

// Tree is the RC tree of a forest whose edges lie in a log. Queries may run beside each other, but
// not beside a change.
type Tree struct {
	log     *edgelog.Log
	workers int
	seed    uint64
	nodes   []node
	lives   []life
	history []sketch // the blocks that nodes point to
}

// node is one cache line. Its zero value is an isolated vertex.
type node struct {
	first   sketch // the vertex's edges in round 0
	cluster cluster
	// Its edges in round r > 0 are at history[block+r-1], for r up to room.
	block uint32
	room  uint8
}

// cluster is what a vertex became when it contracted: a root with no side, a rake with one, or a
// compress with two. The sides lead to its boundary vertices, in ascending order.
type cluster struct {
	sides   [2]side
	arity   uint8
	heavier uint8 // which side of a compress holds its heaviest edge
}

// life holds the rounds that mark a vertex's decline; its degree never rises from one to the next.
// It is all that the neighbours read, and is kept apart from the node so that it stays in the cache.
type life struct {
	thin uint8 // the first round with degree two or less
	leaf uint8 // the first round with degree one or less, or any round after end
	end  uint8 // the round in which it contracts, or undecided during an update
}

const (
	// maxRounds is never reached: the slowest forest, a path of 2^30 vertices, takes about 50 rounds,
	// and the chance of needing more falls by a constant factor with each.
	maxRounds = math.MaxUint8
	undecided = maxRounds
)

// Cost counts what an operation did.
type Cost struct {
	Rounds  int // rounds of the contraction that it went through
	Touched int // vertices that it looked at, summed over the rounds
}

// New returns a tree without vertices, whose operations each use up to workers goroutines.
// The seed decides the tree's shape, and never an answer.
func New(log *edgelog.Log, workers int, seed uint64) *Tree {
	return &Tree{log: log, workers: min(workers, maxWorkers), seed: seed}
}

// Grow makes the vertices below n exist. The arithmetic of sketches needs n to be at most 2^30.
func (t *Tree) Grow(n int) {
	t.nodes, t.lives = mem.Extend(t.nodes, n), mem.Extend(t.lives, n)
}

// Update removes cuts, which must be in the forest, and adds links, which must leave it a forest.
// For l edges in all it takes O(l log(1+n/l)) expected work, in O(log n) rounds.
func (t *Tree) Update(cuts, links []edgelog.ID) Cost {
	c := t.hire(len(cuts) + len(links))
	c.update(cuts, links)
	return c.release()
}

func (t *Tree) holds(v uint32) bool { return uint64(v) < uint64(len(t.nodes)) }

// boundaryEnds returns the rounds in which a cluster's boundary vertices contract. A side that is
// not there names vertex 0, which is harmless to read and spares a branch.
func (t *Tree) boundaryEnds(sides *[2]side) [2]uint8 {
	return [2]uint8{t.lives[sides[0].vertex].end, t.lives[sides[1].vertex].end}
}

// parentSide returns the side of a rake or compress that leads to its parent cluster.
func parentSide(sides *[2]side, boundaryEnds [2]uint8) uint8 {
	return uint8(bit(sides[1].exists()) & bit(boundaryEnds[1] < boundaryEnds[0]))
}

// heaviest returns the heavier of two edges, either of which may be None.
func (t *Tree) heaviest(a, b edgelog.ID) edgelog.ID {
	if (a|b)&edgelog.Stray == 0 {
		// The smaller id is the heavier, and subtracting one takes None to the other extreme.
		return min(a-1, b-1) + 1
	}
	return t.heaviestStray(a, b)
}

func (t *Tree) heaviestStray(a, b edgelog.ID) edgelog.ID {
	if a == edgelog.None || b != edgelog.None && t.log.Heavier(b, a) {
		return b
	}
	return a
}
