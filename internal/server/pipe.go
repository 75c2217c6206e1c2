package server

import (
	"context"
	"errors"
	"io"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/fsm"
)

// pipe takes batches to a graph in order. One goroutine may send while another receives.
type pipe interface {
	// send may block, but never fails: a failure takes the batch's place among the answers.
	send(*api.InsertRequest)
	// receive returns the answer to the next batch. After an error, no later batch is applied
	// unless the error says that the outcome is unknown.
	receive() (*api.InsertResponse, error)
}

// logPipe leads to the log of a group that this node leads.
type logPipe struct {
	ctx      context.Context
	server   *Server
	target   target
	proposed chan proposed

	broken bool
	last   proposed
}

type proposed struct {
	*cluster.Proposal
	origin      fsm.Origin
	fingerprint uint32
	err         error
}

func newLogPipe(ctx context.Context, s *Server, t target) *logPipe {
	return &logPipe{ctx: ctx, server: s, target: t, proposed: make(chan proposed, maxPendingBatches)}
}

func (p *logPipe) send(request *api.InsertRequest) {
	if p.broken {
		return
	}
	batch, err := p.server.admitBatch(p.ctx, p.target, request)
	next := proposed{origin: batch.Origin, fingerprint: batch.Fingerprint(), err: err}
	if err == nil {
		if batch.Origin == (fsm.Origin{Producer: p.last.origin.Producer, Sequence: p.last.origin.Sequence + 1}) {
			batch.Follows = p.last.fingerprint
		}
		next.Proposal, next.err = p.target.group.Propose(p.ctx, fsm.Insert(p.target.ref(), batch), p.last.Proposal)
	}
	p.last, p.broken = next, next.err != nil
	p.proposed <- next
}

func (p *logPipe) receive() (*api.InsertResponse, error) {
	select {
	case next := <-p.proposed:
		if next.err != nil {
			return nil, next.err
		}
		return insertResponse(next.Wait(p.ctx))
	case <-p.ctx.Done():
		return nil, p.ctx.Err()
	}
}

// relayPipe leads to the Ingest stream of another node.
type relayPipe struct {
	hop    *hop
	stream api.Graphs_IngestClient
}

func newRelayPipe(h *hop) (relayPipe, error) {
	stream, err := h.Ingest(h.ctx)
	h.unsent = err != nil
	return relayPipe{h, stream}, err
}

func (p relayPipe) send(request *api.InsertRequest) {
	request.Graph, request.GraphId = p.hop.route.Name, p.hop.route.ID
	_ = p.stream.Send(request) // Recv gives the cause
}

func (p relayPipe) receive() (*api.InsertResponse, error) {
	response, err := p.stream.Recv()
	if errors.Is(err, io.EOF) {
		return nil, status.Error(codes.Unavailable, "the stream ended early")
	}
	return response, err
}
