package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/spanwin/spanwin/engine/msf"
)

func forestTable() { shapesTable(standardN) }

func shapesTable(n int) {
	heading(fmt.Sprintf("Merge forest, n = %d, batches of %d, ns per edge", n, standardBatch),
		"stream", "floor", "one core", "all cores", "to the floor", "gain from cores")
	for _, shape := range shapes {
		s := shape.stream(n)
		costs := medians(floor(s), forestCost(s, standardBatch, 1), forestCost(s, standardBatch, 0))
		base, one, all := costs[0], costs[1], costs[2]
		row(shape.name, number(base), number(one), number(all), ratio(all, base), ratio(one, all))
	}
}

func lateTable() {
	heading("Edges out of order in a time window, ns per edge", "stream", "sorted", "1% late", "to sorted", "all shuffled", "to sorted")
	for _, shape := range shapes[:3] {
		s := shape.stream(standardN)
		cost := func(share float64) measurement { return forestCost(s.delayed(share), standardBatch, 0) }
		costs := medians(cost(0), cost(0.01), cost(1))
		sorted, some, all := costs[0], costs[1], costs[2]
		row(shape.name, number(sorted), number(some), ratio(some, sorted), number(all), ratio(all, sorted))
	}
}

func sizesTable() {
	shapesTable(1 << 16)
	shapesTable(1 << 23)
}

// singleTable covers the two ends of the scale: no batching of insertions, and all of queries.
func singleTable() {
	heading(fmt.Sprintf("Single edges and batched queries, n = %d, ns each", standardN), "stream", "edge inserted alone", "connected, in batches")
	questions := uniform.stream(standardN).pairs[:standardN]
	for _, shape := range shapes {
		s := shape.stream(standardN)
		run := newForestRun(s, msf.Merge, 0)
		single := run.feed(len(s.pairs), 1)
		run.verify()
		row(shape.name, number(single), number(medians(func() float64 {
			start := time.Now()
			for pairs := range slices.Chunk(questions, standardBatch) {
				run.forest.ConnectedEach(pairs)
			}
			return perEdge(time.Since(start), len(questions))
		})[0]))
	}
}
