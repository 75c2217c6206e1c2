package main

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
	"github.com/spanwin/spanwin/internal/edgefile"
)

var dataDir = flag.String("data", filepath.Join("..", "shared", "data"), "the `directory` of the public data sets")

// filesTable takes each file's edges in the file's order, in a count window of half its length.
func filesTable() {
	if _, err := os.Stat(*dataDir); err != nil {
		fmt.Printf("\nReal files: skipped, since %s is absent; see -data\n", *dataDir)
		return
	}
	heading("Real files, ns per edge", "file", "vertices", "edges", "floor", "merge forest", "to the floor", "engine.Graph")
	for _, file := range []struct{ name, columns string }{
		{"CollegeMsg.txt.gz", "u,v,t"},
		{"email-Eu-core-temporal.txt.gz", "u,v,t"},
		{"soc-sign-bitcoinotc.csv.gz", "u,v,w,t"},
		{"tij_SFHH.dat_", "t,u,v"},
	} {
		edges, _, err := edgefile.ReadFile(filepath.Join(*dataDir, file.name), edgefile.Options{Columns: file.columns})
		check(err)
		s := numbered(edges)
		costs := medians(floor(s), forestCost(s, standardBatch, 0), graphCost(s, integerNames, 0))
		base, forest, graph := costs[0], costs[1], costs[2]
		row(file.name, fmt.Sprint(s.n), fmt.Sprint(len(s.pairs)), number(base), number(forest), ratio(forest, base), number(graph))
	}
}

func numbered(edges *engine.Batch) stream {
	numbers := map[string]uint32{}
	numberOf := func(name string) uint32 {
		if _, known := numbers[name]; !known {
			numbers[name] = uint32(len(numbers))
		}
		return numbers[name]
	}
	pairs := make([]msf.Pair, edges.Len())
	for i := range pairs {
		edge := edges.Edge(i)
		pairs[i] = msf.Pair{U: numberOf(edge.U), V: numberOf(edge.V)}
	}
	return stream{n: len(numbers), pairs: pairs}
}
