package client

import (
	"context"
	"errors"
	"io"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
)

// Stale returns a handle whose queries any replica answers from what it has applied. They work
// with no quorum, and may miss recent writes. Its other methods are unchanged.
func (g *Graph) Stale() *Graph { return &Graph{client: g.client, name: g.name, stale: true} }

// Connected reports whether a path of live edges joins u and v.
func (g *Graph) Connected(ctx context.Context, u, v string) (bool, error) {
	answer, err := g.Query(ctx, Connected(u, v))
	return answer.GetConnected().GetConnected(), err
}

// Query returns the whole answer to q, however large. It reflects every write that was
// acknowledged before the call.
func (g *Graph) Query(ctx context.Context, q *api.Query) (*api.Answer, error) {
	if likelySmall(q) {
		answer, err := unary(ctx, g.client, g.read(), api.NewGraphsClient, api.GraphsClient.Query, g.request(q))
		if !hasReason(err, api.Reason_REASON_ANSWER_TOO_LARGE) {
			return answer, err
		}
	}
	var whole *api.Answer
	err := g.client.run(ctx, g.read(), func(a *attempt) error {
		whole = new(api.Answer)
		return g.receive(a, q, func(chunk *api.Answer) error {
			proto.Merge(whole, chunk)
			return nil
		})
	})
	if err != nil {
		return nil, err
	}
	return whole, nil
}

// QueryChunks passes the answer to q to use in chunks, for one too large to hold. The first has
// the single values, and the others continue its lists. Chunks from two attempts would not fit
// together, so a failure after the first is not retried. An error from use ends the call.
func (g *Graph) QueryChunks(ctx context.Context, q *api.Query, use func(*api.Answer) error) error {
	return g.client.run(ctx, g.read(), func(a *attempt) error {
		begun := false
		err := g.receive(a, q, func(chunk *api.Answer) error {
			begun = true
			if err := use(chunk); err != nil {
				return callerError{err}
			}
			return nil
		})
		if err != nil && begun {
			return final(a, err)
		}
		return err
	})
}

// final keeps the failure of a read from being retried.
func final(a *attempt, err error) error {
	if errors.As(err, new(callerError)) {
		return err
	}
	failure := fromRPC(a.addr, err)
	failure.unknown = false
	if cause := context.Cause(a.ctx); cause != nil {
		failure.kind, failure.message = cause, cause.Error()
	}
	return callerError{failure}
}

func (g *Graph) receive(a *attempt, q *api.Query, use func(*api.Answer) error) error {
	stream, err := api.NewGraphsClient(a.conn).StreamQuery(a.ctx, g.request(q))
	if err != nil {
		return err
	}
	return drain(a, stream.Recv, use)
}

// drain passes on a stream's messages until it ends. The time that use takes is not the cluster's.
func drain[Message any](a *attempt, recv func() (*Message, error), use func(*Message) error) error {
	for {
		message, err := recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		a.rest()
		if err := use(message); err != nil {
			return err
		}
		a.expect()
	}
}

func (g *Graph) read() *call { return &call{graph: g.name, anyReplica: g.stale} }

func (g *Graph) request(q *api.Query) *api.QueryRequest {
	return &api.QueryRequest{Graph: g.name, Query: q, Stale: g.stale}
}

// likelySmall picks the queries for the unary call, which is the faster. A wrong guess costs only
// a second call.
func likelySmall(q *api.Query) bool {
	switch q.GetKind().(type) {
	case *api.Query_Component, *api.Query_Certificate, *api.Query_MinCut, *api.Query_Bridges, *api.Query_Sparsify:
		return false
	}
	return !q.GetExplain()
}
