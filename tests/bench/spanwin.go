package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/localcluster"
)

const (
	clusterSize = 3
	batchSize   = 16384
)

// stream is a uniform random stream on a window of four edges for each vertex.
type stream struct {
	vertices int
	random   *rand.Rand
	batch    engine.Batch
}

func newStream(vertices int) *stream {
	return &stream{vertices: vertices, random: rand.New(rand.NewPCG(1, 2))}
}

func (s *stream) window() engine.Window {
	return engine.Window{Kind: engine.WindowCount, Count: 4 * uint64(s.vertices)}
}

func (s *stream) batchesPerWindow() int { return max(4*s.vertices/batchSize, 1) }

func (s *stream) next() *engine.Batch {
	s.batch.Reset()
	var u, v [20]byte
	for range batchSize {
		s.batch.AddBytes(
			strconv.AppendInt(u[:0], int64(s.random.IntN(s.vertices)), 10),
			strconv.AppendInt(v[:0], int64(s.random.IntN(s.vertices)), 10),
			engine.NoWeight(), engine.NoTime)
	}
	return &s.batch
}

// applyTime returns the median time that the engine alone takes for a batch, once the window is full.
func applyTime(vertices int) (time.Duration, error) {
	s := newStream(vertices)
	g, err := engine.New(engine.Config{Window: s.window()})
	var times latencies
	for i := 0; i < 2*s.batchesPerWindow() && err == nil; i++ {
		batch, began := s.next(), time.Now()
		if _, err = g.Insert(batch); i >= s.batchesPerWindow() {
			times = append(times, time.Since(began))
		}
	}
	return times.quantile(0.5), err
}

// subject is a graph on three nodes.
type subject struct {
	graph  *client.Graph
	stream *stream
}

// startNodes founds a cluster, which must be closed.
func startNodes(ctx context.Context, program string, size int) (*localcluster.Cluster, error) {
	nodes, err := localcluster.New(localcluster.Config{Program: program})
	if err != nil {
		return nil, err
	}
	if _, err := nodes.Found(ctx, size); err != nil {
		return nil, errors.Join(err, nodes.Close())
	}
	return nodes, nil
}

// newSubject creates the graph and fills its window.
func newSubject(ctx context.Context, addrs []string, o options) (*subject, error) {
	c, err := client.New(client.Config{Addrs: addrs, Timeout: time.Minute})
	if err != nil {
		return nil, err
	}
	s := &subject{c.Graph("bench"), newStream(o.vertices)}
	if _, err := c.CreateGraph(ctx, "bench", &api.Settings{Window: s.stream.window().String()}); err != nil {
		return nil, err
	}
	_, err = s.ingest(ctx, func(sent int) bool { return sent < s.stream.batchesPerWindow() })
	return s, err
}

// ingest writes at full speed while more holds, and returns the count of edges.
func (s *subject) ingest(ctx context.Context, more func(sent int) bool) (int, error) {
	w, err := s.graph.Writer(ctx, client.WriterConfig{})
	if err != nil {
		return 0, err
	}
	sent := 0
	for ; more(sent); sent++ {
		if err := w.Write(s.stream.next(), nil); err != nil {
			return 0, err
		}
	}
	return sent * batchSize, w.Close()
}

func (s *subject) connected(ctx context.Context) error {
	u, v := rand.IntN(s.stream.vertices), rand.IntN(s.stream.vertices)
	_, err := s.graph.Query(ctx, client.Connected(strconv.Itoa(u), strconv.Itoa(v)))
	return err
}
