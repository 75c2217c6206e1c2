package e2e_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/oracle"
	"github.com/spanwin/spanwin/internal/testenv"
)

// The window has fewer edges than there are vertices, so the answers change with every batch.
const (
	trackedWindow   = 90
	trackedVertices = 120
	trackedBatch    = 25
)

// tracked is a graph with one writer, and the brute-force model of what that writer was told.
type tracked struct {
	*client.Graph
	model  *oracle.Stream
	random *rand.Rand
	rounds atomic.Int64
}

func createTracked(ctx context.Context, c *client.Client, name string, group, seed uint64) (*tracked, error) {
	_, err := c.CreateGraphIn(ctx, name, &api.Settings{Window: fmt.Sprint("count:", trackedWindow)}, group)
	return &tracked{Graph: c.Graph(name), model: oracle.New(oracle.Settings{Count: trackedWindow}), random: rand.New(rand.NewPCG(seed, 0))}, err
}

// track creates a tracked graph in each of these groups, where 0 stands for any.
func (c *cluster) track(groups ...uint64) (graphs []*tracked) {
	c.t.Helper()
	for i, group := range groups {
		g, err := createTracked(patient(c.t), c.client, fmt.Sprint("tracked", i), group, uint64(i))
		testenv.Check(c.t, err)
		graphs = append(graphs, g)
	}
	return graphs
}

func (g *tracked) vertex() string { return strconv.Itoa(g.random.IntN(trackedVertices)) }

// round writes two batches, both in flight at once, and then compares.
func (g *tracked) round(ctx context.Context) error {
	w, err := g.Writer(ctx, client.WriterConfig{BatchSize: trackedBatch})
	if err != nil {
		return fmt.Errorf("%s: %w", g.Name(), err)
	}
	for range 2 * trackedBatch {
		u, v := g.vertex(), g.vertex()
		g.model.Add(oracle.Edge{U: u, V: v})
		_ = w.Add(client.Edge{U: u, V: v}) // Close gives the error
	}
	if err := w.Close(); err != nil {
		return fmt.Errorf("%s: %w", g.Name(), err)
	}
	defer g.rounds.Add(1)
	return g.compare(ctx)
}

// compare fails if an edge was lost or doubled, or an answer is empty or stale.
func (g *tracked) compare(ctx context.Context) error {
	live := g.model.Live()
	info, err := g.Info(ctx)
	if err != nil {
		return fmt.Errorf("%s: %w", g.Name(), err)
	}
	got := fmt.Sprint(info.Accepted, info.Components, info.Vertices)
	if want := fmt.Sprint(g.model.Accepted(), len(live.Components()), len(live.Vertices())); got != want {
		return fmt.Errorf("%s has edges, components and vertices %s, want %s", g.Name(), got, want)
	}
	pairs := make([][2]string, 8)
	for i := range pairs {
		pairs[i] = [2]string{g.vertex(), g.vertex()}
	}
	answer, err := g.Query(ctx, client.ConnectedPairs(pairs...))
	if err != nil {
		return fmt.Errorf("%s: %w", g.Name(), err)
	}
	for i, pair := range pairs {
		if got := answer.GetConnectedPairs().Pairs[i].Connected; got != live.Connected(pair[0], pair[1]) {
			return fmt.Errorf("%s: connected %v is %v after %d edges", g.Name(), pair, got, info.Accepted)
		}
	}
	return nil
}

// load keeps rounds going on some graphs. Any failed call is a failure: writers may only see pauses.
type load struct {
	t       testing.TB
	graphs  []*tracked
	failed  context.Context
	writers *errgroup.Group
	ending  atomic.Bool
}

func startLoad(t testing.TB, graphs ...*tracked) *load {
	l := &load{t: t, graphs: graphs}
	l.writers, l.failed = errgroup.WithContext(t.Context())
	for _, g := range graphs {
		l.writers.Go(func() error {
			for !l.ending.Load() {
				if err := g.round(l.failed); err != nil {
					return err
				}
				time.Sleep(10 * time.Millisecond)
			}
			return nil
		})
	}
	return l
}

// progress waits until every graph has had a whole round since the call.
func (l *load) progress() {
	l.t.Helper()
	for _, g := range l.graphs {
		goal := g.rounds.Load() + 2
		testenv.Eventually(l.t, "writes go on", func() error {
			if l.failed.Err() != nil {
				l.t.Fatal(context.Cause(l.failed))
			}
			if g.rounds.Load() < goal {
				return fmt.Errorf("%s is stuck", g.Name())
			}
			return nil
		})
	}
}

func (l *load) stop() {
	l.t.Helper()
	l.progress()
	l.ending.Store(true)
	testenv.Check(l.t, l.writers.Wait())
}
