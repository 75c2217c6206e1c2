package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"sync"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/api"
)

// pipeline holds a writer's batches until they are acknowledged, and keeps an Ingest stream open
// to the leader. When a stream breaks, the next one starts again from the oldest batch held. The
// graph applies a producer's batches only in order and only once, so what the old stream did in
// the meantime does not matter.
type pipeline struct {
	graph   *Graph
	graphID uint64
	limit   int
	call    call
	stop    context.CancelFunc
	done    chan struct{}
	err     error // set before done is closed

	mu      sync.Mutex
	changed sync.Cond
	queue   []queued
	from    producer // next is the sequence of queue[0]
	sent    int      // how many of the queue the current stream has been given
	doubted int      // how many of the queue an earlier stream may have delivered
	acked   Progress
	ending  bool  // no more will be pushed
	cause   error // why, if not by Close
	stopped bool  // no more will be acknowledged
}

type queued struct{ packed, checkpoint []byte }

func startPipeline(ctx context.Context, g *Graph, graphID uint64, from producer, limit int) *pipeline {
	p := &pipeline{graph: g, graphID: graphID, limit: limit, from: from, done: make(chan struct{})}
	p.call.graph, p.call.client = g.name, g.client
	p.changed.L = &p.mu
	ctx, p.stop = context.WithCancel(ctx)
	go p.run(ctx)
	return p
}

// push queues a batch, once there is room for it.
func (p *pipeline) push(packed, checkpoint []byte) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.queue) >= p.limit && !p.stopped {
		p.changed.Wait()
	}
	if p.stopped {
		return cmp.Or(p.err, error(closedError("writer")))
	}
	if len(p.queue) == 0 {
		p.call.expect()
	}
	p.queue = append(p.queue, queued{packed, bytes.Clone(checkpoint)})
	p.changed.Broadcast()
	return nil
}

func (p *pipeline) awaitEmpty() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.queue) > 0 && !p.stopped {
		p.changed.Wait()
	}
	return p.err
}

// finish waits for the queue to drain, and for the pipeline's goroutines to end.
func (p *pipeline) finish() error { return p.failAfterDraining(nil) }

// failAfterDraining is finish, with cause as the result unless an earlier batch fails.
func (p *pipeline) failAfterDraining(cause error) error {
	p.mu.Lock()
	if !p.ending {
		p.ending, p.cause = true, cause
	}
	p.mu.Unlock()
	_ = p.awaitEmpty() // p.err has it below
	p.stop()
	<-p.done
	return p.err
}

func (p *pipeline) progress() Progress {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.acked
}

func (p *pipeline) run(ctx context.Context) {
	defer p.stop()
	var err error
	for err == nil {
		// An idle writer does not reconnect, so it cannot time out while it has nothing to lose.
		p.await(ctx, func() bool { return len(p.queue) > 0 })
		if err = p.call.persist(ctx, p.stream); p.renumber(err) {
			err = nil
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	var failure *Error
	if p.ending && len(p.queue) == 0 {
		err = p.cause
	} else if errors.As(err, &failure) {
		failure.unknown = p.doubted > 0
	}
	p.err, p.stopped = err, true
	p.changed.Broadcast()
	close(p.done)
}

// renumber starts the producer again from 1 if the graph has forgotten it, as it may after a long
// silence, provided that no batch is in doubt.
func (p *pipeline) renumber(err error) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !hasReason(err, api.Reason_REASON_PRODUCER_UNKNOWN) || p.doubted > 0 || p.from.next == 1 {
		return false
	}
	p.from.next = 1
	return true
}

// await blocks until ready, which runs under p.mu, returns true or ctx ends.
func (p *pipeline) await(ctx context.Context, ready func() bool) bool {
	defer context.AfterFunc(ctx, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.changed.Broadcast()
	})()
	p.mu.Lock()
	defer p.mu.Unlock()
	for ctx.Err() == nil {
		if ready() {
			return true
		}
		p.changed.Wait()
	}
	return false
}

type ingestStream = grpc.BidiStreamingClient[api.InsertRequest, api.InsertResponse]

// stream runs one Ingest stream until it breaks. It returns nil if nothing was waiting by then.
func (p *pipeline) stream(a *attempt) error {
	ctx, cancel := context.WithCancel(a.ctx)
	defer cancel()
	stream, err := api.NewGraphsClient(a.conn).Ingest(ctx)
	if err != nil {
		return err
	}
	var sender sync.WaitGroup
	sender.Go(func() { p.sendAll(ctx, stream) })
	err = p.receiveAll(stream)
	cancel()
	sender.Wait()
	if errors.Is(err, io.EOF) {
		err = &Error{kind: ErrUnavailable, message: a.addr + " ended the stream", unknown: true}
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	failure := fromRPC(a.addr, err)
	if failure.unknown {
		p.doubted = max(p.doubted, p.sent)
	}
	p.sent = 0
	if len(p.queue) == 0 && failure.retryable() {
		return nil
	}
	return err
}

// sendAll leaves errors to the receiving side, which gets their cause.
func (p *pipeline) sendAll(ctx context.Context, stream ingestStream) {
	var request *api.InsertRequest
	takeNext := func() bool {
		if p.sent == len(p.queue) {
			return false
		}
		batch := p.queue[p.sent]
		request = &api.InsertRequest{
			Graph: p.graph.name, GraphId: p.graphID, Packed: batch.packed, Checkpoint: batch.checkpoint,
			Producer: p.from.name, Sequence: p.from.next + uint64(p.sent),
		}
		p.sent++
		return true
	}
	for p.await(ctx, takeNext) {
		if stream.Send(request) != nil {
			return
		}
	}
}

func (p *pipeline) receiveAll(stream ingestStream) error {
	for {
		response, err := stream.Recv()
		if err == nil {
			err = p.acknowledge(response)
		}
		if err != nil {
			return err
		}
	}
}

func (p *pipeline) acknowledge(response *api.InsertResponse) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.sent == 0 {
		return &Error{message: "the node acknowledged a batch that was not sent"}
	}
	// The graph compares a retry with the write it repeats only while it has that on record. One
	// that no earlier stream carried, and that it cannot vouch for, is another writer's.
	if response.Duplicate && p.doubted == 0 && response.GetProducer().GetSequence() >= p.from.next+maxInFlight {
		return &Error{Reason: api.Reason_REASON_PRODUCER_CONFLICT, kind: ErrConflict,
			message: "another writer is using the producer name " + p.from.name + "; give each its own"}
	}
	p.acked.Batches++
	p.acked.Accepted += response.Accepted
	p.acked.Late += response.Late
	p.acked.Checkpoint = p.queue[0].checkpoint
	p.queue[0] = queued{}
	p.queue = p.queue[1:]
	p.from.next++
	p.sent--
	p.doubted = max(0, p.doubted-1)
	if len(p.queue) > 0 {
		p.call.expect()
	} else {
		p.call.rest()
	}
	p.changed.Broadcast()
	return nil
}
