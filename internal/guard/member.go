package guard

import (
	"context"
	"strings"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/auth"
	"github.com/spanwin/spanwin/internal/metrics"
)

// Hooks returns the hooks through which the node's replicas report to the metrics.
func (g *Guard) Hooks() cluster.Hooks {
	m := g.metrics
	return cluster.Hooks{
		LogSynced: m.LogSynced, Applied: m.Applied, LeaderChanged: m.LeaderChanged,
		SnapshotSaved: m.SnapshotSaved, SnapshotRestored: m.SnapshotRestored,
	}
}

// member shows the cluster's node to the token checker and to the metrics. Only Sync asks another node.
type member struct{ *cluster.Node }

func (m member) name() string { return m.Self().Name }

func (m member) Sync(ctx context.Context) error { return m.SyncCatalog(ctx) }

func (m member) Token(hash auth.Hash) (auth.Grant, bool) {
	token, known := m.Catalog().Token(hash)
	if token.Role == catalog.Write {
		return auth.Grant{Role: auth.Writer, Tenant: token.Tenant}, known
	}
	return auth.Grant{Role: auth.Reader, Tenant: token.Tenant}, known
}

func (m member) edgesPerSecond(name string) uint64 {
	tenant, _ := m.Catalog().Tenant(name)
	return tenant.Quota.EdgesPerSecond
}

// peers returns connections to the other nodes whose addresses are known.
func (m member) peers() (conns []*grpc.ClientConn) {
	for _, node := range m.Catalog().Topology().Nodes {
		if node.Name == m.name() {
			continue
		}
		if conn, err := m.Conn(node.Name); err == nil {
			conns = append(conns, conn)
		}
	}
	return conns
}

func (m member) started() bool {
	select {
	case <-m.Ready():
		return true
	default:
		return false
	}
}

func (m member) LedGraphs() (graphs []metrics.Graph) {
	for _, group := range m.Groups() {
		if !group.IsLeader() {
			continue
		}
		for _, info := range group.Machine.Graphs() {
			if info.State == fsm.Active {
				tenant, name, _ := strings.Cut(info.Name, "/")
				graphs = append(graphs, metrics.Graph{ID: info.ID, Tenant: tenant, Name: name, Engine: info.Graph.Engine()})
			}
		}
	}
	return graphs
}
