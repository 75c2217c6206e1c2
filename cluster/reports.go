package cluster

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/cluster/internal/peers"
)

// answerPing tells a stranger who this node is, and a member how it is doing.
func (n *Node) answerPing(ping *peerpb.PingRequest) *peerpb.Report {
	id := n.dir.Identity()
	identification := &peerpb.Report{Cluster: id.Cluster, Node: n.peers.Self()}
	switch {
	case ping.Cluster == "":
		identification.Founding, identification.Addresses = n.foundingReport(id), n.peers.Addresses()
		return identification
	case id.Cluster == "" && ping.To == n.name && ping.From != nil:
		n.invitation.Store(&ping.From.Addr)
		return identification
	case ping.Cluster != id.Cluster:
		return identification
	case slices.Contains(n.Catalog().Topology().Retired, ping.From.GetIncarnation()):
		identification.CallerRetired = true
		return identification
	}
	n.peers.Greet(ping)
	report := n.report()
	if addresses := n.peers.Addresses(); peers.Sum(addresses) != ping.AddressesSum {
		report.Addresses = addresses
	}
	report.Usage = n.usageNewerThan(ping.UsageKnown)
	return report
}

func (n *Node) report() *peerpb.Report {
	id := n.dir.Identity()
	report := &peerpb.Report{
		Cluster: id.Cluster, Node: n.peers.Self(), Release: n.cfg.Release, Stopping: n.stopping.Load(),
		Restores: n.restores.names(), Replicas: make(map[uint64]*peerpb.Replica, len(id.Slots)),
	}
	for group, slot := range id.Slots {
		if slot.Held {
			report.Replicas[group] = n.describeReplica(group, slot)
		}
	}
	return report
}

func (n *Node) describeReplica(group uint64, slot datadir.Slot) *peerpb.Replica {
	d := &peerpb.Replica{Generation: slot.Generation}
	if l := slot.Lineage; l.Round > 0 {
		d.Lineage = &peerpb.Lineage{Round: l.Round, Term: l.Term, Index: l.Index, Node: l.Node}
	}
	r := n.replicas.get(group)
	if r == nil {
		d.Fault = "it is being opened"
		if err := n.replicas.fault(group).err; err != nil {
			d.Fault = err.Error()
		}
		return d
	}
	if d.Applied = r.AppliedIndex(); !r.IsLeader() {
		return d
	}
	status := r.Status()
	voters, learners := splitMembers(status.Members)
	d.Term, d.Leads = status.Term, &peerpb.Leadership{Voters: nodeNames(voters), Learners: nodeNames(learners)}
	if r.data != nil {
		d.Leads.Usage = n.usage.measure(r.data).total
	}
	return d
}

func nodeNames(ids []replicaID) []string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = id.node
	}
	slices.Sort(names)
	return names
}

// heard acts on a report from another node of the cluster.
func (n *Node) heard(report *peerpb.Report) {
	if report.CallerRetired {
		n.stop(ErrRemoved)
		return
	}
	n.usage.learn(report.Usage)
	slots := n.dir.Identity().Slots
	for group, theirs := range report.Replicas {
		if ours := slots[group]; ours.Held && lineageOf(theirs).Compare(ours.Lineage) > 0 {
			n.bells.hosting.ring()
		}
		if theirs.Applied == 0 { // it may be waiting to be added
			n.bells.membership.ring()
		}
	}
}

func lineageOf(r *peerpb.Replica) datadir.Lineage {
	l := r.GetLineage()
	return datadir.Lineage{Round: l.GetRound(), Term: l.GetTerm(), Index: l.GetIndex(), Node: l.GetNode()}
}

// latestLineage returns the latest lineage among a group's replicas, here and on the nodes that are up.
func (n *Node) latestLineage(group uint64) (latest datadir.Lineage) {
	if slot := n.dir.Identity().Slots[group]; slot.Held {
		latest = slot.Lineage
	}
	for _, report := range n.peers.Reports() {
		if l := lineageOf(report.Replicas[group]); l.Compare(latest) > 0 {
			latest = l
		}
	}
	return latest
}

func (n *Node) isUp(name string) bool {
	report, _ := n.peers.Report(name)
	return name == n.name || report != nil
}

// freshReports asks every node at once, and returns by name the reports of those that answer.
func (n *Node) freshReports(ctx context.Context) map[string]*peerpb.Report {
	var mu sync.Mutex
	var asking sync.WaitGroup
	reports := map[string]*peerpb.Report{n.name: n.report()}
	for _, address := range n.peers.Addresses() {
		asking.Go(func() {
			wait := 2 * time.Second
			if !n.isUp(address.Name) {
				wait /= 8 // it is most likely still down, and would hold up every caller
			}
			ctx, cancel := context.WithTimeout(ctx, wait)
			defer cancel()
			if report, err := n.peers.Refresh(ctx, address.Name); err == nil {
				mu.Lock()
				defer mu.Unlock()
				reports[address.Name] = report
			}
		})
	}
	asking.Wait()
	return reports
}

// strongestClaim returns the report of the node that claims to lead a group in the latest term.
func strongestClaim(reports []*peerpb.Report, group uint64) (strongest *peerpb.Report) {
	for _, report := range reports {
		claim, best := report.Replicas[group], strongest.GetReplicas()[group]
		if claim.GetLeads() == nil {
			continue
		}
		if order := lineageOf(claim).Compare(lineageOf(best)); order > 0 || order == 0 && claim.Term > best.GetTerm() {
			strongest = report
		}
	}
	return strongest
}

// leaderReport returns what the leader of a group last said of it, or nil if none is known.
func (n *Node) leaderReport(group uint64) *peerpb.Replica {
	if r := n.replicas.get(group); r != nil && r.IsLeader() {
		if ours := n.describeReplica(group, n.dir.Identity().Slots[group]); ours.Leads != nil {
			return ours
		}
	}
	return strongestClaim(n.peers.Reports(), group).GetReplicas()[group]
}
