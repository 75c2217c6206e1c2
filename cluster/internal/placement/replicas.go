// Package placement decides which nodes should hold each group, and which group each graph.
// Its functions are pure: they read a topology and return a plan.
package placement

import (
	"cmp"
	"slices"

	"github.com/spanwin/spanwin/fsm/catalog"
)

// leastCatalogVoters lets the catalog survive a lost node even where the data groups cannot.
const leastCatalogVoters = 3

// planner keeps count of the data replicas on each staying node while a plan is made.
type planner struct {
	replicas int
	nodes    []string
	load     map[string]int
	up       func(node string) bool
}

func newPlanner(t *catalog.Topology, up func(string) bool) *planner {
	p := &planner{replicas: t.Replicas, nodes: t.Staying(), load: map[string]int{}, up: up}
	for _, g := range t.DataGroups() {
		for _, node := range g.Nodes {
			p.load[node]++
		}
	}
	return p
}

func (p *planner) size(group uint64) int {
	if group == catalog.GroupID {
		return min(max(p.replicas, leastCatalogVoters), len(p.nodes))
	}
	return min(p.replicas, len(p.nodes))
}

// fill adds nodes to a group until it has enough: the least loaded of those that are up, and
// only then of those that are down.
func (p *planner) fill(group uint64, holders []string) []string {
	down := func(node string) int {
		if p.up(node) {
			return 0
		}
		return 1
	}
	for len(holders) < p.size(group) {
		free := slices.DeleteFunc(slices.Clone(p.nodes), func(node string) bool { return slices.Contains(holders, node) })
		best := slices.MinFunc(free, func(a, b string) int { return cmp.Or(down(a)-down(b), p.load[a]-p.load[b]) })
		holders = append(holders, best)
		if group != catalog.GroupID {
			p.load[best]++
		}
	}
	slices.Sort(holders)
	return holders
}

// Found places the catalog and the given number of data groups on a new cluster's nodes.
func Found(nodes []catalog.Node, groups, replicas int) catalog.Found {
	p := newPlanner(&catalog.Topology{Replicas: replicas, Nodes: nodes}, func(string) bool { return true })
	found := catalog.Found{Replicas: replicas, Nodes: nodes}
	for id := range uint64(groups) + 1 {
		found.Groups = append(found.Groups, p.fill(id, nil))
	}
	return found
}

// NewGroup returns the nodes for one more data group.
func NewGroup(t *catalog.Topology, up func(node string) bool) []string {
	return newPlanner(t, up).fill(uint64(len(t.Groups)), nil)
}

// Mend takes groups off the nodes that are leaving, and gives more nodes to groups with too few.
func Mend(t *catalog.Topology, up func(node string) bool) []catalog.Place {
	p := newPlanner(t, up)
	var plan []catalog.Place
	for _, g := range t.Groups {
		kept := slices.DeleteFunc(slices.Clone(g.Nodes), func(node string) bool { return !slices.Contains(p.nodes, node) })
		if len(kept) < len(g.Nodes) || len(kept) < p.size(g.ID) {
			plan = append(plan, catalog.Place{Group: g.ID, Version: g.Version, Nodes: p.fill(g.ID, kept)})
		}
	}
	return plan
}

// ReplicaMove takes one replica of a group from one node to another.
type ReplicaMove struct {
	Group    uint64
	From, To string
}

// EvenReplicas moves data replicas among the nodes that are up, until their counts differ by at
// most one. It moves only the groups that bytes lists, and the smallest first.
func EvenReplicas(t *catalog.Topology, up func(node string) bool, bytes map[uint64]uint64) []ReplicaMove {
	p := newPlanner(t, up)
	nodes := slices.DeleteFunc(p.nodes, func(node string) bool { return !up(node) })
	var groups []catalog.Group
	for _, g := range t.DataGroups() {
		if _, movable := bytes[g.ID]; movable {
			g.Nodes = slices.Clone(g.Nodes)
			groups = append(groups, g)
		}
	}
	slices.SortStableFunc(groups, func(a, b catalog.Group) int { return cmp.Compare(bytes[a.ID], bytes[b.ID]) })
	var plan []ReplicaMove
	for {
		slices.SortStableFunc(nodes, func(a, b string) int { return p.load[a] - p.load[b] })
		move, ok := p.evenOnce(nodes, groups)
		if !ok {
			return plan
		}
		plan = append(plan, move)
	}
}

// evenOnce makes the move across the widest gap that it can. The nodes are in order of load.
func (p *planner) evenOnce(nodes []string, groups []catalog.Group) (ReplicaMove, bool) {
	for _, from := range slices.Backward(nodes) {
		for _, to := range nodes {
			if p.load[from]-p.load[to] < 2 {
				break
			}
			for _, g := range groups {
				if i := slices.Index(g.Nodes, from); i >= 0 && !slices.Contains(g.Nodes, to) {
					g.Nodes[i] = to
					p.load[from]--
					p.load[to]++
					return ReplicaMove{g.ID, from, to}, true
				}
			}
		}
	}
	return ReplicaMove{}, false
}
