package engine_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
)

// A batch is streamed on up to three workers, if it has thousands of edges and the graph more vertices.
// Small batches never are, and the brute-force tests vouch for them.
func TestStreamedBatchesEqualSmallOnes(t *testing.T) {
	const vertices, batchSize = 9000, 4500
	windows := []engine.Window{
		{Kind: engine.WindowCount, Count: 3 * vertices},
		{Kind: engine.WindowTime, Duration: 3 * vertices},
		{Kind: engine.WindowNone},
	}
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 3))
		config := engine.Config{
			Window: windows[seed%3], Multigraph: seed%2 == 0, KeepVertices: seed == 4, K: 2,
			Monitors: engine.MonitorCycle | engine.MonitorBipartite | engine.MonitorKCert,
		}
		streamed, plain := sure(engine.New(config, engine.WithWorkers(1+int(seed+1)/2))), sure(engine.New(config))
		for round := range 12 {
			edges := make([]engine.Edge, batchSize+random.IntN(100))
			name := func() string { return fmt.Sprint("vertex-"[:round%2*7], 300*round+random.IntN(vertices)) }
			for i := range edges {
				at := round*batchSize + i - random.IntN(4*vertices)*random.IntN(2)
				if edges[i] = (engine.Edge{U: name(), V: name(), Time: time.Unix(1, int64(at))}); i%50 == 0 {
					edges[i].V = edges[i].U
				}
			}
			receipt, before := sure(streamed.Insert(engine.NewBatch(edges...))), plain.Stats()
			for ; len(edges) > 0; edges = edges[min(len(edges), 500):] {
				insertAll(t, plain, edges[:min(len(edges), 500)]...)
			}
			if want := plain.Stats(); streamed.Stats() != want || receipt.Late != want.Late-before.Late {
				t.Fatalf("seed %d, round %d: %+v and %+v, want %+v", seed, round, streamed.Stats(), receipt, want)
			}
			// A view would keep the streamed graph from reusing its memory, so there are few.
			if round%6 == 5 && streamed.Freeze().Digest() != plain.Freeze().Digest() {
				t.Fatalf("seed %d, round %d: the digests differ", seed, round)
			}
		}
	}
}

func TestQuotaHoldsForBatchesLargeEnoughToStream(t *testing.T) {
	fresh := func() *engine.Graph {
		g := sure(engine.New(engine.Config{Window: engine.Window{Kind: engine.WindowNone}}, engine.WithWorkers(2)))
		insertAll(t, g, chain(0, 6000)...)
		return g
	}
	var batch engine.Batch
	for i := range 5000 {
		batch.Add(engine.Edge{U: fmt.Sprint("u", i), V: fmt.Sprint("w", i)})
	}
	grown := fresh()
	sure(grown.Insert(&batch))
	vertices, bytes := uint64(grown.Stats().Vertices), grown.Stats().Bytes
	for _, quota := range []engine.Quota{{Vertices: vertices - 1}, {Bytes: bytes - 1}} {
		g := fresh()
		_, err := g.InsertWithin(&batch, quota)
		if _, refused := errors.AsType[*engine.QuotaError](err); !refused || g.Freeze().Digest() != fresh().Freeze().Digest() {
			t.Errorf("under %+v: %v, leaving %+v", quota, err, g.Stats())
		}
		if _, err := g.InsertWithin(&batch, engine.Quota{Vertices: vertices, Bytes: bytes}); err != nil {
			t.Errorf("at the quota: %v", err)
		}
	}
}
