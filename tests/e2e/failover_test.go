package e2e_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/testenv"
)

// BenchmarkLeaderKill times from kill -9 of a graph's leader to the next linearizable answer, with
// the default settings.
func BenchmarkLeaderKill(b *testing.B) {
	const kills = 15
	c := startCluster(b, 3)
	g := c.track(1)[0]
	var pauses []time.Duration
	for range kills {
		testenv.Check(b, g.round(patient(b)))
		n, killed := c.leader(1), time.Now()
		n.Kill()
		_, err := g.Connected(patient(b), "1", "2")
		pauses = append(pauses, time.Since(killed))
		testenv.Check(b, err)
		testenv.Check(b, g.compare(patient(b)))
		c.restart(n)
		c.verify()
	}
	slices.Sort(pauses)
	b.ReportMetric(pauses[kills/2].Seconds(), "median-s")
	b.ReportMetric(pauses[kills-1].Seconds(), "worst-s")
	b.ReportMetric(0, "ns/op")
}

const floodBatch = 16384

// flood is a stream of random edges on a fixed set of vertices, sent as fast as it is taken.
type flood struct {
	graph    *client.Graph
	vertices int
	random   *rand.Rand
	sent     uint64
}

func (c *cluster) newFlood(group uint64, vertices int) *flood {
	name := fmt.Sprint("flood", group)
	_, err := c.client.CreateGraphIn(patient(c.t), name, &api.Settings{Window: fmt.Sprint("count:", 4*vertices)}, group)
	testenv.Check(c.t, err)
	return &flood{graph: c.client.Graph(name), vertices: vertices, random: rand.New(rand.NewPCG(group, 0))}
}

// run writes while more says so, and checks that the graph has just what was sent.
func (f *flood) run(ctx context.Context, more func() bool) error {
	w, err := f.graph.Writer(ctx, client.WriterConfig{InFlight: 64})
	if err != nil {
		return err
	}
	batch := engine.NewBatch()
	for u, v := []byte(nil), []byte(nil); more(); f.sent += floodBatch {
		batch.Reset()
		for range floodBatch {
			u = strconv.AppendInt(u[:0], int64(f.random.IntN(f.vertices)), 10)
			v = strconv.AppendInt(v[:0], int64(f.random.IntN(f.vertices)), 10)
			batch.AddBytes(u, v, engine.NoWeight(), engine.NoTime)
		}
		if w.Write(batch, nil) != nil {
			break // Close gives the error
		}
	}
	if err := w.Close(); err != nil {
		return err
	}
	info, err := f.graph.Info(ctx)
	if err == nil && info.Accepted != f.sent {
		err = fmt.Errorf("%s has %d edges of %d", f.graph.Name(), info.Accepted, f.sent)
	}
	return err
}

// BenchmarkElectionsUnderIngest floods two groups for a minute, with the default settings, and
// fails if any group has an election.
func BenchmarkElectionsUnderIngest(b *testing.B) {
	const duration = time.Minute
	c := startCluster(b, 3, "--log-level", "debug") // which logs snapshots
	floods := []*flood{c.newFlood(1, 1<<20), c.newFlood(2, 1<<20)}
	terms := func() (sum uint64) {
		s := c.healthy()
		for _, g := range append(s.Groups, s.Catalog) {
			sum += g.Term
		}
		return sum
	}
	// The leaders of a new cluster are spread by handovers, which raise terms too.
	before := terms()
	for last := uint64(0); last != before; last, before = before, terms() {
		time.Sleep(5 * time.Second)
	}

	began := time.Now()
	var writers errgroup.Group
	for _, f := range floods {
		writers.Go(func() error { return f.run(b.Context(), func() bool { return time.Since(began) < duration }) })
	}
	testenv.Check(b, writers.Wait())
	took, elections, snapshots := time.Since(began), terms()-before, 0
	for _, n := range c.Nodes() {
		snapshots += strings.Count(n.Log(), "took a snapshot")
	}
	b.ReportMetric(float64(elections), "elections")
	b.ReportMetric(float64(snapshots), "snapshots")
	b.ReportMetric(float64(floods[0].sent+floods[1].sent)/took.Seconds(), "edges/s")
	b.ReportMetric(0, "ns/op")
	if elections > 0 || snapshots == 0 {
		b.Errorf("%d elections and %d snapshots since %s", elections, snapshots, began.UTC().Format(time.TimeOnly))
		for _, n := range c.Nodes() {
			for line := range strings.Lines(n.Log()) {
				if strings.Contains(line, "starting election") || strings.Contains(line, "stepping down") || strings.Contains(line, "election won") {
					b.Log(n.Name, strings.TrimSpace(line))
				}
			}
		}
	}
}
