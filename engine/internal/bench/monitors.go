package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
)

// monitorCase is a row of a table. A target bounds its cost, in times that of the table's first row.
type monitorCase struct {
	name   string
	config engine.Config
	target float64
}

var plainCase = monitorCase{name: "connectivity alone"}

func certificateCase(k int) monitorCase {
	return monitorCase{fmt.Sprintf("kcert, k = %d", k), engine.Config{Monitors: engine.MonitorKCert, K: k}, 1.5 * float64(k)}
}

// weightedBatches names a stream's vertices, and gives its edges whole weights from 1 to heaviest, if that is not 0.
func weightedBatches(pairs []msf.Pair, heaviest int) []*engine.Batch {
	random := rand.New(rand.NewPCG(1, 3))
	var batches []*engine.Batch
	var u, v []byte
	for i, pair := range pairs {
		if i%standardBatch == 0 {
			batches = append(batches, new(engine.Batch))
		}
		weight := engine.NoWeight()
		if heaviest > 0 {
			weight = float64(1 + random.IntN(heaviest))
		}
		u, v = strconv.AppendUint(u[:0], uint64(pair.U), 10), strconv.AppendUint(v[:0], uint64(pair.V), 10)
		batches[len(batches)-1].AddBytes(u, v, weight, engine.NoTime)
	}
	return batches
}

type monitorCost struct {
	perEdge         float64
	longestBatch    time.Duration
	heap, estimated float64 // bytes a vertex
}

func settledHeap() float64 {
	runtime.GC()
	runtime.GC() // the second empties the scratch pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func measureMonitor(config engine.Config, batches []*engine.Batch) (cost monitorCost) {
	before := settledHeap()
	g := must(engine.New(config))
	var elapsed time.Duration
	for _, batch := range batches {
		start := time.Now()
		must(g.Insert(batch))
		took := time.Since(start)
		elapsed, cost.longestBatch = elapsed+took, max(cost.longestBatch, took)
	}
	heap, stats := settledHeap()-before, g.Stats()
	runtime.KeepAlive(batches)
	cost.perEdge = perEdge(elapsed, int(stats.Accepted))
	cost.heap, cost.estimated = heap/float64(stats.Vertices), float64(stats.Bytes)/float64(stats.Vertices)
	return cost
}

func monitorRows(title string, window engine.Window, batches []*engine.Batch, cases ...monitorCase) {
	heading(title, "monitor", "ns per edge", "to the first row", "target", "longest batch, ms", "bytes a vertex", "by the formula")
	var base float64
	for _, c := range cases {
		c.config.Window = window
		cost := measureMonitor(c.config, batches)
		if base == 0 {
			base = cost.perEdge
		}
		target := ""
		if c.target > 0 {
			target = ratio(c.target, 1)
		}
		row(c.name, number(cost.perEdge), ratio(cost.perEdge, base), target,
			number(cost.longestBatch.Seconds()*1000), number(cost.heap), number(cost.estimated))
	}
}

func lastEdgesOf(s stream) engine.Window {
	return engine.Window{Kind: engine.WindowCount, Count: uint64(s.window())}
}

// monitorsTable times whole graphs, names and all, on the merge forest.
func monitorsTable() {
	bipartite := monitorCase{"bipartite", engine.Config{Monitors: engine.MonitorBipartite}, 3.5}
	cycle := monitorCase{"cycle", engine.Config{Monitors: engine.MonitorCycle}, 2}
	s := uniform.stream(standardN)
	monitorRows(fmt.Sprintf("Monitors, uniform stream, n = %d", s.n), lastEdgesOf(s), weightedBatches(s.pairs, 0),
		plainCase, bipartite, cycle, certificateCase(2), certificateCase(3), certificateCase(8))

	s = star.stream(standardN)
	monitorRows(fmt.Sprintf("Monitors, heartbeats on a star, n = %d", s.n), lastEdgesOf(s), weightedBatches(s.pairs, 0),
		plainCase, bipartite, cycle, certificateCase(3))

	s = uniform.stream(standardN / 8)
	monitorRows(fmt.Sprintf("Monitors, uniform stream with weights 1 to 100, n = %d", s.n), lastEdgesOf(s), weightedBatches(s.pairs, 100),
		plainCase,
		monitorCase{name: "msf, ε = 0.5", config: engine.Config{Monitors: engine.MonitorMSF, Epsilon: 0.5}},
		monitorCase{name: "msf, ε = 0.1", config: engine.Config{Monitors: engine.MonitorMSF, Epsilon: 0.1}},
		monitorCase{name: "sparsifier, ε = 0.5", config: engine.Config{Monitors: engine.MonitorSparsifier, Epsilon: 0.5}})
}

// incrementalTable shows what window none gains over a manual window that never expires an edge,
// and so gives the same answers.
func incrementalTable() {
	s := uniform.stream(standardN / 4)
	batches := weightedBatches(s.pairs, 100)
	cost := func(config engine.Config, kind engine.WindowKind) float64 {
		config.Window.Kind = kind
		return measureMonitor(config, batches).perEdge
	}
	heading(fmt.Sprintf("Window none, uniform stream with weights 1 to 100, n = %d, ns per edge", s.n), "monitor", "manual", "none", "gain")
	exact := monitorCase{name: "msf, exact against ε = 0.5", config: engine.Config{Monitors: engine.MonitorMSF, Epsilon: 0.5}}
	for _, c := range []monitorCase{plainCase, certificateCase(3), certificateCase(8), exact} {
		manual, none := cost(c.config, engine.WindowManual), cost(c.config, engine.WindowNone)
		row(c.name, number(manual), number(none), ratio(manual, none))
	}
}

// cutsTable times the certificate's queries on graphs whose smallest cut is a single vertex, the hard
// case for methods that contract edges.
func cutsTable() {
	const n = 100_000
	ring := func(order []int, distance int) (pairs []msf.Pair) {
		for i, v := range order {
			pairs = append(pairs, msf.Pair{U: uint32(v), V: uint32(order[(i+distance)%n])})
		}
		return pairs
	}
	random, ctx := rand.New(rand.NewPCG(1, 4)), context.Background()
	order := random.Perm(n)
	heading(fmt.Sprintf("Cut queries, n = %d, k = 5, ms", n), "graph", "cut", "min-cut", "edge-connectivity", "bridges")
	for _, graph := range []struct {
		name  string
		pairs []msf.Pair
	}{
		{"cycle", ring(order, 1)},
		{"torus", append(ring(order, 1), ring(order, 316)...)},
		{"expander", append(ring(order, 1), ring(random.Perm(n), 1)...)},
	} {
		g := must(engine.New(engine.Config{Window: engine.Window{Kind: engine.WindowManual}, Monitors: engine.MonitorKCert, K: 5, Multigraph: true}))
		for _, batch := range weightedBatches(graph.pairs, 0) {
			must(g.Insert(batch))
		}
		milliseconds := func(query func()) string {
			return number(medians(func() float64 {
				start := time.Now()
				query()
				return time.Since(start).Seconds() * 1000
			})[0])
		}
		row(graph.name, strconv.Itoa(must(g.MinCut(ctx)).Value),
			milliseconds(func() { must(g.MinCut(ctx)) }),
			milliseconds(func() { must(g.EdgeConnectivity(ctx, "0", "1")) }),
			milliseconds(func() { must(g.Bridges(ctx)) }))
	}
}
