package msf

import (
	"math"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/spanwin/spanwin/engine/internal/testforest"
)

// streamStyles are the ways of giving edges weights and times.
var streamStyles = []struct {
	name  string
	order Order
	fill  func(r *trial, edge *Edge)
}{
	{"real weights", ByWeight, func(r *trial, edge *Edge) { edge.Weight = r.random.NormFloat64() }},
	{"falling weights", ByWeight, func(r *trial, edge *Edge) { edge.Weight = -float64(r.seq / 2) }},
	{"equal weights", ByWeight, func(*trial, *Edge) {}},
	{"extreme weights", ByWeight, func(r *trial, edge *Edge) {
		weights := []float64{-math.MaxFloat64, -1, math.Copysign(0, -1), 0, math.SmallestNonzeroFloat64, math.MaxFloat64}
		edge.Weight = weights[r.random.IntN(len(weights))]
	}},
	{"count window", BySeq, func(*trial, *Edge) {}},
	{"late edges", ByTime, func(r *trial, edge *Edge) {
		edge.Time = int64(r.seq/4*4) + 1
		if r.random.IntN(3) == 0 {
			edge.Time = max(1, edge.Time-r.random.Int64N(int64(2*r.n)))
		}
	}},
}

func (r *trial) edges(ends []testforest.Pair, fill func(*trial, *Edge)) []Edge {
	batch := make([]Edge, len(ends))
	for i, pair := range ends {
		r.seq++
		batch[i] = Edge{U: pair.U, V: pair.V, Seq: r.seq}
		fill(r, &batch[i])
	}
	return batch
}

// awkwardStream is a forest of the shape, then a mix of its edges reversed, loops and random edges,
// and then the same shape on other vertices.
func (r *trial) awkwardStream(shape testforest.Shape) []testforest.Pair {
	stream := shape.Edges(r.random, r.n)
	for range r.n {
		pair := testforest.Pair{U: r.vertex(), V: r.vertex()}
		switch choice := r.random.IntN(8); {
		case choice == 0:
			pair.V = pair.U
		case choice < 4 && len(stream) > 0:
			earlier := stream[r.random.IntN(len(stream))]
			pair = testforest.Pair{U: earlier.V, V: earlier.U}
		}
		stream = append(stream, pair)
	}
	return append(stream, shape.Edges(r.random, r.n)...)
}

// feed inserts a stream in batches of up to largest edges, and slides a window of 1.5n over it.
func (r *trial) feed(stream []testforest.Pair, largest int, fill func(*trial, *Edge)) {
	r.t.Helper()
	for len(stream) > 0 {
		size := min(len(stream), r.random.IntN(largest+1)>>r.random.IntN(4))
		r.insert(r.edges(stream[:size], fill))
		stream = stream[size:]
		if r.order != ByWeight {
			r.expire(int64(r.seq) - int64(r.n*3/2))
		}
	}
}

func TestConformance(t *testing.T) {
	forEachKind(t, func(t *testing.T, kind Kind) {
		for i, shape := range testforest.Shapes {
			for j, style := range streamStyles {
				t.Run(shape.Name+"/"+style.name, func(t *testing.T) {
					sizes := []struct{ n, largest, workers int }{{1, 2, 1}, {6, 3, 1}, {40, 8, 1}, {150, 200, 2}}
					// Large enough for every step of RC to run on several workers. Each shape and style gets a turn.
					if i%len(streamStyles) == j {
						sizes = append(sizes, struct{ n, largest, workers int }{3000, 4000, 2 + i%3})
					}
					for _, size := range sizes {
						r := newTrial(t, Options{Order: style.order, Kind: kind, Workers: size.workers}, size.n, uint64(16*i+j))
						r.feed(r.awkwardStream(shape), size.largest, style.fill)
						// Every vertex is isolated, and then used again.
						r.expire(int64(r.seq) + 1)
						r.feed(shape.Edges(r.random, r.n), size.largest, style.fill)
					}
				})
			}
		}
	})
}

// A batch of many edges for each vertex is sieved, and one of thousands is shared among workers.
func TestHugeBatches(t *testing.T) {
	for _, size := range []struct{ n, islands, batch int }{{700, 1, 6000}, {700, 7, 6000}, {70, 1, 1000}, {14000, 1, 13000}} {
		for i, style := range streamStyles {
			r := newTrial(t, Options{Order: style.order, Workers: 3}, size.n, uint64(i))
			for range 3 {
				ends := make([]testforest.Pair, size.batch)
				for j := range ends {
					u, v, islands := r.vertex(), r.vertex(), uint32(size.islands)
					ends[j] = testforest.Pair{U: u, V: v - v%islands + u%islands}
				}
				r.expire(int64(r.seq) - int64(size.batch/2))
				r.insert(r.edges(ends, style.fill))
			}
			// The start of a batch may have expired already.
			r.expire(int64(r.seq) + int64(size.batch-size.n))
			r.insert(r.edges(slices.Repeat(testforest.Random.Edges(r.random, size.n), size.batch/size.n), style.fill))
		}
	}
}

// The sieve reads a batch from its end. It finds one island the largest, then the other, and last their bridge.
func TestABridgeBetweenTwoLargestSetsIsKept(t *testing.T) {
	const small, n = 100, 300
	r := newTrial(t, Options{Order: BySeq}, n, 1)
	ends := []testforest.Pair{{U: 0, V: small}}
	for range 6 * n {
		ends = append(ends, testforest.Pair{U: small + r.vertex()%(n-small), V: small + r.vertex()%(n-small)})
	}
	for range 2 * n {
		ends = append(ends, testforest.Pair{U: r.vertex() % small, V: r.vertex() % small})
	}
	r.insert(r.edges(ends, func(*trial, *Edge) {}))
}

func TestEdgesOfTheLowestTimeAreLiveUntilExpired(t *testing.T) {
	const n = 300
	r := newTrial(t, Options{Order: ByTime}, n, 1)
	tree := r.edges(testforest.Random.Edges(r.random, n), func(_ *trial, edge *Edge) { edge.Time = math.MinInt64 })
	late := r.edges(testforest.Random.Edges(r.random, n)[:40], func(r *trial, edge *Edge) { edge.Time = -int64(r.seq) })
	for _, batch := range [][]Edge{tree, late} {
		if err := r.forest.Insert(batch, nil); err != nil || r.forest.Len() != n-1 {
			t.Fatalf("a tree of %d vertices has %d edges; error %v", n, r.forest.Len(), err)
		}
	}
}

// Only a batch whose changes are not asked for goes in by parts.
func TestBatchesInPartsGiveTheSameForest(t *testing.T) {
	const n, size = 300, 3*spareEdges + 1
	for i, style := range streamStyles {
		r := newTrial(t, Options{Order: style.order}, n, uint64(i))
		for range 3 {
			ends := make([]testforest.Pair, size)
			for j := range ends {
				island := uint32(j * 10 / size * n / 10) // each part holds edges that no later one replaces
				ends[j] = testforest.Pair{U: island + r.vertex()/10, V: island + r.vertex()/10}
			}
			r.expire(int64(r.seq) + size/8)
			batch := r.edges(ends, style.fill)
			if err := r.forest.Insert(batch, nil); err != nil {
				t.Fatal(err)
			}
			r.graph = append(r.graph, batch...)
			r.solve()
			r.verify()
		}
	}
}

// shapedTrial returns a trial whose forest has the shape, with random weights.
func shapedTrial(t *testing.T, kind Kind, shape testforest.Shape, n int) *trial {
	t.Helper()
	r := newTrial(t, Options{Kind: kind, Workers: 3}, n, 1)
	r.insert(r.edges(shape.Edges(r.random, n), streamStyles[0].fill))
	return r
}

func TestPathTreeOfEverySubset(t *testing.T) {
	const n = 10
	forEachKind(t, func(t *testing.T, kind Kind) {
		for _, shape := range testforest.Shapes {
			r := shapedTrial(t, kind, shape, n)
			model := testforest.New(n, endsOfEdges(r.want))
			for subset := range 1 << n {
				var marked []uint32
				for v := range uint32(n) {
					if subset>>v&1 != 0 {
						marked = append(marked, v)
					}
				}
				r.verifyPathTree(model, marked)
			}
		}
	})
}

// The minimal path tree is unique, so the forests must agree on it, and on all marks it is the forest.
func TestLargePathTreesAgree(t *testing.T) {
	const n = 6000
	for _, shape := range testforest.Shapes {
		merged, raked := shapedTrial(t, Merge, shape, n), shapedTrial(t, RC, shape, n)
		marked := make([]uint32, n)
		for i, v := range raked.random.Perm(n) {
			marked[i] = uint32(v)
		}
		raked.verifyPathTree(testforest.New(n, endsOfEdges(raked.want)), marked[:40])
		for _, l := range []int{40, 1000, n} {
			if !slices.Equal(merged.forest.PathTree(marked[:l]), raked.forest.PathTree(marked[:l])) {
				t.Errorf("%s: the path trees of %d marks differ", shape.Name, l)
			}
		}
		if edges := len(raked.forest.PathTree(marked)); edges != len(raked.want) {
			t.Errorf("%s: marking every vertex gave %d of %d edges", shape.Name, edges, len(raked.want))
		}
	}
}

func TestQueriesMayNameAnyVertex(t *testing.T) {
	forEachKind(t, func(t *testing.T, kind Kind) {
		r := newTrial(t, Options{Kind: kind}, 3, 1)
		for range 2 {
			for _, far := range []uint32{3, MaxVertices, math.MaxUint32 - 1, math.MaxUint32} {
				if _, found := r.forest.Heaviest(0, far); found || r.forest.Connected(far, 0) || !r.forest.Connected(far, far) {
					t.Errorf("vertex %d is not alone", far)
				}
				if edges := r.forest.PathTree([]uint32{far, 0, 2, 2}); len(edges) != r.forest.Len() {
					t.Errorf("with vertex %d the path tree is %v", far, edges)
				}
			}
			r.insert(r.edges([]testforest.Pair{{U: 0, V: 2}}, streamStyles[0].fill))
		}
	})
}

func TestQueriesRunBesideEachOther(t *testing.T) {
	forEachKind(t, func(t *testing.T, kind Kind) {
		r := shapedTrial(t, kind, testforest.Random, 2000)
		marked, pairs := make([]uint32, 800), make([]Pair, 800)
		for i := range marked {
			marked[i], pairs[i] = r.vertex(), Pair{r.vertex(), r.vertex()}
		}
		wantTree := r.forest.PathTree(marked)
		wantEdges, _ := r.forest.HeaviestEach(pairs)
		var readers sync.WaitGroup
		for range 4 {
			readers.Go(func() {
				for range 5 {
					edges, _ := r.forest.HeaviestEach(pairs)
					if !slices.Equal(edges, wantEdges) || !slices.Equal(r.forest.PathTree(marked), wantTree) {
						t.Error("an answer changed")
					}
				}
			})
		}
		readers.Wait()
	})
}

func TestABadEdgeIsNamedAndChangesNothing(t *testing.T) {
	for want, bad := range map[string]Edge{
		"edge 2 has vertex 536870912": {V: MaxVertices},
		"edge 2 has weight NaN":       {V: 1, Weight: math.NaN()},
	} {
		r := newTrial(t, Options{}, 4, 1)
		err := r.forest.Insert([]Edge{{U: 0, V: 1}, {U: 2, V: 3}, bad, {U: 1, V: 2}}, nil)
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		r.verify()
	}
}
