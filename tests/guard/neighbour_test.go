package guard_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/testenv"
)

const (
	floodVertices = 1 << 18
	phaseLength   = 6 * time.Second
	queryGap      = 2 * time.Millisecond
)

// BenchmarkNoisyNeighbour measures one tenant's query latency while another writes as fast as its
// quota lets it. The cluster has three nodes, with TLS and tokens, all on this machine.
func BenchmarkNoisyNeighbour(b *testing.B) {
	c := startCluster(b, options{nodes: 3, tls: true, tokens: true})
	c.tenant("quiet", nil)
	c.tenant("noisy", nil)
	testenv.Check(b, insert(b, c.graph("quiet/net", 1, "none"), pairs("q", 1000)...))
	quiet, noisy := c.client(c.token("quiet", "read").Token).Graph("quiet/net"), c.client(c.token("noisy", "write").Token)

	var aloneMedian, aloneTail time.Duration
	for i, phase := range []struct {
		name         string
		group, quota uint64
	}{
		{"alone", 0, 0},
		{"same group, 100k edges per s", 1, 100_000},
		{"other group, 100k edges per s", 2, 100_000},
		{"same group, no quota", 1, 0},
		{"other group, no quota", 2, 0},
	} {
		b.Run(phase.name, func(b *testing.B) {
			ctx, cancel := context.WithTimeout(b.Context(), phaseLength)
			defer cancel()
			flooded := make(chan uint64, 1)
			if phase.group == 0 {
				flooded <- 0
			} else {
				name := fmt.Sprintf("noisy/flood%d-%d", i, rand.Uint32())
				must(c.admin.SetQuotas(ctx, "noisy", &api.Quotas{EdgesPerSecond: &phase.quota}))
				c.in(b).graph(name, phase.group, fmt.Sprint("count:", 4*floodVertices))
				defer func() { testenv.Check(b, c.admin.DeleteGraph(b.Context(), name)) }()
				go func() { flooded <- flood(ctx, noisy.Graph(name)) }()
			}
			median, tail := latencies(ctx, b, quiet)
			if phase.group == 0 {
				aloneMedian, aloneTail = median, tail
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(<-flooded)/phaseLength.Seconds(), "flood-edges/s")
			b.ReportMetric(median.Seconds()*1e3, "p50-ms")
			b.ReportMetric(tail.Seconds()*1e3, "p99-ms")
			b.ReportMetric(float64(median)/float64(aloneMedian), "p50/alone")
			b.ReportMetric(float64(tail)/float64(aloneTail), "p99/alone")
		})
	}
}

// flood writes random edges until ctx ends, and returns how many were acknowledged.
func flood(ctx context.Context, g *client.Graph) uint64 {
	names := make([]string, floodVertices)
	for i := range names {
		names[i] = strconv.Itoa(i)
	}
	w, random := must(g.Writer(ctx, client.WriterConfig{})), rand.New(rand.NewPCG(1, 2))
	for err := error(nil); err == nil; {
		err = w.Add(client.Edge{U: names[random.IntN(floodVertices)], V: names[random.IntN(floodVertices)]})
	}
	_ = w.Close() // it reports the end of ctx
	return w.Progress().Accepted
}

// latencies asks at a steady pace until ctx ends. Each query is timed from when it was due, so that
// a stall counts against all the queries that it held up.
func latencies(ctx context.Context, b *testing.B, g *client.Graph) (median, tail time.Duration) {
	var took []time.Duration
	results := make(chan time.Duration)
	ticker := time.NewTicker(queryGap)
	defer ticker.Stop()
	for open, done := 0, ctx.Done(); done != nil || open > 0; {
		select {
		case due := <-ticker.C:
			open++
			go func() {
				if connected, err := g.Connected(b.Context(), "qu7", "qv7"); err != nil || !connected {
					b.Errorf("connected: %v, %v", connected, err)
				}
				results <- time.Since(due)
			}()
		case result := <-results:
			open--
			took = append(took, result)
		case <-done:
			done = nil
			ticker.Stop()
		}
	}
	slices.Sort(took)
	return took[len(took)/2], took[len(took)*99/100]
}
