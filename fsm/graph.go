package fsm

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm/internal/retry"
)

// Graph is a graph in a group: the engine's graph, and the record of who wrote to it. Once the
// graph has left the group, or the machine has been restored, it stays as it last was.
type Graph struct {
	id      uint64
	name    string
	spec    Spec
	engine  *engine.Graph
	account *account

	// Guarded by Machine.mu.
	epoch uint64
	state State

	// mu makes a write and its record in producers one step.
	mu        sync.Mutex
	producers retry.Table
	newest    int64 // the latest time of any edge, kept for a wall clock only

	bytes    atomic.Uint64 // the engine's count, for readers that must not wait for a write
	charged  Usage         // its share of account; only the apply goroutine touches it
	expiring atomic.Bool   // it has live edges, so a later watermark may change an answer
	changed  atomic.Pointer[chan struct{}]
}

// Producer is what a graph remembers of a writer. It is zero for an unknown one.
type Producer struct {
	Sequence       uint64 // of its last write
	Accepted, Late uint64 // edges in all its writes
	Checkpoint     []byte // of its last insert; not to be changed
	Evicted        bool   // only the sequence is still known
}

func newGraph(spec Spec) (*Graph, error) {
	if err := spec.Validate(); err != nil {
		return nil, err
	}
	g, err := engine.New(spec.Config)
	if err != nil {
		return nil, err
	}
	return &Graph{engine: g, spec: Spec{g.Config(), spec.WallClock}, newest: engine.NoTime}, nil
}

// Engine returns the graph for queries. Writing to it would make replicas differ.
func (g *Graph) Engine() *engine.Graph { return g.engine }

// Spec returns the graph's settings, with defaults filled in.
func (g *Graph) Spec() Spec { return g.spec }

// Bytes returns the graph's memory as quotas count it. It does not wait for a write in progress.
func (g *Graph) Bytes() uint64 { return g.bytes.Load() }

// Producer returns how far a producer has got.
func (g *Graph) Producer(name string) Producer {
	g.mu.Lock()
	defer g.mu.Unlock()
	r := g.producers.Lookup(name)
	p := totalsOf(r)
	p.Checkpoint = r.Checkpoint
	return p
}

func totalsOf(r *retry.Record) Producer {
	return Producer{Sequence: r.Sequence, Accepted: r.Accepted, Late: r.Late, Evicted: r.Evicted}
}

// Changed returns a channel that is closed at the graph's next write or change of ownership.
// To miss nothing, call it first, then check with [Machine.Graph] that g is still served, then
// read. However many wait, a write pays for one close.
func (g *Graph) Changed() <-chan struct{} {
	for {
		if c := g.changed.Load(); c != nil {
			return *c
		}
		c := make(chan struct{})
		if g.changed.CompareAndSwap(nil, &c) {
			return c
		}
	}
}

func (g *Graph) notify() {
	if c := g.changed.Swap(nil); c != nil {
		close(*c)
	}
}

// recount refreshes what is derived from the engine's state.
func (g *Graph) recount() {
	stats := g.engine.Stats()
	g.bytes.Store(stats.Bytes)
	if g.state == Active {
		g.charge(Usage{uint64(stats.Vertices), stats.Bytes})
	} else {
		g.charge(Usage{}) // a move makes two copies, and the quota must not count both
	}
	g.expiring.Store(g.newest != engine.NoTime && stats.Watermark.Sub(time.Unix(0, g.newest)) < g.spec.Window.Duration)
}

func (g *Graph) charge(now Usage) {
	// A fall wraps around to the right sum.
	g.account.vertices.Add(now.Vertices - g.charged.Vertices)
	g.account.bytes.Add(now.Bytes - g.charged.Bytes)
	g.charged = now
}
