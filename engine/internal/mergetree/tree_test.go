package mergetree

import (
	"math/rand/v2"
	"testing"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/unionfind"
)

// check tests the invariants: each live edge labels one link, links lead to higher priority, and at
// every threshold the links join what the edges join.
func check(t *testing.T, tree *Tree) {
	t.Helper()
	holder := map[edgelog.ID]uint32{}
	for v, l := range tree.links {
		if !tree.present(label(l), tree.log.Floor()) {
			continue
		}
		if _, twice := holder[label(l)]; twice || secret.after(uint32(v), l, parent(l), tree.links[parent(l)]) != 0 {
			t.Fatalf("the link of vertex %d repeats an edge or leads down", v)
		}
		holder[label(l)] = uint32(v)
	}
	sorted := tree.log.Sorted(nil)
	if len(holder) != len(sorted) {
		t.Fatalf("%d links for %d live edges", len(holder), len(sorted))
	}
	sets := unionfind.Sets{}.Grown(len(tree.links))
	for i := len(sorted) - 1; i >= 0; i-- {
		low := holder[sorted[i]]
		u, v := tree.log.Ends(sorted[i])
		if sets.Same(u, v) || !sets.Join(low, parent(tree.links[low])) || !sets.Same(u, v) {
			t.Fatalf("the link of edge %d-%d joins other components than the edge", u, v)
		}
	}
}

// The hub changes with each batch, so hubs are promoted from inside the tree.
func TestInvariantsHoldAsHubsRise(t *testing.T) {
	const n, batchSize = 30000, 4 * leastPerWorker
	for _, workers := range []int{1, 4} {
		random := rand.New(rand.NewPCG(uint64(workers), 0))
		log := edgelog.New(edgelog.ByTime)
		tree := New(log, workers)
		tree.Grow(n)
		for round := range int64(12) {
			hub, edges := random.Uint32N(n), make([]edgelog.Edge, batchSize)
			for i := range edges {
				u, seq := random.Uint32N(n), round*batchSize+int64(i)
				if i%3 == 0 {
					u = hub
				}
				edges[i] = edgelog.Edge{U: u, V: (u + 1 + random.Uint32N(n-1)) % n, Seq: uint64(seq), Time: seq - round%2*random.Int64N(n)}
			}
			log.Expire((round-4)*batchSize, nil)
			if !log.Fits(batchSize) {
				log.Compact(batchSize, workers, tree.Renumber)
			}
			ids := make([]edgelog.ID, batchSize)
			log.Append(edges, false, ids)
			log.Settle(ids, tree.Insert(ids, nil))
			check(t, tree)
			if round > 0 && class(tree.links[hub]) != maxClass { // the first batch is a rebuild
				t.Fatalf("round %d: the hub has class %d", round, class(tree.links[hub]))
			}
		}
	}
}
