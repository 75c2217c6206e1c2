package guard

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/internal/metrics"
)

const healthEvery = 250 * time.Millisecond

// live fails only for what a restart would mend. A lost quorum is not that.
func (g *Guard) live() error {
	if g.member.Err() != nil && !g.stopping.Load() {
		return errors.New("the node has stopped on a fault: see its log")
	}
	return nil
}

// ready fails for what another node would do better. So one group without a leader does not count:
// every node would fail together, and a load balancer would cut off the healthy groups too.
func (g *Guard) ready() error {
	switch {
	case g.stopping.Load() || g.member.Err() != nil:
		return errors.New("the node is stopping")
	case !g.member.started():
		return errors.New("the node is starting, or waiting to join its cluster")
	case !g.checker.Current():
		return errors.New("the node cannot reach the catalog to check tokens")
	}
	if !slices.ContainsFunc(g.member.Replicas(), func(replica cluster.ReplicaState) bool { return replica.HasLeader }) {
		return errors.New("none of the node's groups has a leader that it can reach")
	}
	return nil
}

// reportHealth keeps the gRPC health service in step with ready until ctx ends.
func (g *Guard) reportHealth(ctx context.Context, server *health.Server) {
	defer server.Shutdown()
	ticker := time.NewTicker(healthEvery)
	defer ticker.Stop()
	services := []string{"", api.Graphs_ServiceDesc.ServiceName, api.Tenants_ServiceDesc.ServiceName, api.Cluster_ServiceDesc.ServiceName}
	for {
		state := grpc_health_v1.HealthCheckResponse_SERVING
		if g.ready() != nil {
			state = grpc_health_v1.HealthCheckResponse_NOT_SERVING
		}
		for _, service := range services {
			server.SetServingStatus(service, state)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (g *Guard) addGauges() {
	gauge := g.metrics.Gauge
	gauge("ready", "1 if /readyz succeeds.", func() float64 { return metrics.Number(g.ready() == nil) })
	gauge("refusing_writes", "1 while the node is short of memory or disk.", func() float64 {
		return metrics.Number(g.resources.Shortage().Resource != "")
	})
	gauge("memory_budget_bytes", "The memory that the node means to stay within.", func() float64 { return float64(g.resources.Budget()) })
	gauge("disk_free_bytes", "Space left for the data directory.", func() float64 { return float64(g.resources.FreeDisk()) })
	gauge("open_streams", "Calls and streams that count against the node's limit.", func() float64 { return float64(g.calls.InUse()) })
	gauge("heavy_queries", "Heavy queries running.", func() float64 { return float64(g.heavy.InUse()) })
	if g.identity != nil {
		gauge("certificate_expiry_timestamp_seconds", "When the certificate in use ends.", func() float64 {
			return float64(g.identity.Expires().Unix())
		})
	}
}
