package cluster

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// Status is the cluster as one node sees it.
type Status struct {
	Cluster string
	Nodes   []NodeStatus
	Catalog GroupStatus
	Groups  []GroupStatus
}

// NodeStatus describes a node.
type NodeStatus struct {
	Peer
	// Up says that it answered just now.
	Up      bool
	Leaving bool
	Release string
}

// GroupStatus describes a group. Without a leader, only ID, Voters, Graphs and Faults are known.
type GroupStatus struct {
	ID     uint64
	Leader string
	// Voters and Learners are the names of nodes.
	Voters, Learners []string
	Term, Applied    uint64
	// Lag is how many entries the slowest member that answered has yet to apply.
	Lag    uint64
	Graphs uint64
	Usage  fsm.Usage
	// Faults says why replicas are not running, as "node: reason".
	Faults []string
}

// Status asks every node how it is doing. It needs no leader, so it works when nothing else does.
func (n *Node) Status(ctx context.Context) (Status, error) {
	if n.clusterID() == "" {
		return Status{}, unavailable("node %s is still waiting to found or join a cluster: see its log", n.name)
	}
	if n.leaderName(catalog.GroupID) != "" {
		brief, cancel := context.WithTimeout(ctx, n.cfg.tick())
		_ = n.SyncCatalog(brief) // an old copy is better than no answer
		cancel()
	}
	view := n.Catalog()
	t := view.Topology()
	if !t.Founded() {
		return Status{}, unavailable("node %s has yet to hear from the catalog's leader", n.name)
	}
	reports := n.freshReports(ctx)
	status := Status{Cluster: n.clusterID()}
	for _, node := range t.Nodes {
		peer, _ := n.Peer(node.Name)
		report := reports[node.Name]
		status.Nodes = append(status.Nodes, NodeStatus{Peer{node.Name, peer.Addr}, report != nil, node.Leaving, report.GetRelease()})
	}
	status.Catalog = describeGroup(t.Groups[catalog.GroupID], reports)
	for _, g := range t.DataGroups() {
		described := describeGroup(g, reports)
		described.Graphs = view.GraphsInGroup(g.ID)
		status.Groups = append(status.Groups, described)
	}
	return status, nil
}

func describeGroup(g catalog.Group, reports map[string]*peerpb.Report) GroupStatus {
	status := GroupStatus{ID: g.ID, Voters: g.Nodes}
	for _, name := range slices.Sorted(maps.Keys(reports)) {
		if fault := reports[name].Replicas[g.ID].GetFault(); fault != "" {
			status.Faults = append(status.Faults, fmt.Sprintf("%s: %s", name, fault))
		}
	}
	claim := strongestClaim(slices.Collect(maps.Values(reports)), g.ID)
	if claim == nil {
		return status
	}
	leader := claim.Replicas[g.ID]
	status.Leader, status.Term, status.Applied = claim.Node.Name, leader.Term, leader.Applied
	status.Voters, status.Learners = leader.Leads.Voters, leader.Leads.Learners
	status.Usage = fsm.Usage{Vertices: leader.Leads.Usage.GetVertices(), Bytes: leader.Leads.Usage.GetBytes()}
	for _, name := range slices.Concat(status.Voters, status.Learners) {
		if member := reports[name].GetReplicas()[g.ID]; member != nil && member.Applied < leader.Applied {
			status.Lag = max(status.Lag, leader.Applied-member.Applied)
		}
	}
	return status
}
