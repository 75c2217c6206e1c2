package engine_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
)

func monitored(window string, config engine.Config, edges ...engine.Edge) *engine.Graph {
	config.Window = sure(engine.ParseWindow(window))
	g := sure(engine.New(config))
	sure(g.Insert(engine.NewBatch(edges...)))
	return g
}

func ringOf(n int) []engine.Edge {
	edges := make([]engine.Edge, n)
	for v := range edges {
		edges[v] = engine.Edge{U: fmt.Sprint(v), V: fmt.Sprint((v + 1) % n)}
	}
	return edges
}

func TestWindowedMSFRefusesWholeBatches(t *testing.T) {
	g := monitored("manual", engine.Config{Monitors: engine.MonitorMSF, Epsilon: 1})
	var levels []engine.Edge
	for i := range engine.MaxWeightLevels {
		levels = append(levels, engine.Edge{U: "a", V: "b", Weight: math.Ldexp(1, -i)})
	}
	sure(g.Insert(engine.NewBatch(levels...)))
	before := g.Freeze().Digest()
	for weight, want := range map[float64]string{-1: "--window none", 2: "more than 1024 levels"} {
		_, err := g.Insert(engine.NewBatch(levels[0], engine.Edge{U: "c", V: "d", Weight: weight}))
		if refusal, ok := errors.AsType[*engine.EdgeError](err); !ok || refusal.Index != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("weight %v: got %v, want %q", weight, err, want)
		}
	}
	if g.Freeze().Digest() != before {
		t.Error("a refused batch changed the graph")
	}
	sure(g.Expire(1)) // which frees a level
	sure(g.Insert(engine.NewBatch(engine.Edge{U: "c", V: "d", Weight: 2})))
}

func TestMSFAtTheEndsOfTheRange(t *testing.T) {
	for _, window := range []string{"manual", "none"} {
		for _, weight := range []float64{0, math.SmallestNonzeroFloat64, 1e-310, 1, math.MaxFloat64} {
			g := monitored(window, engine.Config{Monitors: engine.MonitorMSF}, engine.Edge{U: "a", V: "b", Weight: weight, HasWeight: true})
			if got, _, err := restored(g).MSFWeight(); err != nil || got < weight || got > 1.1*weight {
				t.Errorf("%s: one edge of %v weighs %v, error %v", window, weight, got, err)
			}
		}
		huge := math.MaxFloat64
		g := monitored(window, engine.Config{Monitors: engine.MonitorMSF}, engine.Edge{U: "a", V: "b", Weight: huge}, engine.Edge{U: "b", V: "c", Weight: huge})
		if _, _, err := g.MSFWeight(); !errors.Is(err, engine.ErrUnsupported) {
			t.Errorf("%s: an infinite total gave error %v", window, err)
		}
		sure(g.Insert(engine.NewBatch(engine.Edge{U: "a", V: "b", Weight: 0.5}, engine.Edge{U: "b", V: "c", Weight: 0.25})))
		if got, _, err := g.MSFWeight(); err != nil || got != 0.75 {
			t.Errorf("%s: the total drifted to %v, error %v", window, got, err)
		}
	}
}

func TestSettingsOfMonitors(t *testing.T) {
	for want, config := range map[string]engine.Config{
		"k is 257":         {K: engine.MaxK + 1},
		"epsilon is NaN":   {Epsilon: math.NaN()},
		"constant is -1":   {SparsifierConstant: -1},
		"choose one":       {SparsifierConstant: 1, SparsifierProven: true},
		"unknown monitor;": {Monitors: everyMonitor + 1},
	} {
		config.Window.Kind = engine.WindowNone
		if _, err := engine.New(config); !errors.Is(err, engine.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	g := monitored("none", engine.Config{Monitors: engine.MonitorKCert, K: 1, SparsifierProven: true})
	if _, err := g.Bridges(t.Context()); !errors.Is(err, engine.ErrUnsupported) || !strings.Contains(err.Error(), "--k 2") {
		t.Errorf("bridges with k = 1 gave %v", err)
	}
	if got := restored(g).Config(); got != g.Config() {
		t.Errorf("restored %+v, want %+v", got, g.Config())
	}
}

// heavyQueries each give the length of their answer on a ring with the vertices 0 and far.
func heavyQueries(ctx context.Context, g *engine.Graph, far string) map[string]func() (int, error) {
	length := func(edges []engine.Edge, err error) (int, error) { return len(edges), err }
	return map[string]func() (int, error){
		"path":              func() (int, error) { return length(g.Path(ctx, "0", far)) },
		"path tree":         func() (int, error) { return length(g.PathTree(ctx, []string{"0", far})) },
		"cycle":             func() (int, error) { return length(g.Cycle(ctx, engine.Last{})) },
		"odd cycle":         func() (int, error) { return length(g.OddCycle(ctx, engine.Last{})) },
		"certificate":       func() (int, error) { return length(g.Certificate(ctx)) },
		"bridges":           func() (int, error) { return length(g.Bridges(ctx)) },
		"sparsify":          func() (int, error) { return length(g.Sparsify(ctx)) },
		"edge connectivity": func() (int, error) { return g.EdgeConnectivity(ctx, "0", far) },
		"min-cut": func() (int, error) {
			cut, err := g.MinCut(ctx)
			return len(cut.Edges), err
		},
		"members": func() (int, error) {
			members, err := g.Members(ctx, far)
			return len(members), err
		},
		"largest": func() (int, error) {
			largest, err := g.Largest(ctx, 5)
			return len(largest), err
		},
	}
}

// The ring is too long for its paths to be traced under the lock.
func TestHeavyQueriesOnALongRing(t *testing.T) {
	const n = 5001
	want := map[string]int{
		"path": n - 1, "path tree": 1, "cycle": n, "odd cycle": n, "certificate": n, "bridges": 0, "sparsify": n,
		"edge connectivity": 2, "min-cut": 2, "members": n, "largest": 1,
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	g := monitored("manual", engine.Config{Monitors: everyMonitor}, ringOf(n)...)
	for name, query := range heavyQueries(t.Context(), g, "1") {
		if got, err := query(); err != nil || got != want[name] {
			t.Errorf("%s: got %d, error %v; want %d", name, got, err, want[name])
		}
	}
	for i, e := range sure(g.Path(t.Context(), "0", "1")) {
		if e.U != fmt.Sprint((n-i)%n) || e.V != fmt.Sprint(n-i-1) {
			t.Fatalf("edge %d of the path is %+v", i, e)
		}
	}
	for name, query := range heavyQueries(cancelled, g, "1") {
		if _, err := query(); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v after cancelling", name, err)
		}
	}
}

// Heartbeats keep the ring whole while every structure under the queries is rewritten.
func TestHeavyQueriesRunBesideIngest(t *testing.T) {
	const n = 301
	want := map[string]int{"cycle": n, "odd cycle": n, "certificate": n, "sparsify": n, "members": n, "min-cut": 2, "edge connectivity": 2}
	for _, forest := range []msf.Kind{msf.Merge, msf.RC} {
		ring := ringOf(n)
		g := monitored(fmt.Sprint("count:", n), engine.Config{Monitors: everyMonitor, Forest: forest}, ring...)
		ingesting, stop := context.WithCancel(t.Context())
		var readers sync.WaitGroup
		for name, query := range heavyQueries(t.Context(), g, "150") {
			readers.Go(func() {
				for range 10 {
					got, err := query()
					if size, fixed := want[name]; err != nil || fixed && got != size {
						t.Errorf("%v, %s: got %d, error %v", forest, name, got, err)
					}
				}
			})
		}
		var writer sync.WaitGroup
		writer.Go(func() {
			for at := 0; ingesting.Err() == nil; at = (at + 43) % n {
				sure(g.Insert(engine.NewBatch(ring[at : at+43]...)))
			}
		})
		readers.Wait()
		stop()
		writer.Wait()
	}
}

// A window of 400,000 edges between 40 vertices must not be stored.
func TestMonitorsHoldFarLessThanTheWindow(t *testing.T) {
	var batch engine.Batch
	for i := range 10_000 {
		batch.Add(engine.Edge{U: fmt.Sprint(i % 40), V: fmt.Sprint(i * i % 37)})
	}
	g := monitored("manual", engine.Config{Monitors: everyMonitor, Multigraph: true, Epsilon: 1})
	for range 40 {
		sure(g.Insert(&batch))
	}
	var snapshot strings.Builder
	if size, formula := sure(g.Freeze().WriteTo(&snapshot)), g.Stats().Bytes; size > 100_000 || formula > 1<<20 {
		t.Errorf("the snapshot has %d bytes, and the formula gives %d", size, formula)
	}
	sure(g.Expire(math.MaxUint64))
	if formula := g.Stats().Bytes; formula > 20_000 {
		t.Errorf("the formula gives %d bytes for an empty window", formula)
	}
}

func TestQuotaSeesWhatMonitorsWillAdd(t *testing.T) {
	var more engine.Batch // edges and weights, but no vertices
	for v := range 500 {
		more.Add(engine.Edge{U: fmt.Sprint(v), V: fmt.Sprint((v + 7) % 500), Weight: 9})
	}
	for _, c := range []struct {
		window  string
		monitor engine.Monitors
	}{{"manual", engine.MonitorMSF}, {"manual", engine.MonitorKCert}, {"none", engine.MonitorKCert}, {"manual", engine.MonitorSparsifier}} {
		g := monitored(c.window, engine.Config{Monitors: c.monitor}, ringOf(500)...)
		_, err := g.InsertWithin(&more, engine.Quota{Bytes: g.Stats().Bytes})
		if _, ok := errors.AsType[*engine.QuotaError](err); !ok {
			t.Errorf("%v on %s: got %v", c.monitor, c.window, err)
		}
	}
}
