package engine

import (
	"sync"
	"time"

	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/internal/par"
	"github.com/spanwin/spanwin/engine/msf"
)

// MaxVertices bounds the vertices that a graph holds at once. The double cover needs two numbers for each.
const MaxVertices = msf.MaxVertices / 2

// Graph is the live part of a stream of edges. It is safe for concurrent use. A query that takes a
// context works on a frozen view, and does not hold up changes.
type Graph struct {
	config Config
	mu     sync.RWMutex
	*state // replaced when the graph shrinks
}

// state is all that a snapshot holds.
type state struct {
	config  Config
	workers int
	position
	vertices vertexSet
	forest   *msf.Forest // of the newest edges
	monitors []monitor
}

// Option adjusts how a graph runs. It changes no answer.
type Option func(*options)

type options struct{ workers int }

// WithWorkers bounds the goroutines of each parallel loop. The default is one for each core.
func WithWorkers(n int) Option { return func(o *options) { o.workers = n } }

func workersOf(given []Option) int {
	var o options
	for _, option := range given {
		option(&o)
	}
	return par.Workers(o.workers)
}

// New returns an empty graph.
func New(config Config, options ...Option) (*Graph, error) {
	s, err := newState(config, workersOf(options))
	if err != nil {
		return nil, err
	}
	return &Graph{config: s.config, state: s}, nil
}

func newState(config Config, workers int) (*state, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	s := &state{config: config.WithDefaults(), workers: workers, position: position{watermark: NoTime}}
	s.vertices.keep = config.KeepVertices
	s.forest = s.newForest(config.order())
	s.makeMonitors()
	return s, nil
}

// Config returns the graph's settings, with defaults filled in.
func (g *Graph) Config() Config { return g.config }

// Stats are a graph's counters.
type Stats struct {
	// Accepted counts every edge taken, late ones too. It is the last sequence number given.
	Accepted uint64
	// Late counts the edges that were already outside the window when they arrived.
	Late uint64
	// Vertices and Components are as [Graph.Components] gives them for the whole window.
	Vertices, Components int
	// Watermark is the highest time seen or advanced to, in a time window. It is zero before the first.
	Watermark time.Time
	// Bytes estimates the graph's memory by a formula of its logical state, so replicas agree on it.
	Bytes uint64
}

// Stats returns the graph's counters, in O(1).
func (g *Graph) Stats() Stats {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return Stats{
		Accepted: g.accepted, Late: g.late,
		Vertices: g.vertices.Len(), Components: g.vertices.Len() - g.forest.Len(),
		Watermark: fromNanos(g.watermark), Bytes: g.bytes(nil),
	}
}

// namedEdge turns a forest's edge into the caller's.
func namedEdge(n *names.Names, e msf.Edge) Edge {
	return makeEdge(n.Name(e.U), n.Name(e.V), e.Weight, e.Time, e.Seq)
}
