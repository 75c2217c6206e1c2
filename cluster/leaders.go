package cluster

import (
	"context"
	"sync"
	"time"

	"github.com/spanwin/spanwin/cluster/internal/replica"
)

const (
	// transfersPerPass keeps several nodes from swamping one that leads nothing.
	transfersPerPass = 4
	// steadyTicks is how long a node must have been up before it is given a group to lead.
	steadyTicks = 4
	// restTicks is how long a node waits before it hands the same group over again.
	restTicks = 20
	// nearEntries is how far a follower may be behind and still take over without a long pause.
	nearEntries = 32
)

// spreader hands a data group over whenever this node leads two more than one of the group's other
// voters does. Each transfer lowers the sum of the squares of those counts, so they come to an end,
// and no coordinator is needed.
type spreader struct {
	*Node
	tried map[uint64]time.Time
}

func newSpreader(n *Node) *spreader { return &spreader{n, map[uint64]time.Time{}} }

func (s *spreader) pass() {
	leads, transfers := s.countLeads(), 0
	for _, r := range s.replicas.all() {
		if r.data == nil || !r.IsLeader() || time.Since(s.tried[r.group]) < restTicks*s.cfg.tick() {
			continue
		}
		heir, ok := s.heir(r, leads, steadyTicks*s.cfg.tick())
		if !ok || leads[s.name]-leads[heir.node] < 2 {
			continue
		}
		s.tried[r.group] = time.Now()
		ctx, cancel := context.WithTimeout(s.ctx, s.cfg.patience())
		err := r.TransferLeadership(ctx, heir.String())
		cancel()
		if err != nil {
			s.log.Debug("a group was not handed over", "group", r.group, "to", heir.node, "error", err)
			return
		}
		leads[s.name]--
		leads[heir.node]++
		if transfers++; transfers == transfersPerPass {
			return
		}
	}
}

// countLeads counts the data groups that each node leads.
func (n *Node) countLeads() map[string]int {
	leads := map[string]int{}
	for _, g := range n.Catalog().Topology().DataGroups() {
		if leader := n.leaderName(g.ID); leader != "" {
			leads[leader]++
		}
	}
	return leads
}

// heir returns the voter that leads least, among those that have been up for a while, are not on
// their way out, and are close behind.
func (n *Node) heir(r *running, leads map[string]int, upFor time.Duration) (heir replicaID, found bool) {
	g, _ := n.Catalog().Topology().Group(r.group)
	status := sync.OnceValue(func() replica.Status { return r.Status() })
	for _, name := range g.Nodes {
		report, since := n.peers.Report(name)
		if report == nil || report.Stopping || time.Since(since) < upFor || found && leads[name] >= leads[heir.node] {
			continue
		}
		id := replicaID{name, report.Node.Incarnation, report.Replicas[r.group].GetGeneration()}
		voters, _ := splitMembers(status().Members)
		if p := status().Peers[id.String()]; hasNode(voters, name) && p.Live && !p.Installing && p.Applied+nearEntries >= status().AppliedIndex {
			heir, found = id, true
		}
	}
	return heir, found
}

// handOver gives away every group that this node leads, so that its stop costs no election.
func (n *Node) handOver() {
	n.stopping.Store(true)
	n.peers.Announce()
	ctx, cancel := context.WithTimeout(n.ctx, max(3*n.cfg.ElectionTimeout, time.Second))
	defer cancel()
	leads := n.countLeads()
	var transfers sync.WaitGroup
	for _, r := range n.replicas.all() {
		if voters, _ := splitMembers(r.Members()); !r.IsLeader() || len(voters) < 2 {
			continue
		}
		to := "" // whoever is furthest
		if heir, ok := n.heir(r, leads, 0); ok {
			to = heir.String()
			leads[heir.node]++
		}
		transfers.Go(func() {
			if err := r.TransferLeadership(ctx, to); err != nil {
				n.log.Info("a group was not handed over, and will elect a leader", "group", r.group, "error", err)
			}
		})
	}
	transfers.Wait()
}
