package client

import (
	"context"
	"errors"
	"io"
	"iter"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/spanwin/spanwin/api"
)

// Watch yields the current answer to q, and then a new one whenever it changes. With a hold above
// zero, it yields only a change that has lasted that long. The query may be [Connected],
// [Components], [Largest], [Bipartite], [Cycle] or [MSF].
//
// A watch may skip states, but never goes back to an earlier one. It carries on across leader
// changes and moves. It ends when the loop breaks, or with one error: when ctx ends, the graph is
// deleted, the token is revoked, or the graph has been out of reach for the client's timeout.
func (g *Graph) Watch(ctx context.Context, q *api.Query, hold time.Duration) iter.Seq2[*api.Answer, error] {
	return func(yield func(*api.Answer, error) bool) {
		info, err := g.Info(ctx)
		if err == nil {
			request := &api.WatchRequest{Graph: g.name, GraphId: info.Id, Query: q, Hold: durationpb.New(hold)}
			err = g.client.run(ctx, &call{graph: g.name}, func(a *attempt) error { return follow(a, request, yield) })
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

// follow runs a watch on one node, and keeps request.Since at the last answer yielded. Each
// stream starts from a linearizable read, which is no earlier than anything seen before it.
func follow(a *attempt, request *api.WatchRequest, yield func(*api.Answer, error) bool) error {
	stream, err := api.NewGraphsClient(a.conn).Watch(a.ctx, request)
	if err != nil {
		return err
	}
	for {
		answer, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return unavailablef("%s ended the watch", a.addr)
		}
		if err != nil {
			return err
		}
		a.rest()
		if proto.Equal(answer, request.Since) {
			continue
		}
		request.Since = proto.CloneOf(answer)
		if !yield(answer, nil) {
			return nil
		}
	}
}
