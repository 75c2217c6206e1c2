package limits

import "sync"

// Slots counts something of which a node has only so many, and keeps one tenant from taking them all.
type Slots struct {
	name, what         string
	perNode, perTenant int

	mu       sync.Mutex
	total    int
	byTenant map[string]int
}

// NewCalls returns the slots for open calls and streams.
func NewCalls() *Slots {
	return newSlots("open_streams", "open calls and streams", MaxStreams, MaxStreamsPerTenant)
}

// NewStrangers returns the slots for calls that have shown no known token.
func NewStrangers() *Slots {
	return newSlots("unauthenticated_calls", "calls open without a known token", MaxStrangers, MaxStrangers)
}

// NewHeavyQueries returns the slots for queries whose cost grows with the graph.
func NewHeavyQueries() *Slots {
	return newSlots("heavy_queries", "heavy queries running", MaxHeavyQueries, MaxHeavyQueriesPerTenant)
}

func newSlots(name, what string, perNode, perTenant int) *Slots {
	return &Slots{name: name, what: what, perNode: perNode, perTenant: perTenant, byTenant: map[string]int{}}
}

// Acquire takes a slot, or refuses at once. The tenant "" is held to the node's limit alone.
func (s *Slots) Acquire(tenant string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if tenant != "" && s.byTenant[tenant] >= s.perTenant {
		return busy(s.name, "tenant %q has %d %s on this node, the limit: retry when one has ended", tenant, s.perTenant, s.what)
	}
	if s.total >= s.perNode {
		return busy(s.name, "this node has %d %s, the limit: retry when one has ended", s.perNode, s.what)
	}
	s.total++
	s.byTenant[tenant]++
	return nil
}

// Release gives back a slot that Acquire granted to tenant.
func (s *Slots) Release(tenant string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.total--
	if s.byTenant[tenant]--; s.byTenant[tenant] == 0 {
		delete(s.byTenant, tenant)
	}
}

// InUse returns the number of slots taken.
func (s *Slots) InUse() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.total
}
