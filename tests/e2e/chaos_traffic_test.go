package e2e_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/oracle"
	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/e2e/internal/history"
)

// So few edges among so few vertices that nearly every write changes some answer.
const (
	recordedGraphs   = 3
	recordedWindow   = 16
	recordedVertices = 14
	// impatience is the deadline of the calls that give up, and so leave outcomes unknown.
	impatience = 800 * time.Millisecond
	// mostUnknown bounds those of a graph, since the checker may have to try every order of them.
	mostUnknown = 10
)

// recorded is a graph that several clients use at once.
type recorded struct {
	name    string
	history *history.History
	writes  atomic.Int64
	unknown atomic.Int64
}

// traffic is the clients of a chaos run.
type traffic struct {
	c      *chaos
	graphs []*recorded
	bulk   *bulk
	moves  atomic.Int64
	// tolerant is set when the nodes are meant to misbehave, and only the histories matter.
	tolerant atomic.Bool

	ending  atomic.Bool
	wg      sync.WaitGroup
	callers int
}

// caller is one client, which makes one call at a time.
type caller struct {
	*traffic
	id     int
	random *rand.Rand
}

func startTraffic(c *chaos) *traffic {
	tr := &traffic{c: c}
	for i := range uint64(recordedGraphs) {
		g := &recorded{name: fmt.Sprint("g", i), history: history.New(recordedWindow, c.began)}
		_, err := c.client.CreateGraphIn(patient(c.t), g.name, &api.Settings{Window: fmt.Sprint("count:", recordedWindow)}, 1+i%chaosGroups)
		testenv.Check(c.t, err)
		tr.graphs = append(tr.graphs, g)
	}
	var proxies []string
	for _, n := range c.Nodes() {
		proxies = append(proxies, n.Advertise)
	}
	c.t.Cleanup(func() { tr.ending.Store(true); tr.wg.Wait() })

	for _, g := range tr.graphs {
		for _, deadline := range []time.Duration{patience, impatience} {
			handle := c.connect(client.Config{Addrs: proxies}).Graph(g.name)
			tr.spawn(40*time.Millisecond, func(ctx context.Context, me *caller) error { return me.use(ctx, g, handle, deadline) })
		}
	}
	// The Go client leaves a deposed leader quickly. These readers never do.
	for _, addr := range proxies {
		conn, err := grpc.NewClient("passthrough:///"+addr, grpc.WithTransportCredentials(insecure.NewCredentials()),
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1, MaxDelay: 50 * time.Millisecond}, MinConnectTimeout: time.Second}))
		testenv.Check(c.t, err)
		c.t.Cleanup(func() { _ = conn.Close() })
		for _, g := range tr.graphs {
			tr.spawn(100*time.Millisecond, func(ctx context.Context, me *caller) error { return me.readAt(ctx, g, api.NewGraphsClient(conn)) })
		}
	}
	mover := c.connect(client.Config{Addrs: proxies})
	tr.spawn(2*time.Second, func(ctx context.Context, me *caller) error { return me.move(ctx, mover) })
	tr.bulk = startBulk(tr, c.connect(client.Config{Addrs: proxies}))
	tr.progress()
	return tr
}

// spawn repeats a call, with pauses of the given mean. Its error fails the test.
func (tr *traffic) spawn(pause time.Duration, call func(context.Context, *caller) error) {
	tr.callers++
	me := &caller{tr, tr.callers, rand.New(rand.NewPCG(tr.c.seed, 1<<32+uint64(tr.callers)))}
	ctx := tr.c.t.Context()
	tr.wg.Go(func() {
		for !tr.ending.Load() {
			if err := call(ctx, me); err != nil && ctx.Err() == nil && !tr.tolerant.Load() {
				tr.c.t.Errorf("%s client %d: %v", time.Now().Format("15:04:05.000"), me.id, err)
				return
			}
			for wake := time.Now().Add(time.Duration(me.random.Int64N(int64(2 * pause)))); !tr.ending.Load() && time.Now().Before(wake); {
				time.Sleep(min(time.Until(wake), 100*time.Millisecond))
			}
		}
	})
}

func (me *caller) vertex() string { return strconv.Itoa(me.random.IntN(recordedVertices)) }

// use makes one call through the Go client. A patient call must succeed, whatever the fault.
func (me *caller) use(ctx context.Context, g *recorded, handle *client.Graph, deadline time.Duration) error {
	if g.unknown.Load() >= mostUnknown {
		deadline = patience
	}
	ctx, cancel := context.WithTimeout(ctx, deadline)
	defer cancel()
	began := time.Now()
	var op history.Op
	var err error
	switch choice := me.random.IntN(10); {
	case choice < 4:
		op, err = me.insert(ctx, handle)
		if err == nil {
			g.writes.Add(1)
		} else if errors.Is(err, client.ErrOutcomeUnknown) {
			g.unknown.Add(1)
		}
	case choice < 6 && deadline == patience: // expiries of unknown outcome would swamp the checker
		expire := history.Expire{Count: 1 + me.random.Uint64N(4)}
		expire.Expired, err = handle.Expire(ctx, expire.Count)
		op = expire
	case choice < 8:
		var info *api.GraphInfo
		info, err = handle.Info(ctx)
		op = countsOf(info)
	default:
		u, v := me.vertex(), me.vertex()
		var answer *api.Answer
		answer, err = handle.Query(ctx, client.Connected(u, v))
		op = connectedOf(u, v, answer)
	}
	if _, insert := op.(history.Insert); err == nil || insert && errors.Is(err, client.ErrOutcomeUnknown) {
		g.history.Add(me.id, began, op)
	}
	if deadline == impatience && (time.Since(began) >= deadline || ctx.Err() != nil || errors.Is(err, context.DeadlineExceeded)) {
		return nil
	}
	return err
}

func (me *caller) insert(ctx context.Context, handle *client.Graph) (history.Insert, error) {
	var op history.Insert
	var edges []client.Edge
	for range 1 + me.random.IntN(5) {
		u, v := me.vertex(), me.vertex()
		op.Edges, edges = append(op.Edges, [2]string{u, v}), append(edges, client.Edge{U: u, V: v})
	}
	response, err := handle.Insert(ctx, edges...)
	if op.FirstSeq = response.GetFirstSeq(); err == nil && (op.FirstSeq == 0 || response.Accepted != uint64(len(edges))) {
		err = fmt.Errorf("%d edges were answered with %v", len(edges), response)
	}
	return op, err
}

func countsOf(info *api.GraphInfo) history.Counts {
	return history.Counts{Accepted: info.GetAccepted(), Vertices: info.GetVertices(), Components: info.GetComponents()}
}

func connectedOf(u, v string, answer *api.Answer) history.Connected {
	a := answer.GetConnected()
	return history.Connected{U: u, V: v, Connected: a.GetConnected(), Oldest: a.GetOldest().GetSeq()}
}

// readAt asks one node by plain gRPC. It may fail, but never by denying that the graph exists.
func (me *caller) readAt(ctx context.Context, g *recorded, graphs api.GraphsClient) error {
	ctx, cancel := context.WithTimeout(ctx, timeouts(8)) // long enough to wait for a paused node
	defer cancel()
	began := time.Now()
	var op history.Op
	var err error
	if me.random.IntN(2) == 0 {
		var info *api.GraphInfo
		info, err = graphs.GetGraph(ctx, &api.GetGraphRequest{Graph: g.name})
		op = countsOf(info)
	} else {
		u, v := me.vertex(), me.vertex()
		var answer *api.Answer
		answer, err = graphs.Query(ctx, &api.QueryRequest{Graph: g.name, Query: client.Connected(u, v)})
		op = connectedOf(u, v, answer)
	}
	if err == nil {
		g.history.Add(me.id, began, op)
	} else if reason := api.DetailOf(err).GetReason(); reason == api.Reason_REASON_GRAPH_NOT_FOUND || reason == api.Reason_REASON_INTERNAL {
		return err
	}
	return nil
}

// move may fail in any way: the others must not notice.
func (me *caller) move(ctx context.Context, mover *client.Client) error {
	name := bulkName
	if i := me.random.IntN(recordedGraphs + 1); i < recordedGraphs {
		name = me.graphs[i].name
	}
	ctx, cancel := context.WithTimeout(ctx, timeouts(8))
	defer cancel()
	if info, err := mover.Graph(name).Info(ctx); err == nil {
		if _, err := mover.MoveGraph(ctx, name, info.Group%chaosGroups+1); err == nil {
			me.moves.Add(1)
		}
	}
	return nil
}

// progress waits until every graph has taken new writes.
func (tr *traffic) progress() {
	tr.c.t.Helper()
	var goals []int64
	for _, g := range tr.graphs {
		goals = append(goals, g.writes.Load()+4)
	}
	for i, g := range tr.graphs {
		tr.await(g.name+" takes writes", func() bool { return g.writes.Load() >= goals[i] })
	}
}

func (tr *traffic) await(what string, holds func() bool) {
	tr.c.t.Helper()
	testenv.Eventually(tr.c.t, what, func() error {
		if tr.c.t.Failed() {
			tr.c.t.FailNow()
		}
		if !holds() {
			return errors.New("it does not")
		}
		return nil
	})
}

// stop ends with a read of each graph, so that a lost write cannot go unseen.
func (tr *traffic) stop() {
	tr.c.t.Helper()
	tr.ending.Store(true)
	tr.wg.Wait()
	for _, g := range tr.graphs {
		began := time.Now()
		info, err := tr.c.client.Graph(g.name).Info(patient(tr.c.t))
		testenv.Check(tr.c.t, err)
		g.history.Add(0, began, countsOf(info))
	}
}

func (tr *traffic) calls() (answered, unknown int) {
	for _, g := range tr.graphs {
		a, u := g.history.Len()
		answered, unknown = answered+a, unknown+u
	}
	return answered, unknown
}

// A bulk batch is large enough for a segment file, and a few of them cause a snapshot.
const (
	bulkName     = "bulk"
	bulkBatch    = 1500
	bulkWindow   = 4000
	bulkVertices = 6000
)

// bulk is one pipelined stream that lasts through all faults.
type bulk struct {
	writer *client.Writer
	recent []oracle.Edge
	sent   atomic.Int64
}

func startBulk(tr *traffic, through *client.Client) *bulk {
	t := tr.c.t
	_, err := through.CreateGraph(patient(t), bulkName, &api.Settings{Window: fmt.Sprint("count:", bulkWindow)})
	testenv.Check(t, err)
	b := &bulk{}
	b.writer, err = through.Graph(bulkName).Writer(t.Context(), client.WriterConfig{})
	testenv.Check(t, err)
	tr.spawn(150*time.Millisecond, func(_ context.Context, me *caller) error {
		batch := engine.NewBatch()
		for range bulkBatch {
			u, v := fmt.Sprint("vertex-", me.random.IntN(bulkVertices)), fmt.Sprint("vertex-", me.random.IntN(bulkVertices))
			batch.Add(client.Edge{U: u, V: v})
			b.recent = append(b.recent, oracle.Edge{U: u, V: v, Seq: uint64(b.sent.Add(1))})
		}
		b.recent = b.recent[max(0, len(b.recent)-bulkWindow):]
		return b.writer.Write(batch, nil)
	})
	return b
}

// progress waits for so many more batches to be acknowledged.
func (b *bulk) progress(c *chaos, batches uint64) {
	c.t.Helper()
	goal := b.writer.Progress().Batches + batches
	c.traffic.await("the stream goes on", func() bool { return b.writer.Progress().Batches >= goal })
}

// compare follows the end of the traffic.
func (b *bulk) compare(c *chaos) {
	c.t.Helper()
	testenv.Check(c.t, b.writer.Close())
	info, err := c.client.Graph(bulkName).Info(patient(c.t))
	testenv.Check(c.t, err)
	live := oracle.NewGraph(b.recent, false)
	want := history.Counts{Accepted: uint64(b.sent.Load()), Vertices: uint64(len(live.Vertices())), Components: uint64(len(live.Components()))}
	if got := countsOf(info); got != want {
		c.t.Errorf("the stream left %+v, want %+v", got, want)
	}
}
