package ctl

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/convert"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

// interruptGrace is how long the batches in flight get after Ctrl-C, so that the count is exact.
const interruptGrace = 5 * time.Second

func (a *app) ingestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "ingest GRAPH FILE...",
		Short: "Stream edges from files or a pipe into a graph",
		Long: "Stream edges from files or a pipe into a graph, in order and each exactly once.\n\n" + inputHelp + `

With --producer, running the same command again sends only what the graph does not have yet:
after an interruption, after a bad row has been mended, or when the file has grown.`,
		Example: `  spanwin-ctl ingest net links.csv
  spanwin-ctl ingest trips 2024-*.csv.gz --columns u=start_station,v=end_station,t=started_at --producer trips-2024
  tail -F flows.log | spanwin-ctl ingest net - --columns t,u,v`,
		Args: takes("GRAPH", "FILE..."),
		ValidArgsFunction: func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveDefault
			}
			return a.completeFirst(graphNames)(cmd, args, typed)
		},
	}
	input := addInputFlags(cmd)
	producer := cmd.Flags().String("producer", "", "a `NAME` for this input, under which a later run resumes")
	cmd.RunE = a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
		if cmd.Flags().Changed("producer") && *producer == "" {
			return usagef("--producer is empty; give a name, or leave the flag out")
		}
		f, err := a.newFeed(input, args[1:])
		if err != nil {
			return err
		}
		return a.ingest(ctx, c.Graph(args[0]), f, *producer)
	})
	return cmd
}

// ingestion is one run of ingest.
type ingestion struct {
	feed       *feed
	writer     *client.Writer
	resumption *resumption // nil without --producer
	sent       uint64      // batches
	inFlight   []place     // of the last batches sent, back to the first not acknowledged
}

func (a *app) ingest(ctx context.Context, graph *client.Graph, f *feed, producer string) error {
	info, err := graph.Info(ctx)
	if err != nil {
		return err
	}
	config, err := convert.Config(info.Settings)
	if err != nil {
		return err
	}
	f.options.Needs = needsOf(config)

	writing, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(interruptGrace, abandon) })()
	run := &ingestion{feed: f}
	if run.writer, err = graph.Writer(writing, client.WriterConfig{Producer: producer}); err != nil {
		return err
	}
	defer run.writer.Close() // stream has its result
	if producer != "" {
		if run.resumption, err = resume(producer, run.writer.Resumed()); err != nil {
			return err
		}
		if f.nextStop = func(uint64) uint64 { return run.already() }; run.already() > 0 {
			a.notef("resuming producer %q after the %s that the graph has", producer, plural(run.already(), "edge"))
		}
	}

	stopProgress := a.showProgress(f, func() uint64 { return run.writer.Progress().Accepted })
	err = run.stream(ctx)
	if stopProgress(); err != nil {
		return fmt.Errorf("%w\n%s", err, run.howFar(err))
	}
	done := run.writer.Progress()
	sentence := f.summary(done.Accepted, done.Late)
	if run.already() > 0 {
		sentence += fmt.Sprintf(", after %d from earlier runs", run.already())
	}
	return a.printDone(render.Record{
		{Key: "accepted", Value: render.Count(done.Accepted)},
		{Key: "late", Value: render.Count(done.Late)},
		{Key: "skipped", Value: render.Count(f.skippedRows())},
		{Key: "resumed", Value: render.Count(run.already())},
	}, "%s", sentence)
}

// already is the number of edges that earlier runs sent.
func (run *ingestion) already() uint64 {
	if run.resumption == nil {
		return 0
	}
	return run.resumption.already
}

// stream sends the feed, and waits for whatever was sent to be acknowledged, even after an error.
func (run *ingestion) stream(ctx context.Context) error {
	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	go func() {
		<-run.writer.Done() // a quiet pipe must not hide the failure
		stopReading()
	}()
	readErr := run.feed.run(reading, run.send)
	if err := run.writer.Close(); err != nil {
		return run.locate(err)
	}
	if readErr == nil && run.resumption != nil {
		return run.resumption.finish()
	}
	return readErr
}

func (run *ingestion) send(p *parcel) (err error) {
	var checkpoint []byte
	if run.resumption != nil {
		if checkpoint, err = run.resumption.next(&p.batch); checkpoint == nil {
			return err
		}
	}
	run.inFlight = append(run.unacknowledged(), p.place)
	run.sent++
	return run.writer.Write(&p.batch, checkpoint)
}

func (run *ingestion) unacknowledged() []place {
	return run.inFlight[len(run.inFlight)-int(run.sent-run.writer.Progress().Batches):]
}

// locate gives the line of an edge that the cluster refused, by the words of engine.EdgeError.
func (run *ingestion) locate(err error) error {
	var number int
	waiting := run.unacknowledged()
	const words = "edge %d of the batch: "
	if n, _ := fmt.Sscanf(err.Error(), words, &number); n == 0 || len(waiting) == 0 || !errors.Is(err, client.ErrInvalid) {
		return err
	}
	return waiting[0].refusal(number-1, strings.TrimPrefix(err.Error(), fmt.Sprintf(words, number)))
}

// howFar says what the graph has after a failure, and how to go on.
func (run *ingestion) howFar(err error) string {
	done := run.writer.Progress()
	text := fmt.Sprintf("%s acknowledged before this", plural(done.Accepted, "edge"))
	if run.already() > 0 {
		text += fmt.Sprintf(", after %d from earlier runs", run.already())
	}
	unknown := errors.Is(err, client.ErrOutcomeUnknown)
	if waiting := run.unacknowledged(); len(waiting) > 0 {
		text += fmt.Sprintf("; the first not acknowledged is on line %d of %s", waiting[0].origins.Line(0), waiting[0].file)
		if unknown {
			text += ", and it and some after it may have been applied"
		}
	}
	text += "." + skipAdvice(err)
	switch {
	case run.resumption == nil && (done.Accepted > 0 || unknown):
		text += " Running this again would send them twice; a run with --producer NAME can be resumed."
	case run.resumption != nil && (run.sent > 0 || isSkippable(err)):
		text += " Run it again with the same --producer to resume."
	}
	return text
}
