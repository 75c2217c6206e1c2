package guard_test

import (
	"fmt"
	"math"
	"net/http"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/testenv"
)

func TestANodeShortOfMemoryRefusesWritesAndLives(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{memoryMiB: cappedMiB})
	n := c.all[0]
	graphs, ctx := n.graphs(), c.as("")
	g := c.graph("hog", 1, "manual", "bipartite")

	// Every edge brings two new vertices, so the cap is passed long before the loop ends.
	const batchEdges, batches = 16384, 1000
	var batch engine.Batch
	var err error
	accepted := uint64(0)
	for i := 0; i < batches && err == nil; i++ {
		batch.Reset()
		for _, edge := range pairs(fmt.Sprint("a-vertex-of-batch-", i), batchEdges) {
			batch.Add(edge)
		}
		if _, err = graphs.Insert(ctx, &api.InsertRequest{Graph: "hog", Packed: must(batch.MarshalBinary())}); err == nil {
			accepted += batchEdges
		}
	}
	expectReason(t, "filling the node", err, api.Reason_REASON_OVERLOADED, "node_memory")
	if got := info(t, g); got.Accepted != accepted || got.Components != accepted {
		t.Errorf("after %d edges: %v", accepted, got)
	}
	t.Logf("refused after %d vertices: %v", 2*accepted, err)
	n.awaitStatus("/readyz", http.StatusOK)
	_, err = g.Query(ctx, client.Largest(1))
	testenv.Check(t, overQuota(err, "node_memory"))

	must(g.Expire(ctx, accepted))
	testenv.Eventually(t, "the freed memory is noticed", func() error {
		_, err := graphs.Insert(ctx, repeats("hog", 1))
		return err
	})
}

func TestAFollowerShortOfDiskStopsItsGroupsWrites(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{nodes: 3})
	g := c.graph("net", 1, "manual")
	testenv.Check(t, insert(t, g, pairs("a", 10)...))
	other, short := c.leader(1)
	graphs, ctx := other.graphs(), c.as("")
	write := func() error {
		_, err := graphs.Insert(ctx, repeats("net", 1))
		return err
	}

	short.Kill()
	short.Flags = []string{"--min-free-disk", "100000TiB"}
	testenv.Check(t, short.Start())
	testenv.Eventually(t, "the leader refuses", func() error {
		if err := write(); api.DetailOf(err).GetQuota() != "node_disk" || !strings.Contains(err.Error(), "node "+short.Name) {
			return fmt.Errorf("got %w", err)
		}
		return nil
	})
	short.awaitGauge(t, "spanwin_refusing_writes 1")
	if expired, err := g.Expire(ctx, 4); err != nil || expired != 4 {
		t.Errorf("expiring: %d, %v", expired, err)
	}
	must(g.Query(ctx, client.Components()))

	short.Kill()
	testenv.Eventually(t, "a dead node's shortage has lapsed", write)
}

// A windowed msf keeps a forest for each level of weight, so this batch of a megabyte asks for gigabytes.
func TestOneBatchCannotOutgrowTheNode(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{memoryMiB: cappedMiB})
	_, err := c.admin.CreateGraph(t.Context(), "levels", &api.Settings{Window: "manual", Monitors: []string{"msf"}, Epsilon: 0.01})
	testenv.Check(t, err)
	edges := pairs("", 50_000)
	for i := range edges {
		edges[i].Weight = math.Pow(1.01, float64(i%500))
	}
	g := c.admin.Graph("levels")
	testenv.Check(t, overQuota(insert(t, g, edges...), "node_memory"))
	testenv.Check(t, insert(t, g, edges[:10]...))
}
