package ctl

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/edgefile"
	"github.com/spanwin/spanwin/internal/limits"
)

const (
	standardInput = "-"
	defaultBatch  = 16384
)

const inputHelp = `FILE is an edge list, CSV or TSV, JSON Lines, DIMACS or Matrix Market, plain or compressed with
gzip, zstd or bzip2; - is standard input. Several files are read in order. The format is told
from the content, and how the first row was read is shown on standard error.

With no header, the columns are u,v or u,v,w,t; a third column is the time or the weight if the
graph uses just one of them. A row with an empty endpoint is skipped and counted. Any other bad
row stops the command, unless --skip-bad is given.`

// inputFlags are the flags that say how files are read, for ingest and replay.
type inputFlags struct {
	options edgefile.Options
	batch   int
}

func addInputFlags(cmd *cobra.Command) *inputFlags {
	in, flags := new(inputFlags), cmd.Flags()
	o := &in.options
	flags.StringVar(&o.Columns, "columns", "", "the columns' `ROLES`, by position (t,u,v or _,u,v,w) or by header (u=from,v=to,t=started_at)")
	flags.StringVar(&o.Prefix, "prefix", "", "`PREFIXES` that keep two id spaces apart, as in u=user:,v=item:")
	flags.StringVar(&o.TimeUnit, "time-unit", "", "the `UNIT` of a time that is a bare number: s (default), ms, us, ns, m, h, d, excel or ymd")
	flags.StringVar(&o.Timezone, "timezone", "", "the `ZONE` of a date that names none: UTC (default), Europe/Rome, +05:30 or local")
	flags.StringVar(&o.DateOrder, "date-order", "", "the `ORDER` of a date like 01/02/2024: dmy, mdy or ymd")
	flags.StringVar(&o.Decimal, "decimal", "", "the decimal `MARK`: point or comma")
	flags.StringVar(&o.Format, "format", "", "the `FORMAT`, if the content misleads: table, jsonl, dimacs or mtx")
	flags.StringVar(&o.Separator, "separator", "", "the `SEPARATOR`: comma, semicolon, tab, space, pipe or another mark")
	flags.StringVar(&o.Header, "header", "", "whether the first row is a header: `yes|no`")
	flags.StringVar(&o.Comments, "comments", "", "whether a line like \"#go x\" is a comment: `yes|no`")
	flags.StringVar(&o.Encoding, "encoding", "", "the `ENCODING`, such as windows-1251 or shift_jis; UTF-8, UTF-16 and Windows-1252 need none")
	flags.IntVar(&o.SkipLines, "skip-lines", 0, "pass over the first `N` lines of each file")
	flags.BoolVar(&o.RawNames, "raw-names", false, "keep names as they are: no Unicode composition, no trimming inside quotes")
	flags.BoolVar(&o.SkipBad, "skip-bad", false, "skip and count bad rows, instead of stopping at the first")
	flags.IntVar(&in.batch, "batch", defaultBatch, "put at most `N` edges in a batch")
	completeFlag(cmd, "time-unit", "s", "ms", "us", "ns", "m", "h", "d", "excel", "ymd")
	completeFlag(cmd, "date-order", "dmy", "mdy", "ymd")
	completeFlag(cmd, "decimal", "point", "comma")
	completeFlag(cmd, "format", "table", "jsonl", "dimacs", "mtx")
	completeFlag(cmd, "separator", "comma", "semicolon", "tab", "space", "pipe")
	completeFlag(cmd, "header", "yes", "no")
	completeFlag(cmd, "comments", "yes", "no")
	return in
}

// newFeed checks the flags, and that every file is there, before anything is read or sent.
func (a *app) newFeed(in *inputFlags, paths []string) (*feed, error) {
	if err := in.options.Validate(); err != nil {
		return nil, usagef("%w", err)
	}
	if in.batch < 1 || in.batch > limits.MaxBatchEdges {
		return nil, usagef("--batch is %d; choose it from 1 to %d", in.batch, limits.MaxBatchEdges)
	}
	f := &feed{options: in.options, batchSize: in.batch}
	f.options.Notify = func(message string) { a.notef("%s", message) }
	for i, path := range paths {
		if path == standardInput && slices.Contains(paths[:i], path) {
			return nil, usagef("standard input can be read only once; give - one time")
		}
		s, err := a.findSource(path)
		if err != nil {
			return nil, err
		}
		f.sources = append(f.sources, s)
	}
	return f, nil
}

func (a *app) findSource(path string) (source, error) {
	s := source{name: path, size: unknownSize}
	var info fs.FileInfo
	var err error
	if path != standardInput {
		info, err = os.Stat(path)
	} else {
		s.name, s.stream = "stdin", a.in
		file, isFile := a.in.(*os.File)
		if !isFile {
			return s, nil
		}
		info, err = file.Stat()
	}
	switch {
	case os.IsNotExist(err):
		return s, fmt.Errorf("%s: %w; check the path, or give - for standard input", path, fs.ErrNotExist)
	case err != nil:
		return s, err
	case info.IsDir():
		return s, badInput(fmt.Errorf("%s is a directory; give the files in it", s.name))
	case info.Mode().IsRegular():
		s.size = info.Size()
	}
	return s, nil
}

// needsOf tells the reader what a graph refuses, so that the row can be named and those before it kept.
func needsOf(config engine.Config) edgefile.Needs {
	needs := edgefile.Needs{
		Time:   config.Window.Kind == engine.WindowTime,
		Weight: config.Monitors&engine.MonitorMSF != 0,
		Now:    time.Now,
	}
	if needs.Weight && config.Window.Kind != engine.WindowNone {
		needs.CheckWeight = func(weight float64) error {
			if weight < 0 {
				return fmt.Errorf("the weight %v is negative, and over a window the msf monitor takes weights from 0 up; "+
					"shift the weights, or use --window none, which takes any", weight)
			}
			return nil
		}
	}
	return needs
}
