package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
)

// naming spells a vertex number.
type naming struct {
	name  string
	spell func(out []byte, v uint64) []byte
}

var (
	integerNames = naming{"integer", func(out []byte, v uint64) []byte { return strconv.AppendUint(out, v, 10) }}
	stringNames  = naming{"string", func(out []byte, v uint64) []byte {
		return append(strconv.AppendUint(append(out, "host-"...), v, 10), ".example"...)
	}}
)

// fill makes batch hold pairs, as the stream's edges from first on, a millisecond apart if timed.
func (n naming) fill(batch *engine.Batch, pairs []msf.Pair, first int, timed bool) {
	batch.Reset()
	var u, v []byte
	for i, pair := range pairs {
		at := engine.NoTime
		if timed {
			at = int64(first+i) * int64(time.Millisecond)
		}
		u, v = n.spell(u[:0], uint64(pair.U)), n.spell(v[:0], uint64(pair.V))
		batch.AddBytes(u, v, engine.NoWeight(), at)
	}
}

// windowOf holds the last so many edges of a stream that fill has written.
func windowOf(edges int, timed bool) engine.Config {
	if timed {
		return engine.Config{Window: engine.Window{Kind: engine.WindowTime, Duration: time.Duration(edges) * time.Millisecond}}
	}
	return engine.Config{Window: engine.Window{Kind: engine.WindowCount, Count: uint64(edges)}}
}

// feedGraph returns the cost per edge of inserting pairs and counting components after each batch.
func feedGraph(g *engine.Graph, pairs []msf.Pair, names naming) float64 {
	var batch engine.Batch
	var elapsed time.Duration
	for part := range slices.Chunk(pairs, standardBatch) {
		names.fill(&batch, part, int(g.Stats().Accepted), g.Config().Window.Kind == engine.WindowTime)
		start := time.Now()
		must(g.Insert(&batch))
		must(g.Components(engine.Last{}))
		elapsed += time.Since(start)
	}
	return perEdge(elapsed, len(pairs))
}

func graphCost(s stream, names naming, workers int) measurement {
	return func() float64 {
		return feedGraph(must(engine.New(windowOf(s.window(), false), engine.WithWorkers(workers))), s.pairs, names)
	}
}

func graphTable() {
	heading(fmt.Sprintf("engine.Graph, with names and their expiry, n = %d, ns per edge", standardN),
		"stream", "floor", "integer names", "to the floor", "gain from cores", "string names", "to the floor", "gain from cores")
	for _, shape := range shapes {
		s := shape.stream(standardN)
		costs := medians(floor(s),
			graphCost(s, integerNames, 0), graphCost(s, integerNames, 1), graphCost(s, stringNames, 0), graphCost(s, stringNames, 1))
		base, integers, strings := costs[0], costs[1], costs[3]
		row(shape.name, number(base), number(integers), ratio(integers, base), ratio(costs[2], integers),
			number(strings), ratio(strings, base), ratio(costs[4], strings))
	}
}

// churned returns a stream whose vertices are steadily replaced, so that a window of 4n edges always
// has about n of them, and 10n have been seen by the end.
func churned(n int) []msf.Pair {
	random := rand.New(rand.NewPCG(1, 5))
	pairs := make([]msf.Pair, 52*n)
	for i := range pairs {
		pair, first := uniform.edge(random, uint32(n/4), 0), uint32(int64(i)*3/16)
		pairs[i] = msf.Pair{U: first + pair.U, V: first + pair.V}
	}
	return pairs
}

func memoryTable() {
	heading("Bytes for each live vertex, less its name's length (string names, uniform)",
		"stream", "live vertices", "heap", "snapshot", "restoring, to inserting n edges", "freezing, to one batch")
	n := standardN
	plain := uniform.stream(n).pairs
	for _, c := range []struct {
		name   string
		config engine.Config
		pairs  []msf.Pair
		rounds int
	}{
		{"count window of 4n", windowOf(4*n, false), plain, 1},
		{"time window of 4n", windowOf(4*n, true), plain, 1},
		{"time window of 40n", windowOf(40*n, true), plain, 6},
		{"time window, 10n names seen", windowOf(4*n, true), churned(n), 1},
	} {
		before := settledHeap()
		g := must(engine.New(c.config))
		var insertion float64
		for range c.rounds {
			insertion = feedGraph(g, c.pairs, stringNames)
		}
		heap, vertices := settledHeap()-before, float64(g.Stats().Vertices)
		runtime.KeepAlive(c.pairs)

		start := time.Now()
		view := g.Freeze()
		freezing := time.Since(start)
		var snapshot bytes.Buffer
		must(view.WriteTo(&snapshot))
		restoring := medians(func() float64 {
			start := time.Now()
			must(engine.Restore(bytes.NewReader(snapshot.Bytes())))
			return float64(time.Since(start))
		})[0]
		name := meanNameLength(c.pairs[len(c.pairs)-4*n:])
		row(c.name, number(vertices), number(heap/vertices-name), number(float64(snapshot.Len())/vertices-name),
			ratio(restoring, insertion*vertices), ratio(float64(freezing), insertion*standardBatch))
	}
}

func meanNameLength(pairs []msf.Pair) float64 {
	total := 0
	var name []byte
	for _, pair := range pairs {
		name = stringNames.spell(name[:0], uint64(pair.U))
		total += len(name)
	}
	return float64(total) / float64(len(pairs))
}
