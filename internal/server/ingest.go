package server

import (
	"context"
	"errors"
	"io"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// A stream stops reading while this much is unanswered, and flow control then slows its sender.
const (
	maxPendingBatches = 32
	maxPendingBytes   = 4 << 20
)

// ingest is one Ingest stream. It keeps each batch until that is answered, so that it can send
// the unanswered ones again through another pipe when the leader or the graph's group changes.
type ingest struct {
	call
	stream   api.Graphs_IngestServer
	arrivals <-chan arrival

	pending      []arrival // unanswered, oldest first
	pendingBytes int
	doubted      int   // how many of them were in a pipe that broke
	end          error // what followed the last batch: io.EOF, or a refusal to give after the answers
}

type arrival struct {
	request *api.InsertRequest
	size    int
	err     error
}

type answer struct {
	response *api.InsertResponse
	err      error
}

// Ingest inserts a stream of batches in order, with several in flight.
func (s *Server) Ingest(stream api.Graphs_IngestServer) error {
	ctx, cancel := context.WithCancel(stream.Context())
	defer cancel()
	in := &ingest{call: call{writes: true}, stream: stream, arrivals: receive(ctx, stream)}
	for len(in.pending) > 0 || in.end == nil {
		if len(in.pending) == 0 {
			select {
			case next := <-in.arrivals:
				in.take(next)
				continue
			case <-ctx.Done():
				return s.public(ctx.Err())
			case <-s.life.Done():
				return errStopping
			}
		}
		in.once = in.pending[0].request.GetProducer() == ""
		err := s.dispatch(ctx, &in.call, func(t target) error {
			ctx, cancel := context.WithCancel(ctx)
			defer cancel()
			return s.pump(in, t.route.ID, newLogPipe(ctx, s, t))
		}, func(h *hop) error {
			p, err := newRelayPipe(h)
			if err == nil {
				err = s.pump(in, h.route.ID, p)
			}
			return in.doubtRoute(err)
		})
		if err != nil {
			return err
		}
	}
	if errors.Is(in.end, io.EOF) {
		return nil
	}
	return s.public(in.end)
}

func receive(ctx context.Context, stream api.Graphs_IngestServer) <-chan arrival {
	arrivals := make(chan arrival)
	go func() {
		for {
			request, err := stream.Recv()
			select {
			case arrivals <- arrival{request, proto.Size(request), err}:
			case <-ctx.Done():
				return
			}
			if err != nil {
				return
			}
		}
	}()
	return arrivals
}

func (in *ingest) take(next arrival) {
	if next.err == nil {
		next.err = in.checkGraph(next.request)
	}
	if in.end = next.err; in.end == nil {
		in.pending = append(in.pending, next)
		in.pendingBytes += next.size
	}
}

// checkGraph lets the first batch choose the stream's graph, and holds the others to it.
func (in *ingest) checkGraph(request *api.InsertRequest) error {
	if in.graph == "" || request.GetGraph() != "" && request.GetGraph() != in.graph {
		name, err := catalog.FullName(request.GetGraph())
		if err != nil {
			return err
		}
		if in.graph == "" {
			in.graph, in.id = name, request.GetGraphId()
		}
		if name != in.graph {
			return invalid("this stream writes to graph %s; open another for %s", in.graph, name)
		}
	}
	if id := request.GetGraphId(); id != 0 && id != in.id {
		return invalid("graph_id is %d, unlike that of the stream's first batch", id)
	}
	return nil
}

// pump moves batches into a pipe and answers out of it. It returns nil when the stream has ended,
// and also when the pipe has broken with nothing unanswered.
func (s *Server) pump(in *ingest, graphID uint64, p pipe) error {
	answers := collect(p)
	sent := 0
	for len(in.pending) > 0 || in.end == nil {
		var arrivals <-chan arrival
		switch {
		case len(answers) > 0:
		case sent < len(in.pending) && (sent == 0 || follows(in.pending[sent-1].request, in.pending[sent].request)):
			p.send(in.pending[sent].request)
			sent++
			continue
		case in.end == nil && sent == len(in.pending) && sent < maxPendingBatches && in.pendingBytes < maxPendingBytes:
			arrivals = in.arrivals
		}
		var stopping <-chan struct{}
		if len(in.pending) == 0 {
			stopping = s.life.Done()
		}
		select {
		case next := <-arrivals:
			in.take(next)
		case <-stopping:
			return nil
		case a := <-answers:
			if a.err != nil {
				return in.fail(a.err, sent)
			}
			sent--
			if err := in.acknowledge(graphID, a.response); err != nil {
				return err
			}
		}
	}
	return nil
}

// follows reports whether next may be sent before previous is answered. That takes a guarantee
// that if previous is refused, so is next, and only a producer's sequence gives it.
func follows(previous, next *api.InsertRequest) bool {
	return next.GetProducer() != "" && next.GetProducer() == previous.GetProducer() && next.GetSequence() == previous.GetSequence()+1
}

// collect never blocks on its channel, which has room for all that can be in flight, and an error.
func collect(p pipe) <-chan answer {
	answers := make(chan answer, maxPendingBatches+1)
	go func() {
		for {
			response, err := p.receive()
			answers <- answer{response, err}
			if err != nil {
				return
			}
		}
	}()
	return answers
}

func (in *ingest) acknowledge(graphID uint64, response *api.InsertResponse) error {
	in.pendingBytes -= in.pending[0].size
	in.pending[0] = arrival{}
	in.pending = in.pending[1:]
	in.doubted = max(in.doubted-1, 0)
	in.doubt = in.doubt && in.doubted > 0
	in.id = graphID // from now on, a new graph of the same name will not do
	in.progressed()
	err := in.stream.Send(response)
	in.final = err != nil
	return err
}

// fail notes what a broken pipe, with sent batches in it, means for another attempt.
func (in *ingest) fail(err error, sent int) error {
	if len(in.pending) == 0 {
		return nil
	}
	// If the failure proves doubtful, the doubt lasts until all of these are answered.
	in.doubted = max(in.doubted, sent)
	in.once = in.pending[0].request.GetProducer() == ""
	return err
}
