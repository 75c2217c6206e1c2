package server_test

import (
	"context"
	"crypto/rand"
	"flag"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/node/nodetest"
)

const patience = 2 * time.Minute

// These tests mostly wait for elections and hand-overs, so more of them than cores may run at once.
// Not so in the short run, which is under the race detector, where they would starve each other.
func TestMain(m *testing.M) {
	if flag.Parse(); !testing.Short() {
		_ = flag.Set("test.parallel", "5")
	}
	goleak.VerifyTestMain(m)
}

// caller is a plain gRPC client of one node.
type caller struct {
	api.GraphsClient
	api.TenantsClient
	api.ClusterClient
	t   testing.TB
	ctx context.Context
}

type testCluster struct {
	*nodetest.Cluster
	nodes []caller
}

func start(t testing.TB, size int, flags ...string) testCluster {
	c := testCluster{Cluster: nodetest.Start(t, size, append([]string{"--groups", "2", "--election-timeout", "1s"}, flags...)...)}
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	for _, addr := range c.Addrs() {
		c.nodes = append(c.nodes, dial(ctx, t, addr))
	}
	return c
}

func dial(ctx context.Context, t testing.TB, addr string, options ...grpc.DialOption) caller {
	conn := must(grpc.NewClient(addr, append(options, grpc.WithTransportCredentials(insecure.NewCredentials()))...))(t)
	t.Cleanup(func() { conn.Close() })
	return caller{api.NewGraphsClient(conn), api.NewTenantsClient(conn), api.NewClusterClient(conn), t, ctx}
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func wantReason(t testing.TB, err error, want api.Reason, words ...string) {
	t.Helper()
	if got := api.DetailOf(err).GetReason(); got != want {
		t.Fatalf("got %v (%v), want %v", got, err, want)
	}
	for _, word := range words {
		if !strings.Contains(err.Error(), word) {
			t.Errorf("%q does not say %q", err, word)
		}
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting until %s", what)
		}
	}
}

func direct(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, api.DirectHeader, "1")
}

// leaderOf returns the index of the node that leads a graph's group.
func (c testCluster) leaderOf(asked caller, graph string) (leader int) {
	eventually(asked.t, "the group has a leader", func() bool {
		route, _ := asked.GetRoute(asked.ctx, &api.GetRouteRequest{Graph: graph})
		leader = slices.Index(c.Addrs(), route.GetLeader())
		return leader >= 0
	})
	return leader
}

func (c caller) create(graph, window string, monitors ...string) *api.Graph {
	c.t.Helper()
	settings := &api.Settings{Window: window, Monitors: monitors}
	return must(c.CreateGraph(c.ctx, &api.CreateGraphRequest{Graph: graph, Settings: settings}))(c.t)
}

// moveAway moves a graph to the other of the two groups.
func (c caller) moveAway(graph string) {
	c.t.Helper()
	must(c.MoveGraph(c.ctx, &api.MoveGraphRequest{Graph: graph, To: 3 - c.info(graph).GetGroup()}))(c.t)
}

// insert names a producer, so that the node can carry it through an election.
func (c caller) insert(graph, pairs string) {
	c.t.Helper()
	must(c.Insert(c.ctx, &api.InsertRequest{Graph: graph, Edges: edges(pairs), Producer: rand.Text(), Sequence: 1}))(c.t)
}

func (c caller) info(graph string) *api.GraphInfo {
	c.t.Helper()
	return must(c.GetGraph(c.ctx, &api.GetGraphRequest{Graph: graph}))(c.t)
}

func (c caller) ask(graph, words string) *api.Answer {
	c.t.Helper()
	return must(c.Query(c.ctx, &api.QueryRequest{Graph: graph, Q: words}))(c.t)
}

// edges reads edges written as "a-b c-d".
func edges(pairs string) []*api.Edge {
	var list []*api.Edge
	for _, pair := range strings.Fields(pairs) {
		u, v, _ := strings.Cut(pair, "-")
		list = append(list, &api.Edge{U: u, V: v})
	}
	return list
}

// chain packs the path from vertex prefix+from to vertex prefix+to.
func chain(prefix string, from, to int) []byte {
	var batch engine.Batch
	for i := from; i < to; i++ {
		batch.Add(engine.Edge{U: prefix + strconv.Itoa(i), V: prefix + strconv.Itoa(i+1)})
	}
	packed, _ := batch.MarshalBinary()
	return packed
}
