package guard_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/limits"
	"github.com/spanwin/spanwin/internal/testenv"
)

// awaitGauge waits for a line of /metrics.
func (n *node) awaitGauge(t testing.TB, line string) {
	t.Helper()
	testenv.Eventually(t, "/metrics has "+line, func() error {
		if got := n.curl("GET /metrics", metricsToken, ""); !strings.Contains(got.body+"\n", "\n"+line+"\n") {
			return fmt.Errorf("status %d", got.status)
		}
		return nil
	})
}

// crowd makes tenants that each have a graph named net, and returns a context with each one's token.
func crowd(c *cluster, prefix string, tenants int) (names []string, contexts []context.Context, leave func()) {
	var cancels []context.CancelFunc
	for i := range tenants {
		tenant := fmt.Sprint(prefix, i)
		c.tenant(tenant, nil)
		c.graph(tenant+"/net", 1, "none")
		ctx, cancel := context.WithCancel(c.as(c.token(tenant, "write").Token))
		names, contexts, cancels = append(names, tenant+"/net"), append(contexts, ctx), append(cancels, cancel)
	}
	return names, contexts, func() {
		for _, cancel := range cancels {
			cancel()
		}
	}
}

func openStreams(t *testing.T, c *cluster) {
	n := c.all[0]
	graphs := n.graphs()
	names, contexts, leave := crowd(c, "streams", limits.MaxStreams/limits.MaxStreamsPerTenant+1)
	for i, name := range names {
		watch := func() error {
			_, err := must(graphs.Watch(contexts[i], &api.WatchRequest{Graph: name, Query: client.Components()})).Recv()
			return err
		}
		for range min(limits.MaxStreamsPerTenant, limits.MaxStreams-i*limits.MaxStreamsPerTenant) {
			testenv.Eventually(t, "a watch within the limits opens", watch) // the slot of an ended call is freed a moment later
		}
		expectReason(t, "one stream more for "+name, watch(), api.Reason_REASON_OVERLOADED, "open_streams")
	}
	n.awaitGauge(t, fmt.Sprint("spanwin_open_streams ", limits.MaxStreams))
	if _, err := c.admin.Status(t.Context()); err != nil {
		t.Errorf("the operator is locked out: %v", err)
	}
	leave()
	n.awaitGauge(t, "spanwin_open_streams 0")
}

// A query holds its slot until its answer has been taken, so callers that do not read keep theirs.
func heavyQueries(t *testing.T, c *cluster) {
	n := c.all[0]
	names, contexts, leave := crowd(c, "heavy", limits.MaxHeavyQueries/limits.MaxHeavyQueriesPerTenant+1)
	star := make([]client.Edge, 3000)
	for i := range star {
		star[i] = client.Edge{U: "hub", V: fmt.Sprintf("%01000d", i)}
	}
	stalled := api.NewGraphsClient(n.dial(grpc.WithStaticStreamWindowSize(64 << 10)))
	running := 0
	for i, name := range names {
		testenv.Check(t, insert(t, c.admin.Graph(name), star...))
		heavy := &api.QueryRequest{Graph: name, Query: client.Component("hub")}
		for range min(limits.MaxHeavyQueriesPerTenant, limits.MaxHeavyQueries-running) {
			must(stalled.StreamQuery(contexts[i], heavy))
			running++
		}
		n.awaitGauge(t, fmt.Sprint("spanwin_heavy_queries ", running))
		_, err := stalled.Query(contexts[i], heavy)
		expectReason(t, "one heavy query more for "+name, err, api.Reason_REASON_OVERLOADED, "heavy_queries")
		_, err = stalled.Query(contexts[i], &api.QueryRequest{Graph: name, Query: client.Components()})
		testenv.Check(t, err)
	}
	leave()
	n.awaitGauge(t, "spanwin_heavy_queries 0")
}
