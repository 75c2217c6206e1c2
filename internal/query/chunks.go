package query

import (
	"context"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

// chunkItems keeps a chunk under gRPC's default limit of 4 MiB, even at four longest names an item.
const chunkItems = 960

// call is one query being answered.
type call struct {
	graph *engine.Graph
	query *api.Query
	last  engine.Last
	emit  func(*api.Answer) error
}

// send emits a list in chunks, at least one. Each has all the answer's other fields.
func send[Item any](ctx context.Context, c *call, items []Item, wrap func([]Item) *api.Answer) error {
	if len(items) == 0 {
		return c.emit(wrap(nil))
	}
	for chunk := range slices.Chunk(items, chunkItems) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := c.emit(wrap(chunk)); err != nil {
			return err
		}
	}
	return nil
}

func sendEdges(ctx context.Context, c *call, edges []engine.Edge, wrap func([]*api.Edge) *api.Answer) error {
	return send(ctx, c, edges, func(chunk []engine.Edge) *api.Answer { return wrap(edgeMessages(chunk)) })
}

func edgeMessages(edges []engine.Edge) []*api.Edge {
	messages := make([]*api.Edge, len(edges))
	for i := range edges {
		messages[i] = edgeMessage(&edges[i])
	}
	return messages
}

func edgeMessage(e *engine.Edge) *api.Edge {
	if e == nil {
		return nil
	}
	message := &api.Edge{U: e.U, V: e.V, Seq: &e.Seq}
	if e.HasWeight {
		message.Weight = &e.Weight
	}
	if !e.Time.IsZero() {
		message.Time = timestamppb.New(e.Time)
	}
	return message
}
