package linkcut

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/spanwin/spanwin/engine/internal/testforest"
)

type edge struct {
	ends testforest.Pair
	key  Key
}

func endsOf(edges []edge) []testforest.Pair {
	ends := make([]testforest.Pair, len(edges))
	for i, e := range edges {
		ends[i] = e.ends
	}
	return ends
}

func TestAgainstKruskal(t *testing.T) {
	const n = 150
	for seed, shape := range testforest.Shapes {
		t.Run(shape.Name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(seed), 1))
			stream := shape.Edges(random, n)
			for range 8 * n {
				stream = append(stream, testforest.Pair{U: random.Uint32N(n), V: random.Uint32N(n)})
			}
			forest := New(n)
			var kept []edge
			for step, ends := range stream {
				key := random.Uint64() | 1
				kept = append(kept, edge{ends, key})
				slices.SortFunc(kept, func(a, b edge) int { return cmp.Compare(a.key, b.key) })
				var want Key
				if i := slices.Index(testforest.Kruskal(n, endsOf(kept)), false); i >= 0 {
					want = kept[i].key
					kept = slices.Delete(kept, i, i+1)
				}
				if lost := forest.Insert(ends.U, ends.V, key); lost != want {
					t.Fatalf("step %d: lost %d, want %d", step, lost, want)
				}
				if step > n && step%3 == 0 {
					i := random.IntN(len(kept))
					forest.Remove(kept[i].ends.U, kept[i].ends.V)
					kept = slices.Delete(kept, i, i+1)
				}

				u, v := random.Uint32N(n), random.Uint32N(n)
				want = 0
				if i := testforest.New(n, endsOf(kept)).HeaviestFrom(u)[v]; i != testforest.NoPath {
					want = kept[i].key
				}
				if got := forest.Heaviest(u, v); got != want {
					t.Fatalf("step %d: the heaviest from %d to %d is %d, want %d", step, u, v, got, want)
				}
			}
		})
	}
}
