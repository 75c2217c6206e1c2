package ctl

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/convert"
	"github.com/spanwin/spanwin/internal/ctl/render"
	"github.com/spanwin/spanwin/internal/query"
)

func (a *app) replayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay FILE... --window WINDOW",
		Short: "Run files through a graph in this process, with no cluster, and print answers",
		Long: `Run files through a graph in this process, with no cluster. The answers to each --query are
printed after every N edges and at the end: with --output json a line each time, keyed by the
query as typed, and with --output csv as a time series.

` + inputHelp + "\n\nThe queries:\n\n" + query.Usage(),
		Example: `  spanwin-ctl replay links.csv --window time:1h --every 1000 --query components --query 'connected dc1 dc2'
  spanwin-ctl replay roads.gr --window none --monitors msf --query msf
  zcat mail.txt.gz | spanwin-ctl replay - --window count:5000 --every 100 --output csv > series.csv`,
		Args: takes("FILE..."),
	}
	settings, input := addSettingsFlags(cmd), addInputFlags(cmd)
	every := cmd.Flags().Uint64("every", 0, "print the answers after each `N` edges, and not only at the end")
	texts := cmd.Flags().StringArray("query", []string{"components"}, "the `WORDS` of a query; repeat the flag for more")
	cmd.Flags().Uint64("group", 0, "has no effect: it lets the flags of graph create be used as they are")
	cmd.Flags().String("producer", "", "has no effect: it lets the flags of ingest be used as they are")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if cmd.Flags().Changed("every") && *every == 0 {
			return usagef("--every is 0; give a number of edges, or leave the flag out to print only at the end")
		}
		run, err := a.newReplay(settings, *texts)
		if err != nil {
			return err
		}
		for _, question := range run.questions {
			a.composeNames(cmd, question.Query)
		}
		f, err := a.newFeed(input, paths)
		if err != nil {
			return err
		}
		run.every = *every
		return a.replay(cmd.Context(), run, f)
	}
	return cmd
}

// replaying is one run of replay.
type replaying struct {
	config    engine.Config
	wallClock bool
	questions []render.Question
	every     uint64

	graph  *engine.Graph
	series *render.Series
	edges  atomic.Uint64
}

func (a *app) newReplay(flags *settingsFlags, texts []string) (*replaying, error) {
	settings, err := flags.settings()
	if err != nil {
		return nil, err
	}
	run := &replaying{wallClock: settings.Clock == convert.WallClock}
	if run.config, err = convert.Config(settings); err != nil {
		return nil, err
	}
	for i, text := range texts {
		if slices.Contains(texts[:i], text) {
			continue // it would be a JSON key twice
		}
		q, err := parseQueryText(text)
		if err != nil {
			return nil, err
		}
		if err := errors.Join(query.Check(run.config, q), a.checkDrawable(q)); err != nil {
			return nil, fmt.Errorf("--query %q: %w", text, err)
		}
		run.questions = append(run.questions, render.Question{Label: text, Query: q})
	}
	run.graph, err = engine.New(run.config)
	return run, err
}

func (a *app) replay(ctx context.Context, run *replaying, f *feed) error {
	f.options.Needs = needsOf(run.config)
	if run.every > 0 {
		f.nextStop = func(read uint64) uint64 { return read - read%run.every + run.every }
	}
	stopProgress := a.showProgress(f, run.edges.Load)
	run.series = render.NewSeries(a.out, a.format, run.questions)
	err := f.run(ctx, func(p *parcel) error { return run.apply(ctx, p) })
	if err == nil && !run.atStop() {
		err = run.printAnswers(ctx)
	}
	stopProgress()
	if err != nil && (run.edges.Load() > 0 || isSkippable(err)) {
		return fmt.Errorf("%w\n%s accepted before this.%s", err, plural(run.edges.Load(), "edge"), skipAdvice(err))
	}
	if err != nil {
		return err
	}
	stats := run.graph.Stats()
	a.notef("%s", f.summary(stats.Accepted, stats.Late))
	return nil
}

func (run *replaying) apply(ctx context.Context, p *parcel) error {
	if run.config.Window.Kind == engine.WindowTime {
		p.batch.Stamp(time.Now())
	}
	if err := run.followClock(); err != nil {
		return err
	}
	receipt, err := run.graph.Insert(&p.batch)
	if refused, ok := errors.AsType[*engine.EdgeError](err); ok {
		return p.place.refusal(refused.Index, refused.Reason)
	}
	if err != nil {
		return err
	}
	if run.edges.Add(receipt.Accepted); run.atStop() {
		return run.printAnswers(ctx)
	}
	return nil
}

// atStop reports whether --every calls for the answers at this count of edges.
func (run *replaying) atStop() bool {
	edges := run.edges.Load()
	return run.every > 0 && edges > 0 && edges%run.every == 0
}

// followClock does what a leader does for --clock wall.
func (run *replaying) followClock() error {
	if !run.wallClock {
		return nil
	}
	return run.graph.Advance(time.Now())
}

func (run *replaying) printAnswers(ctx context.Context) error {
	if err := run.followClock(); err != nil {
		return err
	}
	answers := make([]*api.Answer, len(run.questions))
	for i, question := range run.questions {
		var err error
		if answers[i], err = query.Answer(ctx, run.graph, question.Query); err != nil {
			return err
		}
	}
	return run.series.Row(run.edges.Load(), run.graph.Stats().Watermark, answers)
}
