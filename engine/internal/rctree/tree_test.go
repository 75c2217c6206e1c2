package rctree

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/testforest"
)

func TestNodeIsOneCacheLine(t *testing.T) {
	if size := unsafe.Sizeof(node{}); size != 64 {
		t.Fatalf("a node takes %d bytes", size)
	}
}

func TestSketchRecoversTwoSides(t *testing.T) {
	const top = 1<<30 - 1
	random := rand.New(rand.NewPCG(1, 1))
	vertex := func() uint32 {
		return []uint32{random.Uint32N(4), top - random.Uint32N(4), random.Uint32N(top)}[random.IntN(3)]
	}
	edge := func() edgelog.ID { return edgelog.ID([]uint32{1, math.MaxUint32, random.Uint32() | 2}[random.IntN(3)]) }
	for range 100_000 {
		a, b, passing := side{vertex(), edge()}, side{vertex(), edge()}, side{vertex(), edge()}
		if a.vertex >= b.vertex {
			continue
		}
		var k sketch
		k.exchange(passing, b)
		k.exchange(side{}, a)
		k.exchange(side{}, passing)
		if low, high := k.both(); k.degree != 2 || low != a || high != b {
			t.Fatalf("put in %v and %v, and got %v and %v", a, b, low, high)
		}
	}
}

// reshape cuts some edges and, in the same update, links as many of the wanted ones as close no cycle.
func (h *harness) reshape(size int, wanted []Pair) {
	h.makeRoom(size)
	edges := h.shuffledEdges()
	cuts := edges[:h.random.IntN(min(size, len(edges))+1)]
	kept := h.endsOf(edges[len(cuts):])
	var links []Pair
	for i, fits := range testforest.Kruskal(h.n, append(kept, wanted...))[len(kept):] {
		if fits && len(links) < size {
			links = append(links, wanted[i])
		}
	}
	h.log.Settle(nil, cuts)
	h.Update(cuts, h.record(links))
}

// Each shape is turned into the next by mixed batches of all sizes, so hubs form and dissolve.
func TestUpdatesMatchAFreshContraction(t *testing.T) {
	sizes := []struct{ n, workers, steps int }{{2, 1, 20}, {5, 1, 200}, {12, 1, 400}, {200, 1, 150}, {5000, 3, 12}}
	if testing.Short() {
		sizes = []struct{ n, workers, steps int }{{12, 1, 100}, {3000, 3, 4}}
	}
	for i, shape := range testforest.Shapes {
		t.Run(shape.Name, func(t *testing.T) {
			for _, size := range sizes {
				h := newHarness(t, uint64(i), size.n, size.workers)
				h.link(shape.Edges(h.random, h.n))
				h.check()
				next := testforest.Shapes[(i+1)%len(testforest.Shapes)].Edges(h.random, h.n)
				for step := range size.steps {
					h.reshape(max(1, h.n>>(step%9)), next)
					h.check()
				}
				h.cut(h.shuffledEdges())
				h.check()
			}
		})
	}
}

func TestInsertKeepsTheMinimum(t *testing.T) {
	shapes := testforest.Shapes
	if testing.Short() {
		shapes = shapes[:3]
	}
	for i, shape := range shapes {
		t.Run(shape.Name, func(t *testing.T) {
			h := newHarness(t, uint64(i), 4000, 1+i%4)
			h.insert(shape.Edges(h.random, h.n))
			for _, size := range []int{0, 1, 3, 40, 1200, 1, 5000} {
				batch := h.record(h.randomPairs(size))
				all := h.log.Sorted(nil)
				slices.Reverse(all)
				lost, _ := h.Insert(batch, nil)
				h.log.Settle(batch, lost)
				for j, want := range testforest.Kruskal(h.n, h.endsOf(all)) {
					if h.log.Live(all[j]) != want {
						t.Fatalf("batch of %d: edge %v should be in the forest: %t", size, h.log.Edge(all[j]), want)
					}
				}
				h.check()
			}
		})
	}
}

func TestStarWithAMillionLeaves(t *testing.T) {
	n := 1 << 20
	if testing.Short() {
		n = 1 << 15
	}
	h := newHarness(t, 1, n, 2)
	if cost := h.link(testforest.Star.Edges(h.random, n)); cost.Rounds != 2 {
		t.Errorf("the build took %d rounds; one rakes the leaves and one finalizes the hub", cost.Rounds)
	}
	if cost := h.insert(h.randomPairs(1)); cost.Touched > 20 {
		t.Errorf("one edge touched %d clusters", cost.Touched)
	}
	h.insert(h.randomPairs(n / 16))
	h.check()
}

// A checker that cannot fail would prove nothing.
func TestCheckNoticesDamage(t *testing.T) {
	damages := map[string]func(h *harness, v uint32){
		"sketch":   func(h *harness, v uint32) { h.at(v, 1).products++ },
		"boundary": func(h *harness, v uint32) { h.nodes[v].cluster.sides[0].vertex++ },
		"heavier":  func(h *harness, v uint32) { h.nodes[v].cluster.heavier ^= 1 },
		"round":    func(h *harness, v uint32) { h.lives[v].end-- },
		"degree":   func(h *harness, v uint32) { h.lives[v].leaf = 0 },
		"block":    func(h *harness, v uint32) { h.nodes[v].block ^= 1 },
		"lost cut": func(h *harness, _ uint32) { h.log.Settle(nil, h.shuffledEdges()[:1]) },
	}
	for name, damage := range damages {
		h := newHarness(t, 1, 100, 1)
		h.link(testforest.Path.Edges(h.random, h.n))
		v := uint32(0)
		for h.lives[v].end < 2 || h.nodes[v].cluster.arity != 2 {
			v++
		}
		damage(h, v)
		if h.Check() == nil {
			t.Errorf("%s: no error", name)
		}
	}
}
