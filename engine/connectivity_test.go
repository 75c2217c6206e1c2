package engine_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
	"github.com/spanwin/spanwin/internal/oracle"
)

// streamRun feeds one random stream to brute force and to two graphs that should be
// indistinguishable: the twin has the other forest, and other batch boundaries, workers and restore points.
type streamRun struct {
	t           *testing.T
	random      *rand.Rand
	config      engine.Config
	graph, twin *engine.Graph
	model       *oracle.Stream
	vertices    int
	drift       int // names move on, so that old ones are forgotten
	now, jitter int64
}

func newStreamRun(t *testing.T, seed uint64, vertices int) *streamRun {
	random := rand.New(rand.NewPCG(seed, 1))
	r := &streamRun{t: t, random: random, vertices: vertices}
	size := 1 + random.IntN(4*vertices)
	r.config = engine.Config{Multigraph: random.IntN(2) == 0, KeepVertices: random.IntN(4) == 0}
	r.config.Window = []engine.Window{
		{Kind: engine.WindowCount, Count: uint64(size)},
		{Kind: engine.WindowTime, Duration: time.Duration(size)},
		{Kind: engine.WindowTime, Duration: time.Duration(size)},
		{Kind: engine.WindowManual},
		{Kind: engine.WindowNone},
	}[seed%5]
	r.jitter = int64([]int{0, size / 2, 2 * size}[random.IntN(3)])
	r.model = oracle.New(oracle.Settings{
		Count: r.config.Window.Count, Span: r.config.Window.Duration,
		Multigraph: r.config.Multigraph, KeepVertices: r.config.KeepVertices,
	})
	r.graph = r.must(engine.New(r.config, r.someWorkers()))
	twinConfig := r.config
	twinConfig.Forest = msf.RC
	r.twin = r.must(engine.New(twinConfig, r.someWorkers()))
	return r
}

func (r *streamRun) must(g *engine.Graph, err error) *engine.Graph {
	r.t.Helper()
	r.ok(err)
	return g
}

func (r *streamRun) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *streamRun) someWorkers() engine.Option { return engine.WithWorkers(1 + r.random.IntN(16)) }

func (r *streamRun) someName() string {
	v := r.drift + r.random.IntN(r.vertices)
	return fmt.Sprint(strings.Repeat("é", v%7), v) // both sides of the length stored inline
}

func (r *streamRun) insert(size int) {
	edges := make([]engine.Edge, size)
	lateBefore := r.model.Late()
	for i := range edges {
		r.now += r.random.Int64N(3)
		at := r.now - r.random.Int64N(r.jitter+1)*r.random.Int64N(2)
		edges[i] = engine.Edge{U: r.someName(), V: r.someName(), Time: time.Unix(0, at), Weight: float64(r.random.IntN(3))}
		if r.random.IntN(16) == 0 {
			edges[i].V = edges[i].U
		}
		r.model.Add(oracle.Edge{U: edges[i].U, V: edges[i].V, Time: at, Weight: edges[i].Weight})
	}
	receipt, err := r.graph.Insert(engine.NewBatch(edges...))
	r.ok(err)
	want := engine.Receipt{Accepted: uint64(size), Late: r.model.Late() - lateBefore, FirstSeq: r.model.Accepted() - uint64(size) + 1}
	if receipt != want {
		r.t.Fatalf("receipt %+v, want %+v", receipt, want)
	}
	for len(edges) > 0 {
		part := 1 + r.random.IntN(len(edges))
		_, err := r.twin.Insert(engine.NewBatch(edges[:part]...))
		r.ok(err)
		edges = edges[part:]
	}
}

func (r *streamRun) expire() {
	amount := r.random.IntN(2 * r.vertices)
	switch r.config.Window.Kind {
	case engine.WindowTime:
		to := r.now + int64(amount-r.vertices/2)
		r.now = max(r.now, to)
		r.model.Advance(to)
		r.ok(r.graph.Advance(time.Unix(0, to)))
		r.ok(r.twin.Advance(time.Unix(0, to)))
	case engine.WindowCount, engine.WindowManual:
		want := r.model.Expire(uint64(amount))
		for _, g := range []*engine.Graph{r.graph, r.twin} {
			if got, err := g.Expire(uint64(amount)); err != nil || got != want {
				r.t.Fatalf("Expire(%d) = %d, %v; want %d", amount, got, err, want)
			}
		}
	}
}

func (r *streamRun) compare() {
	var last engine.Last
	want := r.model.Live()
	if size := r.random.IntN(6 * r.vertices); size%2 == 1 && r.config.Window.Kind == engine.WindowTime {
		last.Duration = time.Duration(size)
		want = r.model.LastSpan(last.Duration)
	} else if size%2 == 1 {
		last.Edges = uint64(size)
		want = r.model.LastEdges(last.Edges)
	}
	counts, err := r.graph.Components(last)
	r.ok(err)
	if counts != (engine.Counts{Components: len(want.Components()), Vertices: len(want.Vertices())}) {
		r.t.Fatalf("last %+v: %+v, want %d components of %d vertices", last, counts, len(want.Components()), len(want.Vertices()))
	}
	pairs := make([]engine.Pair, 6)
	for i := range pairs {
		pairs[i] = engine.Pair{U: r.someName(), V: r.someName()}
	}
	pairs[0].V = pairs[0].U
	connections, err := r.graph.Connections(pairs, last)
	r.ok(err)
	for i, pair := range pairs {
		got, connected := connections[i], want.Connected(pair.U, pair.V)
		if got.Connected != connected || (last == engine.Last{} && r.graph.Connected(pair.U, pair.V) != connected) {
			r.t.Fatalf("last %+v: %v connected is not %v", last, pair, connected)
		}
		oldest, found := want.Oldest(pair.U, pair.V)
		if found != (got.Oldest != nil) || found && oldest != (oracle.Edge{
			U: got.Oldest.U, V: got.Oldest.V, Weight: got.Oldest.Weight, Time: got.Oldest.Time.UnixNano(), Seq: got.Oldest.Seq,
		}) {
			r.t.Fatalf("last %+v: oldest of %v is %+v, want %+v", last, pair, got.Oldest, oldest)
		}
	}
	if r.graph.Freeze().Digest() != r.twin.Freeze().Digest() {
		r.t.Fatal("the twins' digests differ")
	}
}

func (r *streamRun) run(steps int) {
	for range steps {
		// A view must not see what follows it.
		view, digest := r.twin.Freeze(), r.graph.Freeze().Digest()
		for range 1 + r.random.IntN(3) {
			r.insert(1 + r.random.IntN([]int{1, 8, r.vertices, 3 * r.vertices}[r.random.IntN(4)]))
		}
		if view.Digest() != digest {
			r.t.Fatal("a view changed")
		}
		switch r.random.IntN(6) {
		case 0, 1:
			r.expire()
		case 2:
			r.drift += r.random.IntN(r.vertices)
		case 3:
			var snapshot bytes.Buffer
			_, err := r.graph.Freeze().WriteTo(&snapshot)
			r.ok(err)
			r.graph = r.must(engine.Restore(&snapshot, r.someWorkers()))
		}
		r.compare()
	}
}

func TestConnectivityMatchesBruteForce(t *testing.T) {
	seeds := uint64(200)
	if testing.Short() {
		seeds = 40
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { newStreamRun(t, seed, 2+int(seed*7%40)).run(25) })
	}
}

// Only batches of thousands of edges are split among workers.
func TestLargeBatchesMatchBruteForce(t *testing.T) {
	seeds := uint64(10)
	if testing.Short() {
		seeds = 4
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { newStreamRun(t, seed, 3000).run(5) })
	}
}
