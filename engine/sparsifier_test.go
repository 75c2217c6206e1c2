package engine_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/edgefile"
	"github.com/spanwin/spanwin/internal/testenv"
)

var accuracy = flag.Bool("accuracy", false, "print the sparsifier's accuracy tables, which takes minutes")

// cutProblem is a stream of edges between numbered vertices, whose last live edges are in the window.
// The first half of its vertices is one of the cuts to check.
type cutProblem struct {
	name       string
	vertices   int
	edges      [][2]int32
	live       int
	multigraph bool
}

func clique(first, size int) (edges [][2]int32) {
	for u := range int32(size) {
		for v := range u {
			edges = append(edges, [2]int32{int32(first) + u, int32(first) + v})
		}
	}
	return edges
}

func shuffle(random *rand.Rand, edges [][2]int32) [][2]int32 {
	random.Shuffle(len(edges), func(i, j int) { edges[i], edges[j] = edges[j], edges[i] })
	return edges
}

// twoCliques are joined by five edges. Many more crossed between them before the window began.
func twoCliques(size int, shuffled bool) cutProblem {
	random := rand.New(rand.NewPCG(uint64(size), 5))
	crossing := func(count int) (edges [][2]int32) {
		for range count {
			edges = append(edges, [2]int32{random.Int32N(int32(size)), int32(size) + random.Int32N(int32(size))})
		}
		return edges
	}
	name, window := "two cliques of %d, in order", slices.Concat(clique(0, size), crossing(5), clique(size, size))
	if shuffled {
		name, window = "two cliques of %d", shuffle(random, window)
	}
	return cutProblem{fmt.Sprintf(name, size), 2 * size, append(crossing(50*size), window...), len(window), false}
}

// heartbeats reports random pairs, each four times on average.
func heartbeats(vertices int) cutProblem {
	random := rand.New(rand.NewPCG(uint64(vertices), 6))
	p := cutProblem{name: fmt.Sprintf("random repeats on %d vertices", vertices), vertices: vertices, live: 2 * vertices * vertices}
	for range p.live {
		p.edges = append(p.edges, [2]int32{random.Int32N(int32(vertices)), random.Int32N(int32(vertices))})
	}
	return p
}

func fileProblem(t *testing.T, file, columns string, multigraph bool) cutProblem {
	batch, _, err := edgefile.ReadFile(testenv.DataFile(t, file), edgefile.Options{Columns: columns})
	sure(0, err)
	numbers := map[string]int32{}
	number := func(name string) int32 {
		if _, seen := numbers[name]; !seen {
			numbers[name] = int32(len(numbers))
		}
		return numbers[name]
	}
	p := cutProblem{name: fmt.Sprintf("%s, multigraph %v", file, multigraph), live: batch.Len(), multigraph: multigraph}
	for i := range batch.Len() {
		p.edges = append(p.edges, [2]int32{number(batch.Edge(i).U), number(batch.Edge(i).V)})
	}
	p.vertices = len(numbers)
	return p
}

const randomCuts = 1000

// sides has a bit for each random cut that a vertex is inside of.
type sides [(randomCuts + 63) / 64]uint64

// cutWeights holds the weight of each single vertex's cut, of the two halves' cut and of each random cut.
type cutWeights struct {
	single []float64
	halves float64
	random [randomCuts]float64
}

// weigh adds up cuts, given the edges of each weight. It counts crossings with bit-sliced adders, 64 cuts a word.
func (p cutProblem) weigh(byWeight map[float64][][2]int32) *cutWeights {
	random, inside := rand.New(rand.NewPCG(1, 7)), make([]sides, p.vertices)
	for v := range inside {
		for word := range inside[v] {
			inside[v][word] = random.Uint64()
		}
	}
	w := &cutWeights{single: make([]float64, p.vertices)}
	for weight, edges := range byWeight {
		var digits [32]sides
		for _, e := range edges {
			w.single[e[0]] += weight
			w.single[e[1]] += weight
			if half := int32(p.vertices / 2); e[0] < half != (e[1] < half) {
				w.halves += weight
			}
			for word := range len(sides{}) {
				for digit, carry := 0, inside[e[0]][word]^inside[e[1]][word]; carry != 0; digit++ {
					digits[digit][word], carry = digits[digit][word]^carry, digits[digit][word]&carry
				}
			}
		}
		for cut := range w.random {
			for digit := range digits {
				w.random[cut] += weight * float64(digits[digit][cut/64]>>(cut%64)&1<<digit)
			}
		}
	}
	return w
}

// links returns the window's edges that cross cuts.
func (p cutProblem) links() [][2]int32 {
	var links [][2]int32
	seen := make([]bool, p.vertices*p.vertices)
	for _, e := range p.edges[len(p.edges)-p.live:] {
		if pair := &seen[int(min(e[0], e[1]))*p.vertices+int(max(e[0], e[1]))]; e[0] != e[1] && (p.multigraph || !*pair) {
			links, *pair = append(links, e), true
		}
	}
	return links
}

func (p cutProblem) sparsify(t *testing.T, config engine.Config) (byWeight map[float64][][2]int32, count int) {
	config.Window = engine.Window{Kind: engine.WindowCount, Count: uint64(p.live)}
	config.Monitors, config.Multigraph = engine.MonitorSparsifier, p.multigraph
	g := sure(engine.New(config))
	for chunk := range slices.Chunk(p.edges, 20_000) {
		var batch engine.Batch
		for _, e := range chunk {
			batch.Add(engine.Edge{U: strconv.Itoa(int(e[0])), V: strconv.Itoa(int(e[1]))})
		}
		sure(g.Insert(&batch))
	}
	byWeight, edges := map[float64][][2]int32{}, sure(g.Sparsify(t.Context()))
	for _, e := range edges {
		ends := [2]int32{int32(sure(strconv.Atoi(e.U))), int32(sure(strconv.Atoi(e.V)))}
		if int(e.Seq) <= len(p.edges)-p.live || p.edges[e.Seq-1] != ends {
			t.Fatalf("%+v is not a live edge", e)
		}
		byWeight[e.Weight] = append(byWeight[e.Weight], ends)
	}
	return byWeight, len(edges)
}

// outcome holds the largest share of edges kept, and the largest relative errors, over some seeds.
type outcome struct{ kept, single, halves, random float64 }

func (o outcome) within(epsilon float64) bool { return max(o.single, o.halves, o.random) <= epsilon }

func worstError(got, want []float64) (worst float64) {
	for i := range got {
		if got[i] != want[i] {
			worst = max(worst, math.Abs(got[i]-want[i])/want[i])
		}
	}
	return worst
}

func (p cutProblem) measure(t *testing.T, config engine.Config, seeds uint64) (o outcome) {
	links := p.links()
	want := p.weigh(map[float64][][2]int32{1: links})
	for config.Seed = range seeds {
		byWeight, count := p.sparsify(t, config)
		got := p.weigh(byWeight)
		o.kept = max(o.kept, float64(count)/float64(len(links)))
		o.single = max(o.single, worstError(got.single, want.single))
		o.halves = max(o.halves, worstError([]float64{got.halves}, []float64{want.halves}))
		o.random = max(o.random, worstError(got.random[:], want.random[:]))
	}
	return o
}

func TestSparsifierThinsTwoCliques(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped in a short run: the graph has a million edges")
	}
	if o := twoCliques(1000, true).measure(t, engine.Config{Epsilon: 0.5}, 3); o.kept > 0.25 || !o.within(0.5) {
		t.Errorf("%+v", o)
	}
}

func TestSparsifierTakesRepeats(t *testing.T) {
	p := heartbeats(200)
	for _, p.multigraph = range []bool{false, true} {
		if o := p.measure(t, engine.Config{Epsilon: 0.5}, 1); o.kept > 0.8 || !o.within(0.5) || o.random > 0.05 {
			t.Errorf("multigraph %v: %+v", p.multigraph, o)
		}
	}
}

func TestProvenSparsifierKeepsASmallGraphWhole(t *testing.T) {
	if o := twoCliques(80, true).measure(t, engine.Config{Epsilon: 1, SparsifierProven: true}, 1); o != (outcome{kept: 1}) {
		t.Errorf("%+v", o)
	}
}

func TestSparsifierAccuracyTables(t *testing.T) {
	if !*accuracy {
		t.Skip("skipped: run make sparsifier-accuracy")
	}
	const seeds = 5
	row := func(p cutProblem, epsilon, constant float64) {
		o := p.measure(t, engine.Config{Epsilon: epsilon, SparsifierConstant: constant}, seeds)
		fmt.Printf("| %s | %d | %v | %v | %.1f%% | %.3f | %.3f | %.3f |\n",
			p.name, len(p.links()), epsilon, constant, 100*o.kept, o.single, o.halves, o.random)
		if constant >= engine.DefaultSparsifierConstant && !o.within(epsilon) {
			t.Errorf("%s: an error is above %v", p.name, epsilon)
		}
	}
	fmt.Println("| graph | edges | ε | constant | kept | single vertex | halves | random cuts |")
	cliques := twoCliques(1000, true)
	for _, constant := range []float64{0.175, 0.35, engine.DefaultSparsifierConstant, 1.4} {
		row(cliques, 0.5, constant)
	}
	row(cliques, 0.25, engine.DefaultSparsifierConstant)
	row(cliques, 0.1, engine.DefaultSparsifierConstant)
	row(twoCliques(1000, false), 0.5, engine.DefaultSparsifierConstant)
	row(heartbeats(700), 0.5, engine.DefaultSparsifierConstant)
	const email = "email-Eu-core-temporal.txt.gz"
	row(fileProblem(t, email, "u,v,t", false), 0.5, engine.DefaultSparsifierConstant)
	for _, epsilon := range []float64{0.5, 0.25, 0.1} {
		row(fileProblem(t, email, "u,v,t", true), epsilon, engine.DefaultSparsifierConstant)
	}
}
