package client

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

// Edge is an undirected edge between two named vertices, with an optional weight and time.
type Edge = engine.Edge

// Graph is a handle on a graph by its name. It is safe for concurrent use.
type Graph struct {
	client *Client
	name   string
	stale  bool
}

// Graph returns the handle for "tenant/name", or for a bare name in the tenant "default". It
// makes no call, and the graph need not exist yet.
func (c *Client) Graph(name string) *Graph { return &Graph{client: c, name: name} }

// Name returns the name that the handle was made with.
func (g *Graph) Name() string { return g.name }

// Info returns the graph's settings, group and counters.
func (g *Graph) Info(ctx context.Context) (*api.GraphInfo, error) {
	return unary(ctx, g.client, &call{graph: g.name}, api.NewGraphsClient, api.GraphsClient.GetGraph,
		&api.GetGraphRequest{Graph: g.name})
}

// Insert writes edges as one batch, whole or not at all. When it returns nil they are on the disks
// of a majority. For a stream of edges a [Writer] is far faster.
func (g *Graph) Insert(ctx context.Context, edges ...Edge) (*api.InsertResponse, error) {
	packed, err := pack(engine.NewBatch(edges...))
	if err != nil {
		return nil, err
	}
	return exactlyOnce(g, func(p *producer) (*api.InsertResponse, error) {
		return unary(ctx, g.client, &call{graph: g.name, write: true}, api.NewGraphsClient, api.GraphsClient.Insert,
			&api.InsertRequest{Graph: g.name, Packed: packed, Producer: p.name, Sequence: p.next})
	})
}

// Expire removes the n oldest edges of a manual or count window, and returns how many there were.
func (g *Graph) Expire(ctx context.Context, n uint64) (uint64, error) {
	response, err := exactlyOnce(g, func(p *producer) (*api.ExpireResponse, error) {
		return unary(ctx, g.client, &call{graph: g.name, write: true}, api.NewGraphsClient, api.GraphsClient.Expire,
			&api.ExpireRequest{Graph: g.name, Count: n, Producer: p.name, Sequence: p.next})
	})
	return response.GetExpired(), err
}

// Advance raises the watermark of a time window to t, and returns the watermark, which is later
// than t if it was so already.
func (g *Graph) Advance(ctx context.Context, t time.Time) (time.Time, error) {
	response, err := unary(ctx, g.client, &call{graph: g.name, write: true}, api.NewGraphsClient, api.GraphsClient.Advance,
		&api.AdvanceRequest{Graph: g.name, Time: timestamppb.New(t)})
	if err != nil {
		return time.Time{}, err
	}
	return response.Watermark.AsTime(), nil
}

func pack(batch *engine.Batch) ([]byte, error) {
	if err := batch.Validate(); err != nil {
		return nil, invalidf("%v", err)
	}
	return batch.MarshalBinary()
}

// producer numbers writes to one graph, one write at a time.
type producer struct {
	name string
	next uint64
}

func newProducer() *producer { return &producer{name: "client-" + rand.Text(), next: 1} }

// producerPool keeps idle producers by graph, so that the graph's table of them grows with the
// client's concurrency and not with its writes.
type producerPool struct {
	mu   sync.Mutex
	idle map[string][]*producer
}

func (pool *producerPool) take(graph string) *producer {
	pool.mu.Lock()
	defer pool.mu.Unlock()
	idle := pool.idle[graph]
	if len(idle) == 0 {
		return newProducer()
	}
	if pool.idle[graph] = idle[:len(idle)-1]; len(idle) == 1 {
		delete(pool.idle, graph)
	}
	return idle[len(idle)-1]
}

func (pool *producerPool) put(graph string, p *producer) {
	pool.mu.Lock()
	defer pool.mu.Unlock()
	if pool.idle == nil {
		pool.idle = map[string][]*producer{}
	}
	pool.idle[graph] = append(pool.idle[graph], p)
}

// exactlyOnce runs a write under a producer of its own. A producer whose write is in doubt is
// never used again, since its next number is unknown.
func exactlyOnce[Response any](g *Graph, write func(*producer) (*Response, error)) (*Response, error) {
	p := g.client.producers.take(g.name)
	response, err := write(p)
	if lostProducer(err) {
		p = newProducer()
		response, err = write(p)
	}
	if err == nil {
		p.next++
	}
	if p.next > 1 && !errors.Is(err, ErrOutcomeUnknown) && !errors.Is(err, ErrConflict) && !errors.Is(err, ErrNotFound) {
		g.client.producers.put(g.name, p)
	}
	return response, err
}
