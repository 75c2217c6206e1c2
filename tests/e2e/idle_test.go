package e2e_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
)

const (
	idleGroups  = 64
	idleGraphs  = 10_000
	idleTenants = 100
	idleEdges   = 10
	// idleSettling lets leaders spread and the catalog take its snapshot.
	idleSettling = 4 * time.Second
	idleSample   = 4 * time.Second
)

// idleCost is the mean over a cluster's nodes.
type idleCost struct {
	core           float64 // the share of one
	heap, resident float64 // bytes
}

// BenchmarkIdle reports what a node uses while nothing happens: with 64 empty groups, then with
// 10,000 empty graphs, then with ten edges in each. Every node holds every group. It also times the
// creation of graphs. Run it once, with `make bench-idle`.
func BenchmarkIdle(b *testing.B) {
	// Failpoints poll a file, so the programs of the tests are never idle.
	plain, err := localcluster.Build(b.TempDir(), localcluster.BuildOptions{})
	testenv.Check(b, err)
	for _, nodes := range []int{1, 3} {
		b.Run(fmt.Sprint("nodes=", nodes), func(b *testing.B) { benchmarkIdle(b, plain, nodes) })
	}
}

func benchmarkIdle(b *testing.B, plain localcluster.Programs, nodes int) {
	local, err := localcluster.New(localcluster.Config{
		Program: plain.Node, HTTP: true, Flags: []string{"--groups", strconv.Itoa(idleGroups), "--pprof"},
	})
	testenv.Check(b, err)
	c := &cluster{Cluster: local, t: b, programs: plain}
	b.Cleanup(c.finish)
	_, err = c.Found(patient(b), nodes)
	testenv.Check(b, err)
	c.client = c.connect(client.Config{})
	c.healthy()
	for tenant := range idleTenants {
		_, err := c.client.CreateTenant(b.Context(), fmt.Sprint("t", tenant), nil)
		testenv.Check(b, err)
	}
	report := func(stage string) idleCost {
		cost := c.measureIdle()
		b.Logf("%-22s %5.2f%% of a core  %6.1f MiB live heap  %6.1f MiB resident", stage, 100*cost.core, cost.heap/(1<<20), cost.resident/(1<<20))
		return cost
	}
	bare := report("64 groups")

	create := func(ctx context.Context, name string) error {
		_, err := c.client.CreateGraph(ctx, name, &api.Settings{Window: "count:1000"})
		return err
	}
	alone := make([]time.Duration, 101)
	for i := range alone {
		began := time.Now()
		testenv.Check(b, create(b.Context(), idleGraph(i)))
		alone[i] = time.Since(began)
	}
	slices.Sort(alone)
	began := time.Now()
	forIdleGraphs(b, len(alone), create)
	rate := float64(idleGraphs-len(alone)) / time.Since(began).Seconds()
	empty := report("10,000 empty graphs")

	edges := make([]client.Edge, idleEdges)
	for i := range edges {
		edges[i] = client.Edge{U: strconv.Itoa(i), V: strconv.Itoa(i + 1)}
	}
	forIdleGraphs(b, 0, func(ctx context.Context, name string) error {
		_, err := c.client.Graph(name).Insert(ctx, edges...)
		return err
	})
	small := report("10 edges in each")

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(100*small.core, "idle-%core")
	b.ReportMetric(small.core/bare.core, "cpu/cpu-without-graphs")
	b.ReportMetric((empty.heap-bare.heap)/idleGraphs, "B/empty-graph")
	b.ReportMetric((small.heap-bare.heap)/idleGraphs, "B/small-graph")
	b.ReportMetric(alone[len(alone)/2].Seconds()*1000, "ms/create")
	b.ReportMetric(rate, "creates/s")
}

func idleGraph(i int) string { return fmt.Sprintf("t%d/g%d", i%idleTenants, i) }

func forIdleGraphs(b *testing.B, first int, do func(ctx context.Context, name string) error) {
	work, ctx := errgroup.WithContext(b.Context())
	work.SetLimit(64)
	for i := first; i < idleGraphs; i++ {
		work.Go(func() error { return do(ctx, idleGraph(i)) })
	}
	testenv.Check(b, work.Wait())
}

func (c *cluster) measureIdle() (cost idleCost) {
	nodes := c.Nodes()
	share := 1 / float64(len(nodes))
	time.Sleep(idleSettling)
	used := func() (cpu time.Duration, memory int64) {
		for _, n := range nodes {
			u, err := n.Process().Usage()
			testenv.Check(c.t, err)
			cpu, memory = cpu+u.CPU, memory+u.Memory
		}
		return cpu, memory
	}
	began := time.Now()
	before, _ := used()
	time.Sleep(idleSample)
	after, memory := used()
	cost.core, cost.resident = share*(after-before).Seconds()/time.Since(began).Seconds(), share*float64(memory)
	// Last, since a collection is followed by work that would count as idle time.
	for _, n := range nodes {
		cost.heap += share * liveHeap(c.t, n)
	}
	return cost
}

// liveHeap has a node collect its garbage, and returns the bytes that are left.
func liveHeap(t testing.TB, n *localcluster.Node) (bytes float64) {
	response, err := http.Get("http://" + n.HTTPAddr + "/debug/pprof/heap?gc=1&debug=1")
	testenv.Check(t, err)
	defer response.Body.Close()
	profile, err := io.ReadAll(response.Body)
	testenv.Check(t, err)
	_, figure, _ := strings.Cut(string(profile), "# HeapAlloc = ")
	_, err = fmt.Sscan(figure, &bytes)
	testenv.Check(t, err)
	return bytes
}
