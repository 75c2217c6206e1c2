// Package mergetree keeps a minimum spanning forest as a union-find forest whose links carry edges,
// after Smirnov and Morozov's triplet merge trees.
//
// Each vertex has a priority, secret and random except that hubs come first, and at most one
// link, to a vertex of higher priority.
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

// link is a vertex's word, which one compare-and-swap replaces. From the top: an edge's id, the
// vertex's class, and its parent.
type link = uint64

const (
	classShift = 29
	parentMask = 1<<classShift - 1
	classMask  = maxClass << classShift
	maxClass   = 7
)

func label(l link) edgelog.ID { return edgelog.ID(l >> 32) }
func class(l link) uint32     { return uint32(l) >> classShift }
func parent(l link) uint32    { return uint32(l) & parentMask }

// relink returns a vertex's word with another edge and parent.
func relink(old link, id edgelog.ID, parent uint32) link {
	return link(id)<<32 | old&classMask | link(parent)
}

// shuffle is a secret permutation of the vertex numbers: a stream that knew it could build a deep tree.
type shuffle struct{ multiplier, offset uint32 }

var secret = shuffle{rand.Uint32() | 1, rand.Uint32()}

const mixer = 0x2c1b3c6d

// priority orders vertices by class, and at random within one. Each step permutes the vertex numbers.
func (s shuffle) priority(v uint32, l link) uint32 {
	x := (v ^ s.offset) * s.multiplier & parentMask
	return uint32(l)&classMask | (x^x>>15)*mixer&parentMask
}

// after returns all ones if u has the higher priority, and zero if v has.
func (s shuffle) after(u uint32, linkU link, v uint32, linkV link) uint32 {
	return mask(s.priority(u, linkU) > s.priority(v, linkV))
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
	log       *edgelog.Log
	links     []link
	workers   int
	unsampled int    // edges inserted since the last search for hubs
	scouted   uint32 // only keeps the compiler from dropping scout's reads
}

// New returns a tree without vertices.
func New(log *edgelog.Log, workers int) *Tree { return &Tree{log: log, workers: workers} }

// Grow makes the vertices below n exist.
func (t *Tree) Grow(n int) { t.links = mem.Extend(t.links, n) }

// Renumber follows a compaction of the log.
func (t *Tree) Renumber(ids *edgelog.Renumbering) {
	par.For(t.workers, len(t.links), 1<<17, func(_, lo, hi int) { ids.OfHighHalves(t.links[lo:hi]) })
}

// present reports whether a label is a live edge. An edge that was evicted labels no link, so
// only expiry needs ruling out, which for an edge in order is one comparison.
func (t *Tree) present(id, floor edgelog.ID) bool {
	if id&edgelog.Stray != 0 {
		return t.log.Live(id)
	}
	return id >= floor
}
