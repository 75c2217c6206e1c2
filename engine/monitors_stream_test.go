package engine_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
	"github.com/spanwin/spanwin/internal/oracle"
)

const everyMonitor = engine.MonitorBipartite | engine.MonitorCycle | engine.MonitorMSF | engine.MonitorKCert | engine.MonitorSparsifier

// monitorTrial feeds one random stream to brute force and to two graphs with every monitor. The twin
// has the other forest, and other batch boundaries, workers and restore points.
type monitorTrial struct {
	*testing.T
	random      *rand.Rand
	config      engine.Config
	graph, twin *engine.Graph
	model       *oracle.Stream
	sent        []engine.Edge // by sequence number, less one
	shape       func(*monitorTrial) (u, v int)
	vertices    int
	drift       int // names move on, so that vertex numbers are reused
	now, jitter int64
}

// streamShapes keep streams near the points where verdicts change.
var streamShapes = []func(*monitorTrial) (u, v int){
	func(t *monitorTrial) (int, int) { return t.random.IntN(t.vertices), t.random.IntN(t.vertices) },
	func(t *monitorTrial) (int, int) { // heartbeats on a tree
		v := 1 + t.random.IntN(t.vertices)
		return v, v / 2
	},
	func(t *monitorTrial) (int, int) { // bipartite
		return 2 * t.random.IntN(1+t.vertices/2), 1 + 2*t.random.IntN(1+t.vertices/2)
	},
	func(t *monitorTrial) (int, int) { // two clusters
		half := 1 + t.vertices/2
		first := half * t.random.IntN(2)
		return first + t.random.IntN(half), first + t.random.IntN(half)
	},
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func newMonitorTrial(test *testing.T, seed uint64) *monitorTrial {
	random := rand.New(rand.NewPCG(seed, 2))
	t := &monitorTrial{T: test, random: random, vertices: 2 + random.IntN(16), shape: oneOf(random, streamShapes...)}
	size := 1 + random.IntN(oneOf(random, 1, 4, 30)*t.vertices)
	t.jitter = int64(oneOf(random, 0, size/2, 2*size))
	t.config = engine.Config{
		Window: []engine.Window{
			{Kind: engine.WindowCount, Count: uint64(size)},
			{Kind: engine.WindowTime, Duration: time.Duration(size)},
			{Kind: engine.WindowManual},
			{Kind: engine.WindowNone},
		}[seed%4],
		Monitors: everyMonitor, K: 1 + random.IntN(5), Epsilon: oneOf(random, 0.1, 0.5, 1),
		Multigraph: random.IntN(2) == 0, KeepVertices: random.IntN(5) == 0, Forest: oneOf(random, msf.Merge, msf.RC),
		Seed: seed, SparsifierConstant: oneOf(random, 0, 0.05),
	}
	t.model = oracle.New(oracle.Settings{
		Count: t.config.Window.Count, Span: t.config.Window.Duration,
		Multigraph: t.config.Multigraph, KeepVertices: t.config.KeepVertices,
	})
	other := t.config
	other.Forest = msf.Merge + msf.RC - other.Forest
	t.graph, t.twin = sure(engine.New(t.config, t.workers())), sure(engine.New(other, t.workers()))
	return t
}

// sure is for calls that a correct engine cannot fail.
func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func restored(g *engine.Graph, options ...engine.Option) *engine.Graph {
	var snapshot bytes.Buffer
	sure(g.Freeze().WriteTo(&snapshot))
	return sure(engine.Restore(&snapshot, options...))
}

func (t *monitorTrial) workers() engine.Option { return engine.WithWorkers(1 + t.random.IntN(8)) }

func (t *monitorTrial) name(v int) string { return fmt.Sprint("v", t.drift+v) }

func (t *monitorTrial) someName() string { return t.name(t.random.IntN(t.vertices + 2)) }

func (t *monitorTrial) someEdge() engine.Edge {
	shape := t.shape
	if t.random.IntN(40) == 0 {
		shape = streamShapes[0]
	}
	u, v := shape(t)
	if t.random.IntN(2) == 0 {
		u, v = v, u
	}
	t.now += t.random.Int64N(3)
	at := t.now - t.random.Int64N(t.jitter+1)*t.random.Int64N(2)
	edge := engine.Edge{U: t.name(u), V: t.name(v), Time: time.Unix(0, at).UTC(), HasWeight: t.random.IntN(8) > 0}
	if edge.HasWeight {
		edge.Weight = oneOf(t.random, 0, 1, 2.5, 3*t.random.Float64(), math.Ldexp(1.3, 20*t.random.IntN(5)-40))
		if t.config.Window.Kind == engine.WindowNone && t.random.IntN(3) == 0 {
			edge.Weight = -edge.Weight
		}
	}
	return edge
}

func (t *monitorTrial) insert(size int) {
	for range size {
		edge := t.someEdge()
		edge.Seq = uint64(len(t.sent) + 1)
		t.sent = append(t.sent, edge)
		if !edge.HasWeight {
			edge.Weight = 1
		}
		t.model.Add(oracle.Edge{U: edge.U, V: edge.V, Time: edge.Time.UnixNano(), Weight: edge.Weight})
	}
	edges := t.sent[len(t.sent)-size:]
	sure(t.graph.Insert(engine.NewBatch(edges...)))
	for len(edges) > 0 {
		part := 1 + t.random.IntN(len(edges))
		sure(t.twin.Insert(engine.NewBatch(edges[:part]...)))
		edges = edges[part:]
	}
}

func (t *monitorTrial) expire() {
	amount := t.random.IntN(oneOf(t.random, 2, 30) * t.vertices)
	switch t.config.Window.Kind {
	case engine.WindowTime:
		t.now += int64(amount)
		t.model.Advance(t.now)
		sure(0, t.graph.Advance(time.Unix(0, t.now)))
		sure(0, t.twin.Advance(time.Unix(0, t.now)))
	case engine.WindowCount, engine.WindowManual:
		t.model.Expire(uint64(amount))
		sure(t.graph.Expire(uint64(amount)))
		sure(t.twin.Expire(uint64(amount)))
	}
}

// ask puts a question to both graphs, which must agree down to the evidence.
func ask[T any](t *monitorTrial, question func(*engine.Graph) (T, error)) T {
	t.Helper()
	answer, err := question(t.graph)
	other, otherErr := question(t.twin)
	if err != nil || otherErr != nil {
		t.Fatalf("errors %v and %v", err, otherErr)
	}
	if !reflect.DeepEqual(answer, other) {
		t.Fatalf("the twins differ:\n%+v\n%+v", answer, other)
	}
	return answer
}

func (t *monitorTrial) step() {
	view, digest := t.twin.Freeze(), t.graph.Freeze().Digest()
	t.insert(1 + t.random.IntN(oneOf(t.random, 1, 4, t.vertices, 400)))
	if view.Digest() != digest {
		t.Fatal("the twins' digests differ, or a view changed")
	}
	switch t.random.IntN(8) {
	case 0, 1:
		t.expire()
	case 2:
		t.drift += t.random.IntN(3)
	case 3:
		before := t.graph.Stats()
		if t.graph = restored(t.graph, t.workers()); t.graph.Stats() != before {
			t.Fatalf("restoring changed %+v to %+v", before, t.graph.Stats())
		}
	case 4:
		t.twin = restored(t.twin, t.workers())
	}
}

func TestMonitorsMatchBruteForce(t *testing.T) {
	seeds := uint64(160)
	if testing.Short() {
		seeds = 24
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			trial := newMonitorTrial(t, seed)
			for range 20 {
				trial.step()
				trial.checkEveryQuery()
			}
		})
	}
}
