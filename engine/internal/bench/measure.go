package main

import (
	"flag"
	"runtime"
	"slices"
	"time"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/msf"
)

const (
	standardN     = 1 << 20
	standardBatch = 1 << 14
)

func perEdge(elapsed time.Duration, edges int) float64 { return float64(elapsed) / float64(edges) }

// measurement makes one run, and returns its cost.
type measurement func() float64

var rounds = flag.Int("rounds", 5, "the runs of which each median is taken")

// medians runs measurements in turns, so that the machine's moods fall on all of them.
func medians(measurements ...measurement) []float64 {
	runs := make([][]float64, len(measurements))
	for range *rounds {
		for i, measure := range measurements {
			runtime.GC()
			runs[i] = append(runs[i], measure())
		}
	}
	costs := make([]float64, len(runs))
	for i := range runs {
		slices.Sort(runs[i])
		costs[i] = runs[i][*rounds/2]
	}
	return costs
}

// unionFind counts the components of edges on n vertices, with union by size and path halving.
// It gets the same huge pages as the forests.
func unionFind(n int, edges []msf.Pair) (components int) {
	parents := mem.Make[int32](n) // a root holds minus its size
	for v := range parents {
		parents[v] = -1
	}
	root := func(v int32) int32 {
		for parents[v] >= 0 {
			if grandparent := parents[parents[v]]; grandparent >= 0 {
				parents[v] = grandparent
			}
			v = parents[v]
		}
		return v
	}
	components = n
	for _, edge := range edges {
		u, v := root(int32(edge.U)), root(int32(edge.V))
		if u == v {
			continue
		}
		if parents[u] > parents[v] {
			u, v = v, u
		}
		parents[u] += parents[v]
		parents[v] = u
		components--
	}
	return components
}

// floor is the cost per edge of one union-find pass over the stream's last window.
func floor(s stream) measurement {
	return func() float64 {
		start := time.Now()
		unionFind(s.n, s.pairs[len(s.pairs)-s.window():])
		return perEdge(time.Since(start), s.window())
	}
}

// forestRun is a forest part of the way through a stream.
type forestRun struct {
	stream
	forest     *msf.Forest
	batch      []msf.Edge
	fed        int
	components int
}

func newForestRun(s stream, kind msf.Kind, workers int) *forestRun {
	order := msf.BySeq
	if s.times != nil {
		order = msf.ByTime
	}
	return &forestRun{stream: s, forest: must(msf.New(msf.Options{Order: order, Kind: kind, Workers: workers}))}
}

// feed gives the forest the next edges in batches, expiring and counting components with each, and
// returns the cost per edge. Writing out a batch is not timed, unless batches are too small to time singly.
func (r *forestRun) feed(edges, batchSize int) float64 {
	var elapsed time.Duration
	for end := r.fed + edges; r.fed < end; {
		r.batch = mem.Resize(r.batch, min(max(batchSize, 1024), end-r.fed))
		for i := range r.batch {
			at := r.fed + i
			r.batch[i] = msf.Edge{U: r.pairs[at].U, V: r.pairs[at].V, Seq: uint64(at)}
			if r.times != nil {
				r.batch[i].Time = r.times[at]
			}
		}
		start := time.Now()
		for batch := range slices.Chunk(r.batch, batchSize) {
			r.fed += len(batch)
			r.forest.Expire(int64(r.fed-r.window()-1), nil)
			check(r.forest.Insert(batch, nil))
			r.components = r.n - r.forest.Len()
		}
		elapsed += time.Since(start)
	}
	return perEdge(elapsed, edges)
}

// verify stops the benchmark unless the last count is union-find's.
func (r *forestRun) verify() {
	live := make([]msf.Pair, 0, r.window())
	for i := max(0, r.fed-r.window()); i < r.fed; i++ {
		if r.times == nil || r.times[i] >= int64(r.fed-r.window()) {
			live = append(live, r.pairs[i])
		}
	}
	if want := unionFind(r.n, live); r.components != want {
		fatal("the forest counts %d components, and union-find %d", r.components, want)
	}
}

// forestCost is the merge forest's cost per edge over a whole stream.
func forestCost(s stream, batchSize, workers int) measurement {
	return func() float64 {
		run := newForestRun(s, msf.Merge, workers)
		defer run.verify()
		return run.feed(len(s.pairs), batchSize)
	}
}
