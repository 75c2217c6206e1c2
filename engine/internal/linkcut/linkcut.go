// Package linkcut is Sleator and Tarjan's link-cut tree, and the sequential incremental minimum
// spanning forest built on it. It is the baseline that benchmarks measure the forests against;
// the product does not use it.
//
// It is tuned so that the comparison is fair. Edges need no nodes of their own: a path's splay
// tree has an empty child between each two vertices, and the edge that joins them lies there. A
// node holds its subtrees' heaviest keys and pending reversals, so a rotation reads no child.
package linkcut

import "github.com/spanwin/spanwin/engine/internal/mem"

// Key is an edge's weight, and names it: keys are distinct and not zero. The larger is the heavier.
type Key = uint64

// node is a vertex, in half a cache line. Nodes are numbered from 1, so that 0 is none.
type node struct {
	child  [2]uint32 // towards the root of the forest, and away from it; either may be marked reversed
	parent uint32    // in the splay tree or, for its root, the vertex that the path hangs from
	// heaviest is the heaviest key under each child or, where there is no child, the edge in that gap.
	// A path's first gap holds the edge that it hangs by, and its last holds nothing.
	heaviest [2]Key
}

const reversed = 1 << 31

// Forest is a minimum spanning forest that takes one edge at a time, in amortised O(log n).
type Forest struct{ nodes []node }

// New returns a forest of n isolated vertices.
func New(n int) *Forest { return &Forest{mem.Make[node](n + 1)} }

// Insert adds an edge, and returns the one that is then not in the forest: the heaviest on the
// cycle that it closes, which may be itself. It returns zero if it closes none.
func (f *Forest) Insert(u, v uint32, key Key) (lost Key) {
	if u == v {
		return key
	}
	lost = f.Heaviest(u, v)
	if lost != 0 {
		if lost < key {
			return key
		}
		f.cut(v+1, lost)
		f.splay(u + 1)
	}
	// u is the root of both its tree and its splay tree, so its first gap is free.
	f.nodes[u+1].parent, f.nodes[u+1].heaviest[0] = v+1, key
	return lost
}

// Remove takes out the edge between u and v, which must be in the forest.
func (f *Forest) Remove(u, v uint32) { f.cut(v+1, f.Heaviest(u, v)) }

// Heaviest returns the heaviest edge between u and v, or zero if there is no path or it is empty.
// It leaves u the root of its tree, and v the root of the splay tree of the path.
func (f *Forest) Heaviest(u, v uint32) Key {
	f.access(u + 1)
	f.nodes[u+1].reverse()
	f.access(v + 1)
	if f.nodes[u+1].parent == 0 {
		return 0
	}
	return f.nodes[v+1].heaviest[0]
}

// cut removes the heaviest edge, key, of the splay tree whose root is x.
func (f *Forest) cut(x uint32, key Key) {
	for {
		n, side := &f.nodes[x], 0
		if n.heaviest[1] == key {
			side = 1
		}
		if n.child[side]&^reversed != 0 {
			x = f.descend(n, side)
			continue
		}
		n.heaviest[side] = 0
		f.splay(x)
		f.nodes[f.descend(n, side)].parent = 0
		n.child[side], n.heaviest[side] = 0, 0
		return
	}
}

// access makes the path from x's root to x one splay tree, with x at its top.
func (f *Forest) access(x uint32) {
	below, heaviest := uint32(0), Key(0)
	for y := x; y != 0; {
		f.splay(y)
		n := &f.nodes[y]
		f.descend(n, 1) // a reversal cannot stay pending on a link that is dropped
		n.child[1], n.heaviest[1] = below, heaviest
		below, heaviest, y = y, max(n.heaviest[0], heaviest), n.parent
	}
	f.splay(x)
}

func (n *node) reverse() {
	n.child = [2]uint32{n.child[1] ^ reversed, n.child[0] ^ reversed}
	n.heaviest = [2]Key{n.heaviest[1], n.heaviest[0]}
}

// descend returns a child of n, having carried out its pending reversal.
func (f *Forest) descend(n *node, side int) uint32 {
	child := n.child[side&1]
	if child&reversed != 0 {
		child &^= reversed
		n.child[side&1] = child
		f.nodes[child].reverse() // node 0 takes this, and stray parents, without harm
	}
	return child
}

// sideOf returns which child of n is x, or -1 if x only hangs from it.
func (n *node) sideOf(x uint32) int {
	switch x {
	case n.child[0] &^ reversed:
		return 0
	case n.child[1] &^ reversed:
		return 1
	}
	return -1
}

func (f *Forest) splay(x uint32) {
	nodes := f.nodes
	for {
		p := nodes[x].parent
		if nodes[p].sideOf(x) < 0 {
			return
		}
		g := nodes[p].parent
		upper := nodes[g].sideOf(p)
		if upper >= 0 {
			f.descend(&nodes[g], upper)
		}
		lower := nodes[p].sideOf(x)
		f.descend(&nodes[p], lower)
		if upper < 0 {
			f.rotate(x, p, lower)
			nodes[x].parent = g
			return
		}
		top := nodes[g].parent
		if upper == lower {
			f.rotate(p, g, upper)
			f.rotate(x, p, lower)
		} else {
			f.rotate(x, p, lower)
			f.rotate(x, g, upper)
		}
		nodes[x].parent = top
		if side := nodes[top].sideOf(g); side >= 0 {
			nodes[top].child[side&1] ^= g ^ x // keeps the mark of a pending reversal
		}
	}
}

// rotate lifts x, the given child of p, above p. The caller joins it to what is above.
func (f *Forest) rotate(x, p uint32, side int) {
	low, high := &f.nodes[x], &f.nodes[p]
	near, far := side&1, side&1^1
	high.child[near], high.heaviest[near] = low.child[far], low.heaviest[far]
	f.nodes[low.child[far]&^reversed].parent = p
	low.child[far], low.heaviest[far] = p, max(high.heaviest[0], high.heaviest[1])
	high.parent = x
}
