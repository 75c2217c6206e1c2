package fsm

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// Machine is the state of one data group. Apply, ApplyBatch, Snapshot and Restore must be called
// one at a time; all other methods may be called at any time, and wait for no write to a graph
// other than their own.
type Machine struct {
	// mu guards what readers see: the maps, each graph's state and epoch, halted and digests.
	// The apply goroutine is the only writer, and so reads without it.
	mu sync.RWMutex
	contents
	halted  error
	digests []*pendingDigest
}

// contents is the replicated state, and what is derived from it.
type contents struct {
	graphs  map[uint64]*Graph
	uploads map[uint64]*upload
	fences  fences

	tenants    map[string]*account
	wallClocks map[uint64]*Graph
}

// account sums one tenant's graphs. Graphs that are applied in parallel add to it atomically.
type account struct {
	name            string
	graphs          int
	vertices, bytes atomic.Uint64
}

func (a *account) usage() Usage { return Usage{a.vertices.Load(), a.bytes.Load()} }

// New returns an empty machine.
func New() *Machine {
	return &Machine{contents: contents{
		graphs:     make(map[uint64]*Graph),
		uploads:    make(map[uint64]*upload),
		tenants:    make(map[string]*account),
		wallClocks: make(map[uint64]*Graph),
	}}
}

// Graph returns the graph, if this group serves it at ref.Epoch. Call it after the read barrier.
func (m *Machine) Graph(ref Ref) (*Graph, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if m.halted != nil {
		return nil, m.halted
	}
	return m.served(ref)
}

func (m *Machine) served(ref Ref) (*Graph, error) {
	if g := m.graphs[ref.ID]; g != nil && g.state == Active && g.epoch == ref.Epoch {
		return g, nil
	}
	return nil, ErrNotHere
}

// Info describes a graph that a group holds.
type Info struct {
	Ref
	Name  string
	State State
	Spec  Spec
	Graph *Graph
}

// Graphs lists the graphs that the group holds, in any state, by id.
func (m *Machine) Graphs() []Info {
	m.mu.RLock()
	infos := make([]Info, 0, len(m.graphs))
	for _, g := range m.graphs {
		infos = append(infos, Info{Ref{g.id, g.epoch}, g.name, g.state, g.spec, g})
	}
	m.mu.RUnlock()
	slices.SortFunc(infos, func(a, b Info) int { return cmp.Compare(a.ID, b.ID) })
	return infos
}

// Len returns the number of graphs that the group holds.
func (m *Machine) Len() int {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return len(m.graphs)
}

// Usages returns what each tenant's active graphs use in this group, in O(tenants).
func (m *Machine) Usages() map[string]Usage {
	m.mu.RLock()
	defer m.mu.RUnlock()
	usages := make(map[string]Usage, len(m.tenants))
	for name, a := range m.tenants {
		usages[name] = a.usage()
	}
	return usages
}

// haltError returns why the machine has halted, or nil. The error matches [ErrHalted].
func (m *Machine) haltError() error {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.halted
}

func (m *Machine) halt(cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.halted == nil {
		m.halted = fmt.Errorf("%w: %w", ErrHalted, cause)
	}
}

func (m *Machine) add(g *Graph, ref Ref, name string, state State) {
	m.mu.Lock()
	defer m.mu.Unlock()
	tenant, _, _ := strings.Cut(name, "/")
	if m.tenants[tenant] == nil {
		m.tenants[tenant] = &account{name: tenant}
	}
	g.id, g.epoch, g.name, g.state, g.account = ref.ID, ref.Epoch, name, state, m.tenants[tenant]
	g.account.graphs++
	g.recount()
	m.graphs[g.id] = g
	if g.spec.WallClock {
		m.wallClocks[g.id] = g
	}
}

func (m *Machine) remove(id uint64) {
	g := m.graphs[id]
	if g == nil {
		return
	}
	m.mu.Lock()
	delete(m.graphs, id)
	delete(m.wallClocks, id)
	g.charge(Usage{})
	if g.account.graphs--; g.account.graphs == 0 {
		delete(m.tenants, g.account.name)
	}
	m.mu.Unlock()
	g.notify()
}

func (m *Machine) setState(g *Graph, state State, epoch uint64) {
	m.mu.Lock()
	g.state, g.epoch = state, epoch
	g.recount()
	m.mu.Unlock()
	g.notify()
}

func sortedKeys[V *Graph | *upload](m map[uint64]V) []uint64 { return slices.Sorted(maps.Keys(m)) }
