package rctree

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/testforest"
)

// harness is a tree with a fixed seed, and its log. Edges get random weights.
type harness struct {
	*Tree
	t      testing.TB
	random *rand.Rand
	n      int
	seq    uint64
}

func newHarness(t testing.TB, seed uint64, n, workers int) *harness {
	random := rand.New(rand.NewPCG(seed, 0))
	h := &harness{Tree: New(edgelog.New(edgelog.ByWeight), workers, random.Uint64()), t: t, random: random, n: n}
	h.Grow(n)
	return h
}

// makeRoom may change every id.
func (h *harness) makeRoom(edges int) {
	if !h.log.Fits(edges) {
		h.log.Compact(edges, 1, h.Renumber)
	}
}

func (h *harness) record(ends []Pair) []edgelog.ID {
	h.makeRoom(len(ends))
	records, ids := make([]edgelog.Edge, len(ends)), make([]edgelog.ID, len(ends))
	for i, pair := range ends {
		h.seq++
		records[i] = edgelog.Edge{U: pair.U, V: pair.V, Seq: h.seq, Weight: h.random.Float64()}
	}
	h.log.Append(records, false, ids)
	return ids
}

func (h *harness) link(ends []Pair) Cost { return h.Update(nil, h.record(ends)) }

func (h *harness) cut(ids []edgelog.ID) Cost {
	h.log.Settle(nil, ids)
	return h.Update(ids, nil)
}

func (h *harness) insert(ends []Pair) Cost {
	ids := h.record(ends)
	lost, cost := h.Insert(ids, nil)
	h.log.Settle(ids, lost)
	return cost
}

// shuffledEdges returns the forest's edges in random order.
func (h *harness) shuffledEdges() []edgelog.ID {
	ids := h.log.Sorted(nil)
	h.random.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	return ids
}

func (h *harness) endsOf(ids []edgelog.ID) []Pair {
	ends := make([]Pair, len(ids))
	for i, id := range ids {
		ends[i].U, ends[i].V = h.log.Ends(id)
	}
	return ends
}

func (h *harness) randomPairs(count int) []Pair {
	pairs := make([]Pair, count)
	for i := range pairs {
		pairs[i] = Pair{h.random.Uint32N(uint32(h.n)), h.random.Uint32N(uint32(h.n))}
	}
	return pairs
}

// check runs the checker, and compares the paths from one vertex with brute force.
func (h *harness) check() {
	h.t.Helper()
	if err := h.Check(); err != nil {
		h.t.Fatalf("%d vertices, %d workers: %v", h.n, h.workers, err)
	}
	ids := h.log.Sorted(nil)
	slices.Reverse(ids)
	start, pairs := h.random.Uint32N(uint32(h.n)), make([]Pair, h.n)
	for v := range pairs {
		pairs[v] = Pair{start, uint32(v)}
	}
	heaviest, connected := make([]edgelog.ID, h.n), make([]bool, h.n)
	Heaviest(h.Tree, pairs, heaviest)
	Connected(h.Tree, pairs, connected)
	for v, i := range testforest.New(h.n, h.endsOf(ids)).HeaviestFrom(start) {
		want := edgelog.None
		if i != testforest.NoPath {
			want = ids[i]
		}
		if heaviest[v] != want || connected[v] != (want != edgelog.None || v == int(start)) {
			h.t.Fatalf("from %d to %d: heaviest %d, connected %t; want %d", start, v, heaviest[v], connected[v], want)
		}
	}
}
