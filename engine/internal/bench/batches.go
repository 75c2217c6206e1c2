package main

import (
	"fmt"
	"math"
	"runtime"
	"time"

	"github.com/spanwin/spanwin/engine/internal/linkcut"
	"github.com/spanwin/spanwin/engine/msf"
)

// batchesTable measures on a full window. Each cell goes on from the same warm-up: the first half of
// the stream in one batch.
func batchesTable() {
	s := uniform.stream(standardN)
	var sizes []int
	var measurements []measurement
	for size := 1; size <= s.window(); size *= 4 {
		sizes = append(sizes, size)
		measurements = append(measurements, func() float64 { return warmedCost(s, msf.Merge, s.window(), size) })
	}
	merges := medians(append(measurements, floor(s))...)
	base, linkCut := merges[len(sizes)], linkCutCost(s)
	heading(fmt.Sprintf("Cost against batch size: uniform, n = %d, ns per edge; the floor is %s", s.n, number(base)),
		"batch", "merge", "to the floor", "rc", "link-cut tree", "recomputing")
	curves := []curve{{name: "merge"}, {name: "rc"}, {name: "link-cut tree"}, {name: "recomputing"}, {name: "floor"}}
	for at, size := range sizes {
		merge := merges[at]
		rc := warmedCost(s, msf.RC, max(size, min(s.n, 16*size), 1<<14), size)
		recomputing := base * float64(s.window()) / float64(size)
		row(fmt.Sprint(size), number(merge), ratio(merge, base), number(rc), number(linkCut), number(recomputing))
		for i, cost := range []float64{merge, rc, linkCut, recomputing, base} {
			curves[i].points = append(curves[i].points, point{float64(size), cost})
		}
	}
	if *plotFile != "" {
		writePlot(*plotFile, curves)
	}
}

func warmedCost(s stream, kind msf.Kind, edges, batchSize int) float64 {
	run := newForestRun(s, kind, 0)
	run.feed(s.window(), s.window())
	runtime.GC()
	cost := run.feed(edges, batchSize)
	run.verify()
	return cost
}

// linkCutCost feeds a link-cut tree the same warm window, untimed, and then times n/4 more edges. It
// is spared expiry and counting.
func linkCutCost(s stream) float64 {
	run := newForestRun(s, msf.Merge, 0)
	run.feed(s.window(), s.window())
	tree := linkcut.New(s.n)
	for _, edge := range run.forest.Freeze().Edges() {
		tree.Insert(edge.U, edge.V, math.MaxUint64-edge.Seq)
	}
	start := time.Now()
	for i := s.window(); i < s.window()+s.n/4; i++ {
		tree.Insert(s.pairs[i].U, s.pairs[i].V, math.MaxUint64-uint64(i))
	}
	return perEdge(time.Since(start), s.n/4)
}
