package msf

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/spanwin/spanwin/engine/internal/rctree"
	"github.com/spanwin/spanwin/engine/internal/testforest"
)

// trial runs a forest beside a model that keeps every unexpired edge and runs Kruskal over them all.
type trial struct {
	t      *testing.T
	random *rand.Rand
	order  Order
	n      int
	forest *Forest
	seq    uint64
	limit  int64  // stamps start above zero
	graph  []Edge // lightest first, as is want
	want   []Edge
}

func forEachKind(t *testing.T, test func(t *testing.T, kind Kind)) {
	for _, kind := range []Kind{Merge, RC} {
		t.Run(kind.String(), func(t *testing.T) { test(t, kind) })
	}
}

func newTrial(t *testing.T, options Options, n int, seed uint64) *trial {
	t.Helper()
	forest, err := New(options)
	if err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(seed, uint64(n)))
	if _, ok := forest.structure.(rc); ok {
		forest.structure = rc{forest.log, rctree.New(forest.log, forest.workers, seed)}
	}
	return &trial{t: t, random: random, order: options.Order, n: n, forest: forest}
}

// compare states the orders again, so that the model shares nothing with the forest.
func (r *trial) compare(a, b Edge) int {
	switch r.order {
	case ByWeight:
		return cmp.Or(cmp.Compare(a.Weight, b.Weight), cmp.Compare(a.Seq, b.Seq))
	case ByTime:
		return cmp.Or(cmp.Compare(b.Time, a.Time), cmp.Compare(b.Seq, a.Seq))
	default:
		return cmp.Compare(b.Seq, a.Seq)
	}
}

func (r *trial) expired(edge Edge) bool {
	return r.order == ByTime && edge.Time <= r.limit || r.order == BySeq && int64(edge.Seq) <= r.limit
}

func endsOfEdges(edges []Edge) []testforest.Pair {
	ends := make([]testforest.Pair, len(edges))
	for i, edge := range edges {
		ends[i] = testforest.Pair{U: edge.U, V: edge.V}
	}
	return ends
}

// solve brings the model's forest up to date, and returns the one before.
func (r *trial) solve() (before []Edge) {
	r.graph = slices.DeleteFunc(r.graph, r.expired)
	slices.SortFunc(r.graph, r.compare)
	before, r.want = r.want, nil
	for i, chosen := range testforest.Kruskal(r.n, endsOfEdges(r.graph)) {
		if chosen {
			r.want = append(r.want, r.graph[i])
		}
	}
	return before
}

func edgesWithout(edges, others []Edge) []Edge {
	unwanted := make(map[uint64]bool, len(others))
	for _, edge := range others {
		unwanted[edge.Seq] = true
	}
	return slices.DeleteFunc(slices.Clone(edges), func(edge Edge) bool { return unwanted[edge.Seq] })
}

func (r *trial) requireSame(what string, got, want []Edge) {
	r.t.Helper()
	slices.SortFunc(got, r.compare)
	slices.SortFunc(want, r.compare)
	if !slices.Equal(got, want) {
		r.t.Fatalf("%d vertices, after edge %d: %s has %d edges, want %d\nextra: %v\nmissing: %v",
			r.n, r.seq, what, len(got), len(want), edgesWithout(got, want), edgesWithout(want, got))
	}
}

func (r *trial) insert(batch []Edge) {
	r.t.Helper()
	var changes Changes
	if err := r.forest.Insert(batch, &changes); err != nil {
		r.t.Fatal(err)
	}
	r.graph = append(r.graph, batch...)
	before := r.solve()
	r.requireSame("Entered", changes.Entered, edgesWithout(r.want, before))
	r.requireSame("Rejected", changes.Rejected, edgesWithout(batch, r.want))
	r.requireSame("Evicted", changes.Evicted, edgesWithout(before, r.want))
	r.verify()
}

func (r *trial) expire(limit int64) {
	r.t.Helper()
	var dropped []Edge
	r.forest.Expire(limit, &dropped)
	r.limit = max(r.limit, limit)
	before := r.solve()
	r.requireSame("dropped", dropped, edgesWithout(before, r.want))
	r.verify()
}

func (r *trial) verify() {
	r.t.Helper()
	if structure, ok := r.forest.structure.(rc); ok {
		if err := structure.tree.Check(); err != nil {
			r.t.Fatalf("%d vertices, after edge %d: %v", r.n, r.seq, err)
		}
	}
	r.requireSame("the forest", r.forest.Freeze().Edges(), r.want)
	var blocks []Edge
	for block := range r.forest.Freeze().Blocks() {
		blocks = append(blocks, block...)
	}
	if !slices.Equal(blocks, r.forest.Freeze().Edges()) {
		r.t.Fatal("the blocks are not the edges")
	}
	if r.forest.Len() != len(r.want) {
		r.t.Fatalf("Len is %d, want %d", r.forest.Len(), len(r.want))
	}
	model := testforest.New(r.n, endsOfEdges(r.want))
	r.verifyPaths(model, r.vertex())
	marked := make([]uint32, r.random.IntN(12))
	for i := range marked {
		marked[i] = r.vertex()
	}
	r.verifyPathTree(model, marked)
}

func (r *trial) vertex() uint32 { return r.random.Uint32N(uint32(r.n)) }

// verifyPaths asks about the paths from start to every vertex.
func (r *trial) verifyPaths(model testforest.Forest, start uint32) {
	r.t.Helper()
	pairs := make([]Pair, r.n)
	for v := range pairs {
		pairs[v] = Pair{start, uint32(v)}
	}
	connected := r.forest.ConnectedEach(pairs)
	heaviest, found := r.forest.HeaviestEach(pairs)
	for v, i := range model.HeaviestFrom(start) {
		joined := i != testforest.NoPath
		if connected[v] != (joined || v == int(start)) || found[v] != joined || joined && heaviest[v] != r.want[i] {
			r.t.Fatalf("%d vertices, after edge %d: from %d to %d: connected %t, heaviest %v; want the forest's edge %d",
				r.n, r.seq, start, v, connected[v], heaviest[v], i)
		}
	}
}

// verifyPathTree checks that the path tree is a minimal forest of size O(l), and that the heaviest
// edge between each two of its vertices, branching ones too, is that of the whole forest.
func (r *trial) verifyPathTree(model testforest.Forest, marked []uint32) {
	r.t.Helper()
	edges := r.forest.PathTree(marked)
	if len(edges) > max(0, 2*len(marked)-3) {
		r.t.Fatalf("%d marks gave %d edges", len(marked), len(edges))
	}
	slices.SortFunc(edges, func(a, b PathEdge) int { return r.compare(a.Heaviest, b.Heaviest) })
	ends, vertices := make([]testforest.Pair, len(edges)), slices.Clone(marked)
	for i, edge := range edges {
		ends[i] = testforest.Pair{U: edge.U, V: edge.V}
		vertices = append(vertices, edge.U, edge.V)
	}
	if slices.Contains(testforest.Kruskal(r.n, ends), false) {
		r.t.Fatalf("the path tree of %v has a cycle: %v", marked, edges)
	}
	slices.Sort(vertices)
	vertices = slices.Compact(vertices)
	tree := testforest.New(r.n, ends)
	for _, u := range vertices {
		if tree.Degree(u) < 3 && !slices.Contains(marked, u) {
			r.t.Fatalf("the path tree of %v keeps vertex %d, of degree %d", marked, u, tree.Degree(u))
		}
		got, want := tree.HeaviestFrom(u), model.HeaviestFrom(u)
		for _, v := range vertices {
			joined := want[v] != testforest.NoPath
			if joined != (got[v] != testforest.NoPath) || joined && edges[got[v]].Heaviest != r.want[want[v]] {
				r.t.Fatalf("the path tree of %v is wrong from %d to %d: %v", marked, u, v, edges)
			}
		}
	}
}
