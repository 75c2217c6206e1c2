package cascade

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/spanwin/spanwin/engine/msf"
	"github.com/spanwin/spanwin/internal/oracle"
)

// randomEdges returns m edges, none a loop, on n vertices whose numbers are spread apart.
func randomEdges(random *rand.Rand, n, spread uint32, m int) []msf.Edge {
	edges := make([]msf.Edge, m)
	for i := range edges {
		u := random.Uint32N(n)
		v := (u + 1 + random.Uint32N(n-1)) % n
		edges[i] = msf.Edge{U: u * spread, V: v * spread, Seq: uint64(i + 1), Time: int64(i)}
	}
	return edges
}

func model(edges []msf.Edge, multigraph bool) *oracle.Graph {
	var reports []oracle.Edge
	for _, e := range edges {
		reports = append(reports, oracle.Edge{U: strconv.Itoa(int(e.U)), V: strconv.Itoa(int(e.V)), Seq: e.Seq})
	}
	return oracle.NewGraph(reports, multigraph)
}

// peel is the definition of a certificate: k times, take a spanning forest of what is left.
func peel(edges []msf.Edge, k int, newestFirst bool) []uint64 {
	var taken []uint64
	for range k {
		rest := model(edges, true).Without(taken...).Edges()
		for i := range rest {
			if newestFirst {
				rest[i].Weight = -float64(rest[i].Seq)
			}
		}
		for _, e := range oracle.NewGraph(rest, true).MSF() {
			taken = append(taken, e.Seq)
		}
	}
	slices.Sort(taken)
	return taken
}

func seqs(edges []msf.Edge) (list []uint64) {
	for _, e := range edges {
		list = append(list, e.Seq)
	}
	return list
}

func TestCertificatesMatchTheDefinition(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		k := 1 + random.IntN(14)
		edges := randomEdges(random, 2+random.Uint32N(12), 1+1000*uint32(seed%2), random.IntN(200))
		growing := NewGrowing(k, false)
		for _, e := range edges {
			growing.Add(e)
		}
		if got, want := seqs(growing.Edges()), peel(edges, k, false); !slices.Equal(got, want) {
			t.Fatalf("seed %d: oldest first took %v, want %v", seed, got, want)
		}
		if want, got := peel(edges, k, true), seqs(Certificate(edges, k)); !slices.Equal(got, want) {
			t.Fatalf("seed %d: newest first took %v, want %v", seed, got, want)
		}
	}
}

// One summary is frozen at every edge, and so never thins in place.
func TestThinningInPlaceChangesNothing(t *testing.T) {
	thin := func(edges []msf.Edge) []msf.Edge { return Certificate(edges, 2) }
	for _, delay := range []int64{1, 5, 400} {
		random := rand.New(rand.NewPCG(uint64(delay), 0))
		reusing, copying := NewSummary(msf.ByTime, true), NewSummary(msf.ByTime, true)
		frozen, frozenEdges := copying.Freeze(), copying.Edges()
		for i := range int64(4000) {
			u := random.Uint32N(50)
			e := msf.Edge{U: u, V: (u + 1 + random.Uint32N(49)) % 50, Seq: uint64(i + 1), Time: i - random.Int64N(delay)}
			for _, s := range []*Summary{&reusing, &copying} {
				s.Add(e)
				s.Expire(i-500, thin)
			}
			if !slices.Equal(frozen.Edges(), frozenEdges) {
				t.Fatalf("delay %d: edge %d changed a frozen copy", delay, i)
			}
			if frozen, frozenEdges = copying.Freeze(), copying.Edges(); !slices.Equal(reusing.Edges(), frozenEdges) {
				t.Fatalf("delay %d: the summaries differ at edge %d", delay, i)
			}
		}
	}
}

func TestSummaryIsACertificateAtEveryThreshold(t *testing.T) {
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		const n = 14
		k := 1 + random.IntN(4)
		thin := func(edges []msf.Edge) []msf.Edge { return Certificate(edges, k) }
		edges := randomEdges(random, n, 1, 1100)
		summary := NewSummary(msf.ByTime, true)
		for i := range edges {
			edges[i].Time -= random.Int64N(90)
			summary.Add(edges[i])
			summary.Expire(int64(i-200), thin)
			if held := len(summary.kept) + len(summary.fresh); held > Room(k*(n-1)) {
				t.Fatalf("seed %d: it holds %d edges", seed, held)
			}
		}
		held := thin(summary.Edges())
		for limit := int64(950); limit < 1100; limit += 9 {
			old := func(e msf.Edge) bool { return e.Time <= limit }
			got, want := model(slices.DeleteFunc(slices.Clone(held), old), true), model(slices.DeleteFunc(slices.Clone(edges), old), false)
			for _, v := range want.Vertices() {
				if got, want := got.EdgeConnectivity("0", v, k), want.EdgeConnectivity("0", v, k); got != want {
					t.Fatalf("seed %d: after %d there are %d paths to %s, want %d", seed, limit, got, v, want)
				}
			}
		}
	}
}

func randomCoins(random *rand.Rand, n int) []uint64 {
	coins := make([]uint64, n)
	for i := range coins {
		coins[i] = random.Uint64()
	}
	return coins
}

func TestThinningDoesNotChangeTheSample(t *testing.T) {
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		sampler := Sampler{Depth: 6, Probes: 3, Workers: 2}
		edges, coins := randomEdges(random, 30, 1, 9000), randomCoins(random, 9000)
		thinned := sampler.Thin(slices.Clone(edges), coins)
		var thinnedCoins []uint64
		for _, e := range thinned {
			thinnedCoins = append(thinnedCoins, coins[e.Seq-1])
		}
		got, _ := sampler.Sample(t.Context(), thinned, thinnedCoins, 4)
		want, _ := sampler.Sample(t.Context(), edges, coins, 4)
		if !slices.Equal(got, want) || len(thinned) > len(edges)/4 || len(got) == 0 {
			t.Fatalf("seed %d: sampled %d of %d thinned edges, and %d of all", seed, len(got), len(thinned), len(want))
		}
	}
}

// With so few forests, Q_β loses most of the edges that the paper would read from it.
func TestSampleIsUnbiasedWhateverTheDepth(t *testing.T) {
	const rounds, m = 300, 1000
	random := rand.New(rand.NewPCG(1, 0))
	total := 0.0
	for range rounds {
		sample, _ := Sampler{Depth: 3, Probes: 2}.Sample(t.Context(), randomEdges(random, 20, 1, m), randomCoins(random, m), 16)
		for _, e := range sample {
			total += e.Weight
		}
	}
	if mean := total / (rounds * m); mean < 0.97 || mean > 1.03 {
		t.Errorf("an edge's mean weight is %.3f", mean)
	}
}
