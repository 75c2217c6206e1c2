// Command bench measures the engine against its baselines, and prints Markdown tables whose ratios
// all come from one run. Arguments pick tables by name. docs/performance.md gives the method.
package main

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"runtime/pprof"
	"slices"
	"strings"
)

var tables = []struct {
	name  string
	print func()
}{
	{"monitors", monitorsTable},
	{"incremental", incrementalTable},
	{"cuts", cutsTable},
	{"forest", forestTable},
	{"late", lateTable},
	{"sizes", sizesTable},
	{"single", singleTable},
	{"batches", batchesTable},
	{"graph", graphTable},
	{"files", filesTable},
	{"memory", memoryTable},
}

func main() {
	profile := flag.String("cpuprofile", "", "write a CPU profile to this `file`")
	flag.Parse()
	var known []string
	for _, table := range tables {
		known = append(known, table.name)
	}
	for _, name := range flag.Args() {
		if !slices.Contains(known, name) {
			fatal("there is no table %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	if *rounds < 1 {
		fatal("-rounds is %d; give 1 or more", *rounds)
	}
	if *profile != "" {
		check(pprof.StartCPUProfile(must(os.Create(*profile))))
		defer pprof.StopCPUProfile()
	}
	fmt.Printf("%s on %s/%s, %d cores\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.GOMAXPROCS(0))
	for _, table := range tables {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), table.name) {
			table.print()
		}
	}
}

func heading(title string, columns ...string) {
	fmt.Printf("\n%s\n\n", title)
	row(columns...)
	fmt.Println(strings.Repeat("|---", len(columns)) + "|")
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func number(x float64) string {
	if x < 100 {
		return fmt.Sprintf("%.1f", x)
	}
	return fmt.Sprintf("%.0f", x)
}

func ratio(x, to float64) string { return fmt.Sprintf("%.2f×", x/to) }

func fatal(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "bench: "+format+"\n", args...)
	os.Exit(1)
}

func check(err error) {
	if err != nil {
		fatal("%v", err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
