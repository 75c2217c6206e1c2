package staticmsf

import (
	"math/rand/v2"
	"testing"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/testforest"
)

// solveAndCompare shuffles edges, which are given lightest first, and checks the solver against Kruskal.
func solveAndCompare(t *testing.T, solver *Solver, random *rand.Rand, n int, ends []testforest.Pair, workers int) {
	t.Helper()
	ranks := random.Perm(len(ends))
	records, ids := make([]edgelog.Edge, len(ends)), make([]edgelog.ID, len(ends))
	for i, rank := range ranks {
		records[i] = edgelog.Edge{Seq: uint64(rank), Weight: float64(rank / 3)}
	}
	log := edgelog.New(edgelog.ByWeight)
	log.Compact(len(ends), 1, func(*edgelog.Renumbering) {})
	log.Append(records, false, ids)
	edges := make([]Edge, len(ends))
	for i, rank := range ranks {
		edges[i] = Edge{ends[rank].U, ends[rank].V, ids[i]}
	}
	got, want := solver.Solve(log, n, edges, workers), testforest.Kruskal(n, ends)
	for i, rank := range ranks {
		if got[i] != want[rank] {
			t.Fatalf("%d vertices, %d edges, %d workers: chose edge %v: %t", n, len(ends), workers, ends[rank], got[i])
		}
	}
}

func TestAgainstKruskal(t *testing.T) {
	var solver Solver
	for seed, shape := range testforest.Shapes {
		t.Run(shape.Name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(seed), 2))
			for _, n := range []int{1, 2, 7, 100, 8 * blockSize} {
				for extra, workers := range []int{4, 1, 3} {
					ends := shape.Edges(random, n)
					for range extra * n {
						ends = append(ends, testforest.Pair{U: random.Uint32N(uint32(n)), V: random.Uint32N(uint32(n))})
					}
					solveAndCompare(t, &solver, random, n, ends, workers)
				}
			}
		})
	}
}

// On a ring whose weights rise along it, the first round hooks everything into one chain.
func TestLongChainOfHooks(t *testing.T) {
	const n = 1 << 16
	ends := make([]testforest.Pair, 2*n)
	for i := range ends {
		ends[i] = testforest.Pair{U: uint32(i % n), V: uint32((i + 1) % n)}
	}
	solveAndCompare(t, new(Solver), rand.New(rand.NewPCG(1, 3)), n, ends, 4)
}
