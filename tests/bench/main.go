// Command bench measures the built programs, as processes on loopback, and prints ratios from one run.
//
//	bench [flags] query|ingest
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"time"
)

type options struct {
	node, ctl string // the programs
	dir       string // for files; removed at the end
	vertices  int
	round     time.Duration
	runs      int
}

var benchmarks = map[string]func(context.Context, options) error{"query": benchQuery, "ingest": benchIngest}

func main() {
	var o options
	bin := flag.String("bin", "bin", "the `directory` of spanwin-node and spanwin-ctl")
	flag.IntVar(&o.vertices, "n", 1<<20, "vertices in the graph")
	flag.DurationVar(&o.round, "round", 600*time.Millisecond, "query: the length of each round of a measurement")
	flag.IntVar(&o.runs, "runs", 3, "ingest: the runs of which the median is taken")
	flag.Parse()
	benchmark := benchmarks[flag.Arg(0)]
	if benchmark == nil || flag.NArg() != 1 || o.vertices < 1 || o.runs < 1 || o.round <= 0 {
		fmt.Fprintln(os.Stderr, "usage: bench [flags] query|ingest, with every number above 0")
		os.Exit(2)
	}
	if err := run(benchmark, *bin, o); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(benchmark func(context.Context, options) error, bin string, o options) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, 20*time.Minute)
	defer cancel()
	bin, err := filepath.Abs(bin)
	if err != nil {
		return err
	}
	o.node, o.ctl = filepath.Join(bin, "spanwin-node"), filepath.Join(bin, "spanwin-ctl")
	if o.dir, err = os.MkdirTemp("", "spanwin-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(o.dir)
	return benchmark(ctx, o)
}
