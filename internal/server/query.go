package server

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/internal/query"
)

// maxAnswerBytes keeps the answer of a unary query within what a gRPC client takes by default.
const maxAnswerBytes = 4<<20 - 1<<10

// Query answers a question in one message.
func (s *Server) Query(ctx context.Context, req *api.QueryRequest) (*api.Answer, error) {
	q, err := questionOf(req.GetQuery(), req.GetQ())
	if err != nil {
		return nil, s.public(err)
	}
	c := &call{graph: req.GetGraph(), anyReplica: req.GetStale()}
	return unary(ctx, s, c, req, api.GraphsClient.Query, func(t target) (*api.Answer, error) {
		var whole joiner
		err := s.ask(ctx, t, q, req.GetStale(), whole.add)
		return whole.answer, err
	})
}

// StreamQuery answers a question in chunks.
func (s *Server) StreamQuery(req *api.QueryRequest, stream api.Graphs_StreamQueryServer) error {
	q, err := questionOf(req.GetQuery(), req.GetQ())
	if err != nil {
		return s.public(err)
	}
	c := &call{graph: req.GetGraph(), anyReplica: req.GetStale()}
	send := func(chunk *api.Answer) error {
		c.final = true // another attempt would answer from another state
		return sendWithin(s.chunkTimeout, stream, chunk)
	}
	return s.dispatch(stream.Context(), c, func(t target) error {
		return s.ask(stream.Context(), t, q, req.GetStale(), send)
	}, func(h *hop) error {
		chunks, err := h.StreamQuery(h.ctx, req)
		if err != nil {
			return err
		}
		return relay(chunks, func(chunk *api.Answer) error {
			h.pinned.Store(true)
			return send(chunk)
		})
	})
}

// sendWithin gives up on a reader that has stalled, so that its query's slot and memory are freed.
// Only the end of the call interrupts a Send, so after an error the handler must return.
func sendWithin(timeout time.Duration, stream api.Graphs_StreamQueryServer, chunk *api.Answer) error {
	sent := make(chan error, 1)
	go func() { sent <- stream.Send(chunk) }()
	select {
	case err := <-sent:
		return err
	case <-time.After(timeout):
		return status.Errorf(codes.DeadlineExceeded, "the next part of the answer was not read within %v; ask again, and read without pausing", timeout)
	}
}

func questionOf(q *api.Query, words string) (*api.Query, error) {
	switch {
	case (q == nil) == (words == ""):
		return nil, invalid("give the question either as query or in words as q, such as \"connected a b\"")
	case q == nil:
		return query.ParseText(words)
	}
	return q, query.Validate(q)
}

func (s *Server) ask(ctx context.Context, t target, q *api.Query, stale bool, emit func(*api.Answer) error) error {
	if !stale {
		g, held, err := t.read(ctx)
		if err != nil {
			return err
		}
		first := true // the later chunks are of the same state
		return s.run(ctx, t, g, q, func(chunk *api.Answer) error {
			if err := held(); first && err != nil {
				return err
			}
			first = false
			return emit(chunk)
		})
	}
	g, err := t.group.Machine.Graph(t.ref())
	if err != nil {
		return err
	}
	return s.run(ctx, t, g, q, func(chunk *api.Answer) error {
		chunk.Stale = true
		return emit(chunk)
	})
}

func (s *Server) run(ctx context.Context, t target, g *fsm.Graph, q *api.Query, emit func(*api.Answer) error) error {
	if query.Heavy(q) {
		release, err := s.gate.AdmitQuery(t.route.Tenant(), q, g.Engine().Stats())
		if err != nil {
			return err
		}
		defer release()
	}
	return query.Run(ctx, g.Engine(), q, emit)
}

// joiner merges the chunks of an answer that must fit one message.
type joiner struct {
	answer *api.Answer
	size   int
}

func (j *joiner) add(chunk *api.Answer) error {
	if j.size += proto.Size(chunk); j.size > maxAnswerBytes {
		return api.Errorf(api.Reason_REASON_ANSWER_TOO_LARGE,
			"the answer is over %d bytes; ask for less, or use StreamQuery", maxAnswerBytes)
	}
	if j.answer == nil {
		j.answer = chunk
	} else {
		proto.Merge(j.answer, chunk)
	}
	return nil
}
