package rctree

import (
	"math"
	"testing"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/testforest"
)

// The paper's bound on work. Each count is divided by l log2(1+n/l), and the quotient must stay
// under one constant while l goes from 1 to n. Rebuilding would miss it a thousandfold at l = 1, and
// a loop of single updates by log n at l = n. A path is the hardest shape, and also bounded from below.
func TestWorkFollowsTheBound(t *testing.T) {
	const most, leastOnAPath = 24, 0.5
	n := 1 << 16
	if testing.Short() {
		n = 1 << 12
	}
	for seed, shape := range testforest.Shapes {
		t.Run(shape.Name, func(t *testing.T) {
			h := newHarness(t, uint64(seed), n, 2)
			h.link(shape.Edges(h.random, n))
			for l := 1; l <= n; l *= 16 {
				touched := h.meanTouched(l)
				bound := float64(l) * math.Log2(1+float64(n)/float64(l))
				for i, operation := range []string{"cut", "link", "path tree", "insert"} {
					quotient := touched[i] / bound
					t.Logf("l=%-6d %-10s %9.0f clusters = %5.2f l log2(1+n/l)", l, operation, touched[i], quotient)
					if quotient > most || shape.Name == testforest.Path.Name && quotient < leastOnAPath {
						t.Errorf("l=%d: %s is out of bounds", l, operation)
					}
				}
			}
		})
	}
}

// meanTouched measures a cut, a link, a path tree and an insertion of size l, and keeps the forest's shape.
func (h *harness) meanTouched(l int) (mean [4]float64) {
	repeats := max(1, 64/l)
	h.makeRoom(3 * l * repeats)
	edges := h.shuffledEdges()
	for i := range repeats {
		cuts := edges[i*l : min((i+1)*l, len(edges))]
		mean[0] += float64(h.cut(cuts).Touched)
		mean[1] += float64(h.link(h.endsOf(cuts)).Touched)
	}
	for range repeats {
		marked := make([]uint32, l)
		for i := range marked {
			marked[i] = h.random.Uint32N(uint32(h.n))
		}
		_, cost := h.PathTree(marked)
		mean[2] += float64(cost.Touched)

		batch := h.record(h.randomPairs(l))
		lost, cost := h.Insert(batch, nil)
		mean[3] += float64(cost.Touched)
		h.undo(batch, lost)
	}
	for i := range mean {
		mean[i] /= float64(repeats)
	}
	return mean
}

// undo takes back an insertion that the log has not yet settled.
func (h *harness) undo(batch, lost []edgelog.ID) {
	h.log.Settle(nil, batch)
	rejected := map[edgelog.ID]bool{}
	var entered, evicted []edgelog.ID
	for _, id := range lost {
		if rejected[id] = !h.log.Live(id); !rejected[id] {
			evicted = append(evicted, id)
		}
	}
	for _, id := range batch {
		if !rejected[id] {
			entered = append(entered, id)
		}
	}
	h.Update(entered, evicted)
}

// A path loses a third of its vertices in a round, so it takes about 1.7 log2(n) rounds.
func TestRoundsFollowLogN(t *testing.T) {
	for seed, shape := range testforest.Shapes {
		for logN := 4; logN <= 12 || logN <= 16 && !testing.Short(); logN += 4 {
			h := newHarness(t, uint64(seed), 1<<logN, 2)
			build := h.link(shape.Edges(h.random, h.n))
			update := h.cut(h.shuffledEdges()[:h.n/16])
			t.Logf("%-11s n=2^%-2d: a build takes %2d rounds and %.2f n clusters, an update %2d rounds",
				shape.Name, logN, build.Rounds, float64(build.Touched)/float64(h.n), update.Rounds)
			if max(build.Rounds, update.Rounds) > 2*logN+3 || shape.Name == testforest.Path.Name && build.Rounds < logN {
				t.Errorf("%s, n=2^%d: the rounds are out of bounds", shape.Name, logN)
			}
			if build.Touched > 4*h.n {
				t.Errorf("%s, n=2^%d: the build is not linear", shape.Name, logN)
			}
		}
	}
}

// Vertices that outlive their blocks leave them behind, and that space must come back.
func TestHistoryStaysLinear(t *testing.T) {
	h := newHarness(t, 1, 1000, 1)
	h.link(testforest.Path.Edges(h.random, h.n))
	for range 300 {
		cuts := h.shuffledEdges()[:100]
		ends := h.endsOf(cuts)
		h.cut(cuts)
		h.link(ends[:len(ends)-h.random.IntN(2)])
		if cap(h.history) > 8*h.n {
			t.Fatalf("%d sketches for %d vertices", cap(h.history), h.n)
		}
	}
	h.check()
}

func TestSmallUpdatesAllocateNothing(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped: short runs use the race detector, under which pools drop what they hold")
	}
	h := newHarness(t, 1, 4096, 2)
	h.link(testforest.Random.Edges(h.random, h.n))
	batches, lost := h.record(h.randomPairs(8*201)), make([]edgelog.ID, 0, 8)
	// The average is rounded down, which leaves out a list's growth and the rare packing of the history.
	allocations := testing.AllocsPerRun(100, func() {
		lost, _ = h.Insert(batches[:8], lost[:0])
		batches = batches[8:]
	})
	if allocations > 0 {
		t.Errorf("%v allocations for each batch", allocations)
	}
}
