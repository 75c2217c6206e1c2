package metrics

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/engine"
)

// Source is a node's own state. Reading it asks no other node.
type Source interface {
	Replicas() []cluster.ReplicaState
	// LedGraphs lists the graphs of the groups that the node leads, so that each is reported once.
	LedGraphs() []Graph
}

// Graph is a graph whose gauges may be reported.
type Graph struct {
	ID           uint64
	Tenant, Name string
	Engine       *engine.Graph
}

func groupDesc(name, help string, more ...string) *prometheus.Desc {
	return prometheus.NewDesc(prefix+name, help, append([]string{"group"}, more...), nil)
}

func graphDesc(name, help string) *prometheus.Desc {
	return prometheus.NewDesc(prefix+"graph_"+name, help, []string{"tenant", "graph"}, nil)
}

var (
	groupHasLeader     = groupDesc("group_has_leader", "1 if this replica knows of a leader.")
	groupIsLeader      = groupDesc("group_is_leader", "1 if this replica leads.")
	groupHalted        = groupDesc("group_halted", "1 if this replica has stopped on a fault.")
	groupTerm          = groupDesc("group_term", "The Raft term.")
	groupCommitted     = groupDesc("group_commit_index", "The last entry known to be committed.")
	groupApplied       = groupDesc("group_applied_index", "The last entry applied here.")
	groupLogBytes      = groupDesc("group_log_bytes", "The size of the entries in the log.")
	groupSnapshotBytes = groupDesc("group_snapshot_bytes", "The size of the latest snapshot.")
	groupGraphs        = groupDesc("group_graphs", "The graphs that the group holds.")
	replicaUp          = groupDesc("replica_up", "1 if the leader hears from the replica.", "replica")
	replicaLag         = groupDesc("replica_lag_entries", "How far the replica is behind the leader.", "replica")

	graphVertices     = graphDesc("vertices", "Live vertices.")
	graphComponents   = graphDesc("components", "Connected components.")
	graphBytes        = graphDesc("bytes", "Memory, as quotas count it.")
	graphKeepVertices = graphDesc("keep_vertices", "1 if a vertex with no live edge stays, as a component.")
	graphBipartite    = graphDesc("bipartite", "1 if the graph is bipartite. Needs the monitor.")
	graphHasCycle     = graphDesc("has_cycle", "1 if the graph has a cycle. Needs the monitor.")
	graphAccepted     = graphDesc("accepted_edges_total", "Edges acknowledged, late ones too.")
	graphLate         = graphDesc("late_edges_total", "Edges that were outside the window when they came.")
	graphsUnreported  = prometheus.NewDesc(prefix+"graphs_unreported", "Graphs led here that --metrics-graphs leaves out.", nil, nil)
)

// Number is a verdict as a gauge's value.
func Number(verdict bool) float64 {
	if verdict {
		return 1
	}
	return 0
}

type groupCollector struct{ source Source }

func (groupCollector) Describe(chan<- *prometheus.Desc) {}

func (c groupCollector) Collect(out chan<- prometheus.Metric) {
	for _, group := range c.source.Replicas() {
		id := strconv.FormatUint(group.Group, 10)
		gauge := func(desc *prometheus.Desc, value float64, more ...string) {
			out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, append([]string{id}, more...)...)
		}
		gauge(groupHasLeader, Number(group.HasLeader))
		gauge(groupIsLeader, Number(group.IsLeader))
		gauge(groupHalted, Number(group.Halted))
		gauge(groupTerm, float64(group.Term))
		gauge(groupCommitted, float64(group.Committed))
		gauge(groupApplied, float64(group.Applied))
		gauge(groupLogBytes, float64(group.LogBytes))
		gauge(groupSnapshotBytes, float64(group.SnapshotBytes))
		gauge(groupGraphs, float64(group.Graphs))
		for _, follower := range group.Followers {
			gauge(replicaUp, Number(follower.Up), follower.Node)
			gauge(replicaLag, float64(follower.Lag), follower.Node)
		}
	}
}

type graphCollector struct {
	source Source
	tenant string // "" for all
	limit  int
}

func (graphCollector) Describe(chan<- *prometheus.Desc) {}

func (c graphCollector) Collect(out chan<- prometheus.Metric) {
	graphs := slices.DeleteFunc(c.source.LedGraphs(), func(g Graph) bool { return c.tenant != "" && g.Tenant != c.tenant })
	chosen, left := choose(graphs, c.limit)
	out <- prometheus.MustNewConstMetric(graphsUnreported, prometheus.GaugeValue, float64(left))
	for _, graph := range chosen {
		emit := func(desc *prometheus.Desc, kind prometheus.ValueType, value float64) {
			out <- prometheus.MustNewConstMetric(desc, kind, value, graph.Tenant, graph.Name)
		}
		state := graph.Engine.Stats()
		emit(graphVertices, prometheus.GaugeValue, float64(state.Vertices))
		emit(graphComponents, prometheus.GaugeValue, float64(state.Components))
		emit(graphBytes, prometheus.GaugeValue, float64(state.Bytes))
		emit(graphKeepVertices, prometheus.GaugeValue, Number(graph.Engine.Config().KeepVertices))
		emit(graphAccepted, prometheus.CounterValue, float64(state.Accepted))
		emit(graphLate, prometheus.CounterValue, float64(state.Late))
		// A verdict is an error only where the graph lacks its monitor.
		if verdict, err := graph.Engine.Bipartite(engine.Last{}); err == nil {
			emit(graphBipartite, prometheus.GaugeValue, Number(verdict))
		}
		if verdict, err := graph.Engine.HasCycle(engine.Last{}); err == nil {
			emit(graphHasCycle, prometheus.GaugeValue, Number(verdict))
		}
	}
}

// choose takes each tenant's oldest graph, then each one's second, and so on, so that a tenant with
// many graphs cannot silence another's alerts. A graph that a move shows in two groups counts once.
func choose(graphs []Graph, limit int) (chosen []Graph, left int) {
	slices.SortFunc(graphs, func(a, b Graph) int { return cmp.Compare(a.ID, b.ID) })
	var rounds [][]Graph
	taken, seen := map[string]int{}, map[[2]string]bool{}
	for _, graph := range graphs {
		name := [2]string{graph.Tenant, graph.Name}
		if seen[name] {
			continue
		}
		seen[name] = true
		round := taken[graph.Tenant]
		if taken[graph.Tenant]++; round == len(rounds) {
			rounds = append(rounds, nil)
		}
		rounds[round] = append(rounds[round], graph)
	}
	all := slices.Concat(rounds...)
	limit = min(limit, len(all))
	return all[:limit], len(all) - limit
}
