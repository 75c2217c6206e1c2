// Package catalog is the state machine of the one Raft group that describes the cluster: its
// nodes, its groups, its tenants and their tokens, and the group that holds each graph.
//
// It records intentions, and does nothing about them. Creating a graph, for one, only adds a
// record in the state [Creating]; package cluster does the work and then reports it with
// [Advance]. So whoever leads next can finish whatever was cut short.
//
// It is deterministic: random ids and times are chosen by the proposer and travel in the entry.
package catalog

import (
	"maps"
	"slices"
	"strings"
	"sync"
)

// Catalog is one node's copy. It is safe for concurrent use. Values that it returns share
// slices with it, which must not be changed.
type Catalog struct {
	mu      sync.RWMutex
	state   *state
	changed chan struct{}
	digests []digestAt
}

// state is what a snapshot holds, and indexes that are derived from it.
type state struct {
	lastID   uint64 // graph ids, epochs and versions are drawn from this one counter
	skipped  []idRange
	topology *Topology // replaced, never changed
	tenants  map[string]Tenant
	tokens   map[TokenHash]Token
	graphs   map[string]Graph
	requests requests

	pending  map[string]struct{} // the graphs that are neither Active nor Restoring
	restores map[string]uint64   // how many graphs each restore has begun
	inGroup  map[uint64]uint64
	ofTenant map[string]uint64
}

func newState() *state {
	return &state{
		topology: &Topology{},
		tenants:  map[string]Tenant{defaultTenant: {Name: defaultTenant}},
		tokens:   map[TokenHash]Token{},
		graphs:   map[string]Graph{},
		pending:  map[string]struct{}{},
		restores: map[string]uint64{},
		inGroup:  map[uint64]uint64{},
		ofTenant: map[string]uint64{},
	}
}

func (s *state) nextID() uint64 {
	s.lastID++
	return s.lastID
}

// New returns the catalog of a cluster that is yet to be founded.
func New() *Catalog {
	return &Catalog{state: newState(), changed: make(chan struct{})}
}

// Changed returns a channel that is closed at the next change. Take it before reading.
func (c *Catalog) Changed() <-chan struct{} {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.changed
}

func (c *Catalog) announce() {
	close(c.changed)
	c.changed = make(chan struct{})
}

// Topology returns the nodes and groups. The pointer stays the same until they change.
func (c *Catalog) Topology() *Topology {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.state.topology
}

// Tenant looks a tenant up by name.
func (c *Catalog) Tenant(name string) (Tenant, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	t, ok := c.state.tenants[name]
	return t, ok
}

// Tenants returns all tenants, in order of name.
func (c *Catalog) Tenants() []Tenant {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.state.sortedTenants()
}

func (s *state) sortedTenants() []Tenant {
	return slices.SortedFunc(maps.Values(s.tenants), func(a, b Tenant) int { return strings.Compare(a.Name, b.Name) })
}

// Token looks a token up by the hash of its secret.
func (c *Catalog) Token(hash TokenHash) (Token, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	t, ok := c.state.tokens[hash]
	return t, ok
}

// Tokens returns all tokens, in order of id.
func (c *Catalog) Tokens() []Token {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.state.sortedTokens()
}

func (s *state) sortedTokens() []Token {
	return slices.SortedFunc(maps.Values(s.tokens), func(a, b Token) int { return strings.Compare(a.ID, b.ID) })
}

// Graph looks a graph up by its full name, whatever its state.
func (c *Catalog) Graph(name string) (Graph, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	g, ok := c.state.graphs[name]
	return g, ok
}

// Graphs returns a tenant's graphs, or everyone's if tenant is empty, in order of name and
// whatever their state.
func (c *Catalog) Graphs(tenant string) []Graph {
	c.mu.RLock()
	var graphs []Graph
	for _, g := range c.state.graphs {
		if tenant == "" || g.Tenant() == tenant {
			graphs = append(graphs, g)
		}
	}
	c.mu.RUnlock()
	slices.SortFunc(graphs, byName)
	return graphs
}

func byName(a, b Graph) int { return strings.Compare(a.Name, b.Name) }

// Pending returns the graphs that are being created, moved or deleted, in order of name. Its cost
// does not depend on the others.
func (c *Catalog) Pending() []Graph {
	c.mu.RLock()
	defer c.mu.RUnlock()
	graphs := make([]Graph, 0, len(c.state.pending))
	for name := range c.state.pending {
		graphs = append(graphs, c.state.graphs[name])
	}
	slices.SortFunc(graphs, byName)
	return graphs
}

// Restores returns the names of the restores that are under way, in order.
func (c *Catalog) Restores() []string {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return slices.Sorted(maps.Keys(c.state.restores))
}

// GraphsInGroup counts the graphs that a group holds.
func (c *Catalog) GraphsInGroup(id uint64) uint64 {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.state.inGroup[id]
}

// GraphsOfTenant counts the graphs that a tenant has.
func (c *Catalog) GraphsOfTenant(name string) uint64 {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.state.ofTenant[name]
}
