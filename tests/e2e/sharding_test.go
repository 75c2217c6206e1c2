package e2e_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/testenv"
)

func TestManyTenantsIngestAtOnce(t *testing.T) {
	const groups, tenants, rounds = 8, 20, 4
	graphsEach := 10
	if testing.Short() {
		graphsEach = 2
	}
	c := startCluster(t, 5, "--groups", strconv.Itoa(groups))
	work, ctx := errgroup.WithContext(t.Context())
	for tenant := range tenants {
		c := c.connect(client.Config{})
		_, err := c.CreateTenant(ctx, fmt.Sprint("t", tenant), nil)
		testenv.Check(t, err)
		for i := range graphsEach {
			work.Go(func() error {
				g, err := createTracked(ctx, c, fmt.Sprintf("t%d/g%d", tenant, i), 0, uint64(tenant*graphsEach+i))
				for round := 0; round < rounds && err == nil; round++ {
					err = g.round(ctx)
				}
				return err
			})
		}
	}
	testenv.Check(t, work.Wait())
	if digests := c.verify(); len(digests) != tenants*graphsEach {
		t.Errorf("%d graphs have digests", len(digests))
	}
	c.awaitReplicas(4, 5)
	share := uint64(tenants * graphsEach / groups)
	for _, g := range c.healthy().Groups {
		if g.Graphs < share/2 || g.Graphs > 2*share {
			t.Errorf("group %d has %d graphs, and its share is %d", g.Id, g.Graphs, share)
		}
	}
	c.awaitStatus("every node leads a group", func(s *api.StatusResponse) bool {
		return !slices.ContainsFunc(s.Nodes, func(n *api.NodeStatus) bool {
			return !slices.ContainsFunc(s.Groups, func(g *api.GroupStatus) bool { return g.Leader == n.Name })
		})
	})
}

// With one replica each, group 4 is on n4 alone, which has no vote in the catalog.
func TestKnownRoutesWorkWithNoCatalogLeader(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 4, "--groups", "4", "--replicas", "1")
	graphs := c.track(4, 1)
	l := startLoad(t, graphs[0])
	voters := c.Nodes()[:3]
	for _, n := range voters {
		n.Kill()
	}
	c.awaitStatus("the catalog has no leader", func(s *api.StatusResponse) bool { return s.Catalog.Leader == "" })
	l.progress()
	testenv.Check(t, c.Node("n4").Process().Stop(patient(t)))
	c.restart(c.Node("n4"))
	l.progress()

	hasty := c.connect(client.Config{Timeout: time.Second})
	for _, name := range []string{graphs[1].Name(), "never-created"} {
		if _, err := hasty.Graph(name).Info(t.Context()); !errors.Is(err, client.ErrUnavailable) {
			t.Errorf("graph %s: got %v, want the cluster to be unavailable", name, err)
		}
	}
	c.restart(voters...)
	testenv.Check(t, graphs[1].round(patient(t)))
	l.stop()
}

func TestBackupOfEveryMonitorRestoresElsewhere(t *testing.T) {
	t.Parallel()
	from, to := startCluster(t, 3, "--groups", "3"), startCluster(t, 1, "--groups", "2")
	from.ctl("tenant", "create", "acme", "--max-graphs", "9")
	all := []string{"bipartite", "cycle", "msf", "kcert", "sparsifier"}
	settings := map[string]*api.Settings{
		"acme/count": {Window: "count:400", Monitors: all},
		"acme/time":  {Window: "time:5m", Monitors: all, Multigraph: true, Forest: "rc"},
		"manual":     {Window: "manual", Monitors: all, KeepVertices: true},
		"none":       {Window: "none", Monitors: all, K: 2},
	}
	insert := func(c *cluster, seed uint64) {
		random, edges := rand.New(rand.NewPCG(seed, 0)), make([]client.Edge, 600)
		for i := range edges {
			edges[i] = client.Edge{
				U: strconv.Itoa(random.IntN(60)), V: strconv.Itoa(random.IntN(60)),
				Weight: 1 + random.Float64(), Time: time.Unix(int64(seed)*100+random.Int64N(400), 0),
			}
		}
		for name := range settings {
			// A second call with one seed is a retry, on whichever cluster.
			w, err := c.client.Graph(name).Writer(patient(t), client.WriterConfig{Producer: fmt.Sprint("p", seed), Linger: time.Hour})
			testenv.Check(t, err)
			for _, edge := range edges[w.Resumed().Accepted:] {
				testenv.Check(t, w.Add(edge))
			}
			testenv.Check(t, w.Close())
		}
	}
	for name, s := range settings {
		_, err := from.client.CreateGraph(patient(t), name, s)
		testenv.Check(t, err)
	}
	insert(from, 1)
	busy := from.track(0)[0]
	l := startLoad(t, busy)
	l.progress()
	file := filepath.Join(t.TempDir(), "backup")
	from.ctl("backup", file)
	l.stop()

	content, err := os.ReadFile(file)
	testenv.Check(t, err)
	content[len(content)/2] ^= 1
	testenv.Check(t, os.WriteFile(file+".damaged", content, 0o600))
	if result := to.tryCtl(nil, "restore", file+".damaged"); result.Code != 3 || len(to.verify()) != 0 {
		t.Fatalf("restoring a damaged file: %+v", result)
	}
	to.ctl("restore", file)
	if result := to.tryCtl(nil, "restore", file); result.Code != 4 {
		t.Errorf("restoring twice: %+v", result)
	}
	if info, err := to.client.Graph(busy.Name()).Info(patient(t)); err != nil || info.Accepted == 0 || info.Accepted > busy.model.Accepted() {
		t.Errorf("the graph that was being written: %v, %v", info, err)
	}

	for seed := range uint64(2) {
		insert(from, seed+1)
		insert(to, seed+1)
		want, got := from.verify(), to.verify()
		delete(want, "default/"+busy.Name())
		delete(got, "default/"+busy.Name())
		if len(want) != len(settings) || !maps.Equal(got, want) {
			t.Fatalf("the digests are %v, want %v", got, want)
		}
	}
}
