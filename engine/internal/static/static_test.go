package static

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/spanwin/spanwin/internal/oracle"
)

func name(v uint32) string { return strconv.Itoa(int(v)) }

func model(n int, edges []Edge) *oracle.Graph {
	var reports []oracle.Edge
	for i, e := range edges {
		reports = append(reports, oracle.Edge{U: name(e.U), V: name(e.V), Seq: uint64(i)})
	}
	var names []string
	for v := range uint32(n) {
		names = append(names, name(v))
	}
	return oracle.NewGraph(reports, true, names...)
}

func positions(edges []oracle.Edge) (list []int) {
	for _, e := range edges {
		list = append(list, int(e.Seq))
	}
	return list
}

func shuffled(random *rand.Rand, n int) (order []uint32) {
	for _, v := range random.Perm(n) {
		order = append(order, uint32(v))
	}
	return order
}

// walk follows path from start, and returns its end if it is a walk that enters no vertex twice.
func walk(edges []Edge, start uint32, path []int) (end uint32, ok bool) {
	entered := map[uint32]bool{}
	for _, i := range path {
		if edges[i].U != start && edges[i].V != start {
			return 0, false
		}
		if start ^= edges[i].U ^ edges[i].V; entered[start] {
			return 0, false
		}
		entered[start] = true
	}
	return start, true
}

func TestAgainstBruteForce(t *testing.T) {
	for seed := range uint64(1500) {
		random := rand.New(rand.NewPCG(seed, 0))
		n, limit := 2+random.IntN(12), 1+random.IntN(6)
		edges := make([]Edge, random.IntN(5*n))
		for i := range edges {
			edges[i] = Edge{random.Uint32N(uint32(n)), random.Uint32N(uint32(n))}
		}
		g, want := New(n, edges), model(n, edges)
		flow := NewFlow(g)

		if got := g.Bridges(); !slices.Equal(got, positions(want.Bridges())) {
			t.Fatalf("seed %d: bridges %v, want %v", seed, got, want.Bridges())
		}
		if cycle := g.OddCycle(); want.Bipartite() != (cycle == nil) {
			t.Fatalf("seed %d: odd cycle %v", seed, cycle)
		} else if cycle != nil {
			start := edges[cycle[0]].U
			if end, ok := walk(edges, start, cycle); !ok || end != start || len(cycle)%2 == 0 {
				t.Fatalf("seed %d: %v is no odd cycle", seed, cycle)
			}
		}
		for v := range uint32(n) {
			if got, err := flow.Connectivity(t.Context(), 0, v, limit); err != nil || got != want.EdgeConnectivity("0", name(v), limit) {
				t.Fatalf("seed %d: %d paths to %d, error %v", seed, got, v, err)
			}
			if end, ok := walk(edges, 0, g.Path(0, v)); !ok || (end == v) != want.Connected("0", name(v)) {
				t.Fatalf("seed %d: path to %d is %v", seed, v, g.Path(0, v))
			}
		}
		if size := want.MinCut(limit); size > 0 {
			cut, found, err := flow.MinCut(t.Context(), shuffled(random, n), limit)
			var side []string
			for _, v := range cut.Side {
				side = append(side, name(v))
			}
			if err != nil || found != (size < limit) || found && len(cut.Edges) != size || !slices.Equal(cut.Edges, positions(want.Cut(side))) {
				t.Fatalf("seed %d: cut %v, error %v; want %d edges", seed, cut, err, size)
			}
		}
	}
}

// circulant joins each vertex to those a fixed distance further round a ring.
func circulant(n int, distances ...int) (edges []Edge) {
	for v := range n {
		for _, d := range distances {
			edges = append(edges, Edge{uint32(v), uint32((v + d) % n)})
		}
	}
	return edges
}

func randomCycles(random *rand.Rand, first, n, cycles int) (edges []Edge) {
	for range cycles {
		order := random.Perm(n)
		for i, v := range order {
			edges = append(edges, Edge{uint32(first + v), uint32(first + order[(i+1)%n])})
		}
	}
	return edges
}

// In all but the last of these shapes no cut beats a single vertex, which is what makes
// contraction methods and one flow for each vertex quadratic.
func TestMinCutWorkIsNearLinear(t *testing.T) {
	n := 100_000
	if testing.Short() {
		n = 10_000
	}
	random := rand.New(rand.NewPCG(1, 0))
	wheel := circulant(n-1, 1)
	for v := range uint32(n - 1) {
		wheel = append(wheel, Edge{uint32(n - 1), v})
	}
	halves := slices.Concat(randomCycles(random, 0, n/2, 2), randomCycles(random, n/2, n/2, 2),
		[]Edge{{1, uint32(n - 1)}, {2, uint32(n - 2)}, {3, uint32(n - 3)}})
	for _, shape := range []struct {
		name  string
		edges []Edge
		size  int
	}{
		{"cycle", circulant(n, 1), 2},
		{"band", circulant(n, 1, 2), 4},
		{"torus", circulant(n, 1, int(math.Sqrt(float64(n)))), 4},
		{"wheel", wheel, 3},
		{"expander", randomCycles(random, 0, n, 2), 4},
		{"two expanders", halves, 3},
	} {
		flow := NewFlow(New(n, shape.edges))
		cut, _, err := flow.MinCut(t.Context(), shuffled(random, n), 5)
		if err != nil || len(cut.Edges) != shape.size {
			t.Errorf("%s: a cut of %d edges, error %v; want %d", shape.name, len(cut.Edges), err, shape.size)
		}
		work := float64(flow.work) / (float64(len(shape.edges)) * math.Log2(float64(n)))
		t.Logf("%s: %.1f m log n steps", shape.name, work)
		if work > 20 {
			t.Errorf("%s: %.1f m log n steps", shape.name, work)
		}
	}
}

func TestMinCutStopsWhenCancelled(t *testing.T) {
	const n = 50_000
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err := NewFlow(New(n, circulant(n, 1))).MinCut(ctx, shuffled(rand.New(rand.NewPCG(1, 0)), n), 3)
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
