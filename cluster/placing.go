package cluster

import (
	"slices"

	"github.com/spanwin/spanwin/cluster/internal/placement"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// place is a pass of the catalog leader's loop over nodes and groups. Each command names the state
// that it was planned on, so one that was planned on an old state is refused.
func (n *Node) place() {
	r := n.replicas.get(catalog.GroupID)
	if r == nil || !r.IsLeader() {
		return
	}
	for _, command := range n.planPlacement(r.catalog.Topology()) {
		if _, _, err := n.submit(n.ctx, command); err != nil {
			n.log.Debug("placement will be planned again", "error", err)
			return
		}
	}
}

func (n *Node) planPlacement(t *catalog.Topology) []catalog.Command {
	if founding := n.dir.Identity().Founding; !t.Founded() && founding != nil {
		return []catalog.Command{firstCommand(founding)}
	}
	var plan []catalog.Command
	for _, place := range placement.Mend(t, n.isUp) {
		plan = append(plan, place)
	}
	for _, node := range t.Nodes {
		if node.Leaving && !slices.ContainsFunc(t.Groups, func(g catalog.Group) bool { return g.Holds(node.Name) }) {
			plan = append(plan, catalog.Forget{Name: node.Name})
		}
	}
	return plan
}
