package client

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

const (
	defaultBatchSize = 16384
	defaultInFlight  = 16
	defaultLinger    = 10 * time.Millisecond
	// maxInFlight is how many of a producer's writes a graph can still answer a retry for.
	maxInFlight = 64
	// batchBytes is the size at which a batch of long names is sent although it is not full.
	batchBytes = 1 << 20
)

// WriterConfig tunes a [Writer]. The zero value is a good one.
type WriterConfig struct {
	// Producer names the writer, so that a later one can resume where it stopped: see
	// [Writer.Resumed]. Only one writer may use a name at a time. If it is empty, a fresh name is
	// made up; retries are as safe, but nothing can resume.
	Producer string
	// BatchSize is how many edges [Writer.Add] gathers into a batch. The default is 16,384.
	BatchSize int
	// Linger is how long an added edge waits for its batch to fill. The default is 10 ms.
	Linger time.Duration
	// InFlight is how many batches may await their acknowledgement: 16 by default, at most 64.
	InFlight int
}

// Progress counts what the cluster has acknowledged of one writer's batches.
type Progress struct {
	Batches  uint64
	Accepted uint64 // edges, late ones too
	Late     uint64
	// Checkpoint is that of the last batch counted.
	Checkpoint []byte
}

// Writer streams edges into a graph, in order and exactly once, with several batches in flight.
// It blocks its caller when the cluster cannot keep up, and waits out rate limits.
//
// The first failure stops it for good, and every later call returns that error. The graph then has
// a prefix of the batches: exactly those in [Writer.Progress], or perhaps more if the error
// matches [ErrOutcomeUnknown]. It is safe for concurrent use.
type Writer struct {
	config   WriterConfig
	resumed  *api.Producer
	pipeline *pipeline

	mu     sync.Mutex // held while a batch waits for room, which keeps batches in order
	open   engine.Batch
	linger *time.Timer
}

// Writer returns a writer to the graph, which must be closed. When ctx ends, the writer stops
// without waiting for the batches in flight.
func (g *Graph) Writer(ctx context.Context, config WriterConfig) (*Writer, error) {
	if config.BatchSize < 0 || config.Linger < 0 || config.InFlight < 0 || config.InFlight > maxInFlight {
		return nil, invalidf("a writer's settings cannot be negative, nor InFlight above %d", maxInFlight)
	}
	config.BatchSize = cmp.Or(config.BatchSize, defaultBatchSize)
	config.Linger = cmp.Or(config.Linger, defaultLinger)
	config.InFlight = cmp.Or(config.InFlight, defaultInFlight)

	// The id keeps the rest of a stream out of a later graph of the same name.
	info, err := g.Info(ctx)
	if err != nil {
		return nil, err
	}
	w := &Writer{config: config, resumed: new(api.Producer)}
	from := newProducer()
	if config.Producer != "" {
		w.resumed, err = unary(ctx, g.client, &call{graph: g.name}, api.NewGraphsClient, api.GraphsClient.GetProducer,
			&api.GetProducerRequest{Graph: g.name, Producer: config.Producer})
		if err != nil {
			return nil, err
		}
		from = &producer{name: config.Producer, next: w.resumed.Sequence + 1}
	}
	w.pipeline = startPipeline(ctx, g, info.Id, *from, config.InFlight)
	return w, nil
}

// Resumed returns what the graph remembered of the producer when the writer was made: all zero
// for a new one. To resume, skip the input up to its Checkpoint, or its first Accepted edges.
func (w *Writer) Resumed() *api.Producer { return w.resumed }

// Add appends an edge to the open batch, which is sent when it is full or has lingered. The edge
// is durable only once [Writer.Flush] or [Writer.Close] has returned nil. A bad edge fails the
// writer when its batch is sent.
func (w *Writer) Add(edge Edge) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.usable(); err != nil {
		return err
	}
	w.open.Add(edge)
	if w.open.Len() >= w.config.BatchSize || w.open.Size() >= batchBytes {
		return w.sendOpen()
	}
	if w.open.Len() == 1 {
		w.linger = time.AfterFunc(w.config.Linger, func() {
			w.mu.Lock()
			defer w.mu.Unlock()
			_ = w.sendOpen() // the pipeline keeps the error for the next call
		})
	}
	return nil
}

// Write sends a batch as it is, after any added edges; the caller may reuse both arguments at
// once. The graph stores the checkpoint, of up to 1 KiB, in the same step as the batch.
func (w *Writer) Write(batch *engine.Batch, checkpoint []byte) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := cmp.Or(w.usable(), w.sendOpen()); err != nil {
		return err
	}
	return w.send(batch, checkpoint)
}

// Flush sends the open batch and waits until all so far are acknowledged.
func (w *Writer) Flush() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := cmp.Or(w.usable(), w.sendOpen()); err != nil {
		return err
	}
	return w.pipeline.awaitEmpty()
}

// Close flushes the writer and releases it. Calling it again gives the same result.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	_ = w.sendOpen() // finish returns the pipeline's error
	return w.pipeline.finish()
}

// Progress returns what has been acknowledged so far. It never blocks.
func (w *Writer) Progress() Progress { return w.pipeline.progress() }

// Done is closed when the writer has failed or been closed. A program that blocks on its input can
// wait on this too, and then get the error from [Writer.Close].
func (w *Writer) Done() <-chan struct{} { return w.pipeline.done }

func (w *Writer) usable() error {
	select {
	case <-w.pipeline.done:
		return cmp.Or(w.pipeline.err, error(closedError("writer")))
	default:
		return nil
	}
}

func (w *Writer) sendOpen() error {
	if w.linger != nil {
		w.linger.Stop()
	}
	if w.open.Len() == 0 {
		return nil
	}
	defer w.open.Reset()
	return w.send(&w.open, nil)
}

func (w *Writer) send(batch *engine.Batch, checkpoint []byte) error {
	packed, err := pack(batch)
	if err != nil {
		return w.pipeline.failAfterDraining(err)
	}
	return w.pipeline.push(packed, checkpoint)
}
