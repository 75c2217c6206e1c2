package rctree

import (
	"math"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
)

// side is an edge as one of its ends sees it in some round. It stands for a path of the forest.
type side struct {
	vertex   uint32     // the other end
	heaviest edgelog.ID // the heaviest edge on the path
}

// exists tells a side from the zero side, which stands for none.
func (s side) exists() bool { return s.heaviest != edgelog.None }

// sketch sums up the sides of one vertex. Every field is a sum that may wrap around, so sketches
// add and subtract like the sets that they stand for, and the difference of two is a sketch too.
type sketch struct {
	degree   uint32
	vertices uint32 // Σ vertex
	squares  uint64 // Σ vertex²
	edges    uint64 // Σ heaviest
	products uint64 // Σ vertex·heaviest
}

// exchange removes one side and adds another. The zero side adds nothing to any sum, so a plain
// link or cut needs no branch of its own.
func (k *sketch) exchange(lost, gained side) {
	a, x := uint64(lost.vertex), uint64(lost.heaviest)
	b, y := uint64(gained.vertex), uint64(gained.heaviest)
	k.degree += bit(gained.exists()) - bit(lost.exists())
	k.vertices += gained.vertex - lost.vertex
	k.squares += b*b - a*a
	k.edges += y - x
	k.products += b*y - a*x
}

// bit turns a condition into arithmetic. Most conditions here are coin flips, and a mispredicted
// branch costs more than working out both sides.
func bit(condition bool) uint32 {
	if condition {
		return 1
	}
	return 0
}

func (k *sketch) merge(other *sketch) {
	k.degree += other.degree
	k.vertices += other.vertices
	k.squares += other.squares
	k.edges += other.edges
	k.products += other.products
}

func (k *sketch) empty() bool {
	return uint64(k.degree|k.vertices)|k.squares|k.edges|k.products == 0
}

// only recovers the side of a vertex of degree one. For any other degree it is the zero side.
func (k *sketch) only() side {
	mask := -bit(k.degree == 1)
	return side{k.vertices & mask, edgelog.ID(uint32(k.edges) & mask)}
}

// both recovers the sides (a, x) and (b, y) of a vertex of degree two, with a < b, from
//
//	(b-a)²  = 2(a²+b²) - (a+b)²
//	(b-a)·y = (ax+by) - a(x+y)
//
// The two neighbours differ, since this is a forest. They are below 2^30, so nothing overflows
// and the rounded square root is exact.
func (k *sketch) both() (low, high side) {
	sum := uint64(k.vertices)
	gap := uint64(int64(math.Sqrt(float64(int64(2*k.squares-sum*sum))) + 0.5))
	a := (sum - gap) / 2
	y := (k.products - a*k.edges) / gap
	return side{uint32(a), edgelog.ID(k.edges - y)}, side{uint32(a + gap), edgelog.ID(y)}
}
