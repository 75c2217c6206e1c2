package guard_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/testenv"
)

func overQuota(err error, quota string) error {
	if refusal, ok := errors.AsType[*client.Error](err); !ok || !errors.Is(err, client.ErrQuota) || refusal.Quota != quota {
		return fmt.Errorf("got %w, want a refusal by the quota %q", err, quota)
	}
	return nil
}

func insert(t testing.TB, g *client.Graph, edges ...client.Edge) error {
	_, err := g.Insert(t.Context(), edges...)
	return err
}

func info(t testing.TB, g *client.Graph) *api.GraphInfo {
	t.Helper()
	info, err := g.Info(t.Context())
	testenv.Check(t, err)
	return info
}

func TestQuotas(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{nodes: 3})
	for name, test := range map[string]func(*testing.T, *cluster){
		"graphs": graphQuota, "vertices": vertexQuota, "vertices in two groups": vertexQuotaAcrossGroups, "memory": memoryQuota,
		"rate": rateQuota, "rate on two leaders": rateQuotaAcrossLeaders,
	} {
		t.Run(name, func(t *testing.T) { test(t, c.in(t)) })
	}
	if verdict, err := c.admin.Verify(t.Context()); err != nil || !verdict.Ok {
		t.Errorf("the replicas differ after refusals: %v, %v", verdict, err)
	}
}

func graphQuota(t *testing.T, c *cluster) {
	c.tenant("few", &api.Quotas{Graphs: new(uint64(2))})
	c.graph("few/a", 0, "none")
	c.graph("few/b", 0, "none")
	_, err := c.admin.CreateGraph(t.Context(), "few/c", &api.Settings{Window: "none"})
	testenv.Check(t, overQuota(err, "graphs"))
	testenv.Check(t, c.admin.DeleteGraph(t.Context(), "few/a"))
	c.graph("few/c", 0, "none")
}

func vertexQuota(t *testing.T, c *cluster) {
	c.tenant("small", &api.Quotas{Vertices: new(uint64(100))})
	g := c.graph("small/net", 0, "manual")
	testenv.Check(t, insert(t, g, pairs("a", 49)...))
	testenv.Check(t, overQuota(insert(t, g, append(pairs("b", 1), client.Edge{U: "c", V: "c"})...), "vertices"))
	if got := info(t, g); got.Accepted != 49 || got.Vertices != 98 {
		t.Errorf("a refused batch left a trace: %v", got)
	}
	testenv.Check(t, insert(t, g, pairs("b", 1)...))
	testenv.Check(t, insert(t, g, client.Edge{U: "bu0", V: "au48"}))
	if code, output := c.ctl("", "x y\n", "ingest", "small/net", "-"); code != 5 || !strings.Contains(output, "vertices") {
		t.Errorf("ctl: %d %s", code, output)
	}
	must(g.Expire(t.Context(), 10))
	testenv.Check(t, insert(t, g, pairs("c", 10)...))

	// A quota lowered below what is in use stops growth, and nothing else.
	must(c.admin.SetQuotas(t.Context(), "small", &api.Quotas{Vertices: new(uint64(10))}))
	testenv.Check(t, insert(t, g, pairs("c", 10)...))
	must(g.Expire(t.Context(), 1000))
	testenv.Check(t, insert(t, g, pairs("d", 5)...))
}

func vertexQuotaAcrossGroups(t *testing.T, c *cluster) {
	c.tenant("spread", &api.Quotas{Vertices: new(uint64(100))})
	first, second := c.graph("spread/a", 1, "manual"), c.graph("spread/b", 2, "manual")
	testenv.Check(t, insert(t, first, pairs("a", 40)...))
	testenv.Eventually(t, "the second group counts the first one's vertices", func() error {
		must(second.Expire(t.Context(), 1000))
		return overQuota(insert(t, second, pairs("b", 11)...), "vertices")
	})
	testenv.Check(t, insert(t, second, pairs("b", 10)...))
	testenv.Check(t, c.admin.DeleteGraph(t.Context(), "spread/a"))
	testenv.Eventually(t, "a deleted graph's vertices are free again", func() error { return insert(t, second, pairs("c", 40)...) })
}

func memoryQuota(t *testing.T, c *cluster) {
	edges := pairs("m", 500)
	plain, monitored := c.graph("plain", 0, "manual"), c.graph("monitored", 0, "manual", "bipartite", "cycle")
	testenv.Check(t, errors.Join(insert(t, plain, edges...), insert(t, monitored, edges...)))
	needed := info(t, monitored).Bytes
	if needed <= info(t, plain).Bytes {
		t.Errorf("the monitors are not counted: %d bytes", needed)
	}
	c.tenant("exact", &api.Quotas{Bytes: new(needed)})
	testenv.Check(t, insert(t, c.graph("exact/net", 0, "manual", "bipartite", "cycle"), edges...))
	c.tenant("short", &api.Quotas{Bytes: new(needed - 1)})
	g := c.graph("short/net", 0, "manual", "bipartite", "cycle")
	testenv.Check(t, overQuota(insert(t, g, edges...), "bytes"))
	testenv.Check(t, insert(t, g, edges[1:]...))
}

func rateQuota(t *testing.T, c *cluster) {
	c.tenant("slow", &api.Quotas{EdgesPerSecond: new(uint64(1))})
	c.graph("slow/net", 1, "none")
	_, follower := c.leader(1)
	graphs := follower.graphs()
	testenv.Eventually(t, "a forwarded batch is told when to retry", func() error {
		_, err := graphs.Insert(t.Context(), repeats("slow/net", 1000))
		if wait := api.DetailOf(err).GetRetryAfter().AsDuration(); wait < 500*time.Second {
			return fmt.Errorf("got %w", err)
		}
		expectReason(t, "over the rate", err, api.Reason_REASON_RATE_LIMITED, "edges_per_second")
		return nil
	})
	testenv.Eventually(t, "HTTP says the same", func() error {
		got := follower.curl("POST /v1/graphs/slow/net/edges", "", `{"edges":[{"u":"a","v":"b"}]}`)
		if got.status != http.StatusTooManyRequests || got.header.Get("Retry-After") == "" {
			return fmt.Errorf("%+v", got)
		}
		return nil
	})

	c.tenant("paced", &api.Quotas{EdgesPerSecond: new(uint64(1000))})
	g := c.graph("paced/net", 1, "none")
	began := time.Now()
	code, output := c.ctl("", strings.Repeat("a b\n", 2000), "ingest", "paced/net", "-")
	if took := time.Since(began); code != 0 || info(t, g).Accepted != 2000 || took < time.Second {
		t.Errorf("ctl must wait for the second thousand: exit %d after %v: %s", code, took, output)
	}
}

func rateQuotaAcrossLeaders(t *testing.T, c *cluster) {
	c.tenant("wide", &api.Quotas{EdgesPerSecond: new(uint64(1000))})
	spender := c.graph("wide/a", 1, "none")
	c.graph("wide/b", 2, "none")
	testenv.Eventually(t, "the leaders are spread", func() error {
		first, _ := c.leader(1)
		if second, _ := c.leader(2); first == second {
			return fmt.Errorf("%s leads both groups", first.Name)
		}
		return nil
	})
	// A lone edge waits a millisecond for its turn, unless its leader has heard of the other's batch.
	graphs := c.all[0].graphs()
	testenv.Eventually(t, "one leader's edges are charged by the other", func() (err error) {
		testenv.Check(t, insert(t, spender, pairs("w", 2000)...))
		for began := time.Now(); time.Since(began) < time.Second; time.Sleep(20 * time.Millisecond) {
			if _, err = graphs.Insert(t.Context(), repeats("wide/b", 1)); api.DetailOf(err).GetRetryAfter().AsDuration() > 100*time.Millisecond {
				return nil
			}
		}
		return fmt.Errorf("got %w", err)
	})
}
