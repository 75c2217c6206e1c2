package cluster

import (
	"context"
	"slices"

	"github.com/spanwin/spanwin/cluster/internal/replica"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/failpoint"
)

// membership brings the Raft configuration of each group that this node leads into line with the
// catalog, one member at a time.
type membership struct {
	*Node
	crew crew[uint64]
}

func newMembership(n *Node) *membership {
	return &membership{n, crew[uint64]{node: n, again: n.bells.membership}}
}

func (m *membership) pass() {
	t := m.Catalog().Topology()
	for _, r := range m.replicas.all() {
		if r.IsLeader() && m.next(r, t).action != none {
			m.crew.start(r.group, func() error { return m.step(r) })
		}
	}
}

type action string

const (
	none       action = ""
	addLearner action = "adding a learner"
	promote    action = "promoting a learner"
	demote     action = "taking a vote away"
	remove     action = "removing a replica"
	settle     action = "settling"
)

type memberChange struct {
	action action
	member replicaID
}

func splitMembers(members []replica.Member) (voters, learners []replicaID) {
	for _, member := range members {
		if id := parseReplicaID(member.ID); member.Voter {
			voters = append(voters, id)
		} else {
			learners = append(learners, id)
		}
	}
	return voters, learners
}

func hasNode(ids []replicaID, node string) bool {
	return slices.ContainsFunc(ids, func(id replicaID) bool { return id.node == node })
}

// next returns the change that a group needs first. A voter that works goes only when all that
// should vote do, so the group never has fewer good copies than it must.
func (m *membership) next(r *running, t *catalog.Topology) memberChange {
	g, ok := t.Group(r.group)
	if !ok || !m.listedIn(t) {
		return memberChange{}
	}
	voters, learners := splitMembers(r.Members())
	members := slices.Concat(voters, learners)
	wanted := g.Nodes
	if g.ID == catalog.GroupID {
		wanted = nil
		for _, node := range t.Nodes {
			wanted = append(wanted, node.Name)
		}
	}
	for _, id := range members {
		if m.isGone(r, t, id) || slices.Contains(learners, id) && !slices.Contains(wanted, id.node) {
			return memberChange{remove, id}
		}
	}
	for _, node := range wanted {
		if hasNode(members, node) {
			continue
		}
		if id, ok := m.offered(r, t, node); ok {
			return memberChange{addLearner, id}
		}
	}
	for _, id := range learners {
		if _, up := m.offered(r, t, id.node); up && slices.Contains(g.Nodes, id.node) {
			return memberChange{promote, id}
		}
	}
	if slices.ContainsFunc(g.Nodes, func(node string) bool { return !hasNode(voters, node) }) {
		return memberChange{}
	}
	return lastChanges(r, g, voters)
}

func lastChanges(r *running, g catalog.Group, voters []replicaID) memberChange {
	extra := slices.DeleteFunc(voters, func(id replicaID) bool { return slices.Contains(g.Nodes, id.node) })
	switch {
	case len(extra) == 0 && g.Settled:
		return memberChange{}
	case len(extra) == 0:
		return memberChange{action: settle}
	case len(extra) > 1 && extra[0] == r.id:
		extra = extra[1:] // the leader goes last
	}
	if g.ID == catalog.GroupID {
		return memberChange{demote, extra[0]}
	}
	return memberChange{remove, extra[0]}
}

// isGone reports whether a member's files no longer exist: its node was removed or wiped, or has
// given the replica up.
func (m *membership) isGone(r *running, t *catalog.Topology, id replicaID) bool {
	if node, _ := t.Node(id.node); node.Incarnation != id.incarnation {
		return true
	}
	report, _ := m.peers.Report(id.node)
	return report.GetNode().GetIncarnation() == id.incarnation && report.Replicas[r.group].GetGeneration() > id.generation
}

// offered returns the id of a node's replica, if the node is up and the replica fit for the group.
func (m *membership) offered(r *running, t *catalog.Topology, name string) (replicaID, bool) {
	node, _ := t.Node(name)
	report, _ := m.peers.Report(name)
	theirs := report.GetReplicas()[r.group]
	fit := theirs != nil && theirs.Fault == "" && report.Node.Incarnation == node.Incarnation &&
		lineageOf(theirs) == m.dir.Identity().Slots[r.group].Lineage
	return replicaID{name, node.Incarnation, theirs.GetGeneration()}, fit
}

// step makes one change, by a catalog that it has just brought up to date.
func (m *membership) step(r *running) error {
	if err := m.SyncCatalog(m.ctx); err != nil {
		return err
	}
	t := m.Catalog().Topology()
	change := m.next(r, t)
	if change.action == none {
		return nil
	}
	if change.action == settle {
		return m.settle(r, t.Groups[r.group])
	}
	m.log.Info(string(change.action), "group", r.group, "replica", change.member.String())
	if err := failpoint.Hit("cluster.member.change"); err != nil {
		return err
	}
	// A promotion waits for as long as the learner needs, unless something else comes first.
	ctx, cancel := m.while(m.ctx, func() bool { return change.action != promote || m.next(r, m.Catalog().Topology()) == change })
	defer cancel()
	defer m.peers.Announce()
	return change.apply(ctx, r)
}

func (c memberChange) apply(ctx context.Context, r *running) error {
	switch id := c.member.String(); {
	case c.member == r.id:
		return r.TransferLeadership(ctx, "") // the next leader makes the change
	case c.action == addLearner:
		return r.AddLearner(ctx, id)
	case c.action == promote:
		return r.Promote(ctx, id)
	case c.action == demote:
		return r.Demote(ctx, id)
	default:
		return r.Remove(ctx, id)
	}
}

// settle lets the outgoing nodes drop their replicas, so the configuration must be committed, and
// be the group's latest.
func (m *membership) settle(r *running, g catalog.Group) error {
	if err := r.ReadBarrier(m.ctx); err != nil {
		return err
	}
	if !slices.Equal(r.Members(), r.CommittedMembers()) {
		return unavailable("the last change of members is not committed yet")
	}
	_, err := m.change(m.ctx, catalog.Settle{Group: g.ID, Version: g.Version})
	return err
}
