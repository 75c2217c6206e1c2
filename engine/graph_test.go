package engine_test

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"testing"

	"github.com/spanwin/spanwin/engine"
)

func graphOf(t testing.TB, window string) *engine.Graph {
	t.Helper()
	parsed, err := engine.ParseWindow(window)
	if err != nil {
		t.Fatal(err)
	}
	g, err := engine.New(engine.Config{Window: parsed})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func insertAll(t testing.TB, g *engine.Graph, edges ...engine.Edge) {
	t.Helper()
	if _, err := g.Insert(engine.NewBatch(edges...)); err != nil {
		t.Fatal(err)
	}
}

// chain returns the edges from vertex first to vertex first+n.
func chain(first, n int) []engine.Edge {
	edges := make([]engine.Edge, n)
	for i := range edges {
		edges[i] = engine.Edge{U: fmt.Sprint("vertex-", first+i), V: fmt.Sprint("vertex-", first+i+1)}
	}
	return edges
}

func TestQuotaRefusesWholeAndCanBeExpiredUnder(t *testing.T) {
	for _, resource := range []string{"vertices", "memory"} {
		g := graphOf(t, "manual")
		insertAll(t, g, chain(10, 3)...)
		quota := engine.Quota{Vertices: 4}
		if resource == "memory" {
			quota = engine.Quota{Bytes: g.Stats().Bytes}
		}
		before := g.Freeze().Digest()
		var refusal *engine.QuotaError
		if _, err := g.InsertWithin(engine.NewBatch(chain(12, 2)...), quota); !errors.As(err, &refusal) || refusal.Resource != resource {
			t.Fatalf("one vertex over: %v, want a refusal for %s", err, resource)
		}
		if g.Freeze().Digest() != before {
			t.Error("a refused batch changed the graph")
		}
		if _, err := g.InsertWithin(engine.NewBatch(chain(12, 1)...), engine.Quota{Vertices: 1, Bytes: 1}); err != nil {
			t.Errorf("a batch that adds no vertex: %v", err)
		}
		if _, err := g.Expire(1); err != nil {
			t.Fatal(err)
		}
		if _, err := g.InsertWithin(engine.NewBatch(chain(12, 2)...), quota); err != nil {
			t.Errorf("exactly at the quota: %v", err)
		}
	}
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestMemoryFollowsLiveVertices(t *testing.T) {
	const live, batch = 20000, 1000
	base := liveHeap()
	g := graphOf(t, fmt.Sprint("count:", live))
	for first := 0; first < 15*live; first += batch {
		insertAll(t, g, chain(first, batch)...)
	}
	if used, formula := liveHeap()-base, int64(g.Stats().Bytes); used > formula*3/2 {
		t.Errorf("after 15 windows of new names the graph takes %d bytes, and its formula says %d", used, formula)
	}
	if _, err := g.Expire(live - 10); err != nil {
		t.Fatal(err)
	}
	if used := liveHeap() - base; used > 100_000 {
		t.Errorf("with 11 vertices left the graph takes %d bytes", used)
	}
	if stats := g.Stats(); stats.Vertices != 11 || !g.Connected(fmt.Sprint("vertex-", 15*live-10), fmt.Sprint("vertex-", 15*live)) {
		t.Errorf("the shrunken graph is wrong: %+v", stats)
	}
}

func TestReadsBesideWrites(t *testing.T) {
	g := graphOf(t, "count:500")
	insertAll(t, g, chain(0, 500)...)
	var readers sync.WaitGroup
	for range 3 {
		readers.Go(func() {
			for range 50 {
				view := g.Freeze()
				digest := view.Digest()
				if counts, _ := g.Components(engine.Last{}); counts != (engine.Counts{Components: 1, Vertices: 501}) {
					t.Errorf("a read saw part of a batch: %+v", counts)
				}
				if view.Digest() != digest {
					t.Error("a view changed")
				}
			}
		})
	}
	for i := range 200 {
		insertAll(t, g, chain(500+100*i, 100)...)
	}
	readers.Wait()
}
