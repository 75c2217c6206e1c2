// Package mergetree keeps a minimum spanning forest as a union-find forest whose links carry edges,
// after Smirnov and Morozov's triplet merge trees.
//
// Each vertex has a secret random priority and at most one link, to a vertex of higher priority.
// The links are not the forest's edges, but they are labelled with exactly those, and for every
// threshold the lighter links join the same vertices as the lighter edges do. So the heaviest label
// between two vertices is the heaviest edge on their forest path.
//
// Expiry touches nothing here: a link whose edge has expired counts as absent.
package mergetree

import (
	"math/rand/v2"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// link is an edge's id in the high half and the parent in the low half, so that one
// compare-and-swap replaces both.
type link = uint64

func makeLink(id edgelog.ID, parent uint32) link { return link(id)<<32 | link(parent) }
func label(l link) edgelog.ID                    { return edgelog.ID(l >> 32) }
func parent(l link) uint32                       { return uint32(l) }

// priorities is a secret permutation of the vertex numbers: a stream that knew it could build a deep tree.
type priorities struct{ first, second uint32 }

var secret = priorities{rand.Uint32() | 1, rand.Uint32()}

func (p priorities) of(v uint32) uint32 {
	x := (v ^ p.second) * p.first
	return (x ^ x>>15) * 0x2c1b3c6d
}

// ordered returns the vertex of lower priority first, without a branch.
func (p priorities) ordered(u, v uint32) (low, high uint32) {
	swap := (u ^ v) & mask(p.of(u) > p.of(v))
	return u ^ swap, v ^ swap
}

// bit and mask turn conditions into arithmetic. The hot loops' conditions are coin flips, and a
// mispredicted branch would cost more than the rest of a step.
func bit(condition bool) uint32 {
	if condition {
		return 1
	}
	return 0
}

func mask(condition bool) uint32 { return -bit(condition) }

func choose(mask, ifSet, ifClear uint32) uint32 { return ifClear ^ (ifSet^ifClear)&mask }

// Tree is the merge tree of the live edges of a log. Queries may run beside each other.
type Tree struct {
	log     *edgelog.Log
	links   []link
	workers int
}

// New returns a tree without vertices.
func New(log *edgelog.Log, workers int) *Tree { return &Tree{log: log, workers: workers} }

// Grow makes the vertices below n exist.
func (t *Tree) Grow(n int) { t.links = mem.Extend(t.links, n) }

// Renumber follows a compaction of the log.
func (t *Tree) Renumber(ids edgelog.Renumbering) {
	par.For(t.workers, len(t.links), 1<<15, func(_, lo, hi int) {
		links := t.links[lo:hi]
		for i, l := range links {
			links[i] = makeLink(ids.Of(label(l)), parent(l))
		}
	})
}

// present reports whether a label is a live edge. An edge that was evicted labels no link, so
// only expiry needs ruling out, which for an edge in order is one comparison.
func (t *Tree) present(id, floor edgelog.ID) bool {
	if id&edgelog.Stray != 0 {
		return t.log.Live(id)
	}
	return id >= floor
}
