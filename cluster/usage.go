package cluster

import (
	"sync"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm"
)

// UsageElsewhere returns what a tenant uses in all data groups but one, without asking any other
// node. A group that has a replica here is read from that; any other is as its leader last
// reported, which it does with every ping.
func (n *Node) UsageElsewhere(tenant string, except uint64) fsm.Usage {
	var sum fsm.Usage
	for _, g := range n.Catalog().Topology().DataGroups() {
		if g.ID == except {
			continue
		}
		known := n.usage.reportedFor(g.ID)
		if local, ok := n.Group(g.ID); ok && (local.IsLeader() || local.log.AppliedIndex() >= known.GetIndex()) {
			known = n.usage.measure(local).byTenant
		}
		sum.Vertices += known.GetTenants()[tenant].GetVertices()
		sum.Bytes += known.GetTenants()[tenant].GetBytes()
	}
	return sum
}

// usageNewerThan returns the usage in the groups that this node leads, where a peer's differs.
func (n *Node) usageNewerThan(known map[uint64]uint64) map[uint64]*peerpb.GroupUsage {
	newer := map[uint64]*peerpb.GroupUsage{}
	for _, g := range n.Groups() {
		if g.IsLeader() && g.log.AppliedIndex() != known[g.id] {
			newer[g.id] = n.usage.measure(g).byTenant
		}
	}
	return newer
}

// usageTable holds the tenants' usage in each group. Its messages are never changed.
type usageTable struct {
	mu       sync.RWMutex
	reported map[uint64]*peerpb.GroupUsage
	measured map[uint64]measurement
}

type measurement struct {
	byTenant *peerpb.GroupUsage
	total    *peerpb.Usage
}

// measure returns the usage in a local replica. It counts again only if an entry has been applied.
func (t *usageTable) measure(g *Group) measurement {
	index := g.log.AppliedIndex()
	t.mu.RLock()
	m, ok := t.measured[g.id]
	t.mu.RUnlock()
	if ok && m.byTenant.Index == index {
		return m
	}
	m = measurement{&peerpb.GroupUsage{Index: index, Tenants: map[string]*peerpb.Usage{}}, &peerpb.Usage{}}
	for tenant, u := range g.Machine.Usages() {
		m.byTenant.Tenants[tenant] = &peerpb.Usage{Vertices: u.Vertices, Bytes: u.Bytes}
		m.total.Vertices += u.Vertices
		m.total.Bytes += u.Bytes
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.measured == nil {
		t.measured = map[uint64]measurement{}
	}
	t.measured[g.id] = m
	return m
}

func (t *usageTable) reportedFor(group uint64) *peerpb.GroupUsage {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.reported[group]
}

func (t *usageTable) learn(usage map[uint64]*peerpb.GroupUsage) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.reported == nil {
		t.reported = map[uint64]*peerpb.GroupUsage{}
	}
	for group, u := range usage {
		t.reported[group] = u
	}
}

// known returns the index as of which each group's usage was reported.
func (t *usageTable) known() map[uint64]uint64 {
	t.mu.RLock()
	defer t.mu.RUnlock()
	indexes := make(map[uint64]uint64, len(t.reported))
	for group, u := range t.reported {
		indexes[group] = u.Index
	}
	return indexes
}
