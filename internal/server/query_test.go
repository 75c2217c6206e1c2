package server_test

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/limits"
	"github.com/spanwin/spanwin/internal/server"
)

func TestEveryNodeReadsEveryAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	c := start(t, 3, "--replicas", "2") // so that one node holds no replica
	c.nodes[0].create("g", "none")
	for i := range 30 {
		c.nodes[i%3].insert("g", fmt.Sprintf("v%d-v%d", i, i+1))
		if i%10 == 5 {
			c.nodes[0].moveAway("g")
		}
		for _, n := range c.nodes {
			if got := n.ask("g", fmt.Sprint("connected v0 v", i+1)); !got.GetConnected().GetConnected() || got.GetStale() {
				t.Fatalf("after write %d: %v", i+1, got)
			}
		}
	}
	for _, n := range c.nodes {
		eventually(t, "a stale read catches up", func() bool {
			got := must(n.Query(n.ctx, &api.QueryRequest{Graph: "g", Q: "components", Stale: true}))(t)
			return got.GetStale() && got.GetComponents().GetVertices() == 31
		})
	}
}

func TestOnlyStaleReadsWorkWithoutAQuorum(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	n := c.nodes[0]
	n.create("g", "none")
	n.insert("g", "a-b")
	stale := func() bool {
		got, _ := n.Query(direct(n.ctx), &api.QueryRequest{Graph: "g", Q: "connected a b", Stale: true})
		return got.GetConnected().GetConnected()
	}
	eventually(t, "the first node has the edge", stale)
	c.Stop(1)
	c.Stop(2)
	if _, err := n.Query(direct(n.ctx), &api.QueryRequest{Graph: "g", Q: "connected a b"}); err == nil || !stale() {
		t.Errorf("a linearizable read gave %v, and a stale one %v", err, stale())
	}
}

func TestDirectCallerGetsTheRoute(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	created := c.nodes[0].create("g", "none")
	eventually(t, "a follower names the leader, which answers", func() bool {
		follower, request := c.nodes[(c.leaderOf(c.nodes[0], "g")+1)%3], &api.QueryRequest{Graph: "g", Q: "components"}
		_, err := follower.Query(direct(follower.ctx), request)
		detail := api.DetailOf(err)
		leader := slices.Index(c.Addrs(), detail.GetRoute().GetLeader())
		if detail.GetReason() != api.Reason_REASON_NOT_LEADER || leader < 0 {
			return false
		}
		if route := detail.GetRoute(); route.GetGraphId() != created.GetId() || len(route.GetReplicas()) != 3 {
			t.Fatalf("got %v", route)
		}
		_, err = c.nodes[leader].Query(direct(follower.ctx), request)
		return err == nil
	})
}

func TestLargeAnswerIsStreamed(t *testing.T) {
	t.Parallel()
	c := start(t, 2, "--replicas", "1")
	const size = 5000
	c.nodes[0].create("g", "none")
	prefix := strings.Repeat("n", 1000)
	for from := 0; from < size; from += 1000 {
		must(c.nodes[0].Insert(c.nodes[0].ctx, &api.InsertRequest{Graph: "g", Packed: chain(prefix, from, from+1000)}))(t)
	}
	for _, n := range c.nodes {
		request := &api.QueryRequest{Graph: "g", Q: "component " + prefix + "0"}
		_, err := n.Query(n.ctx, request)
		wantReason(t, err, api.Reason_REASON_ANSWER_TOO_LARGE)
		stream, whole := must(n.StreamQuery(n.ctx, request))(t), new(api.Answer)
		for {
			chunk, err := stream.Recv()
			if errors.Is(err, io.EOF) {
				break
			}
			proto.Merge(whole, must(chunk, err)(t))
		}
		if got := len(whole.GetComponent().GetMembers()); got != size+1 {
			t.Errorf("got %d members, want %d", got, size+1)
		}
	}
}

func TestStalledReadersLoseTheirSlots(t *testing.T) {
	server.SetChunkTimeout(t, 300*time.Millisecond)
	c := start(t, 1)
	n, prefix := c.nodes[0], strings.Repeat("n", 200)
	n.create("g", "none")
	must(n.Insert(n.ctx, &api.InsertRequest{Graph: "g", Packed: chain(prefix, 0, 4000)}))(t)
	request := &api.QueryRequest{Graph: "g", Q: "component " + prefix + "0"}
	// A window of fixed size, which a chunk overfills, keeps the client from reading ahead.
	slow := dial(n.ctx, t, c.Addrs()[0], grpc.WithStaticStreamWindowSize(64<<10))
	var stalled []api.Graphs_StreamQueryClient
	for range limits.MaxHeavyQueriesPerTenant {
		stream := must(slow.StreamQuery(n.ctx, request))(t)
		must(stream.Header())(t) // it comes with the first chunk, so the query has its slot
		stalled = append(stalled, stream)
	}
	eventually(t, "a slot is free", func() bool {
		_, err := n.Query(n.ctx, request)
		return err == nil
	})
	var ends []codes.Code
	for _, stream := range stalled {
		var err error
		for err == nil {
			_, err = stream.Recv()
		}
		ends = append(ends, status.Code(err))
	}
	if !slices.Contains(ends, codes.DeadlineExceeded) {
		t.Errorf("the stalled streams ended with %v", ends)
	}
}

func TestBadQuestions(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	n.create("g", "none")
	for words, reason := range map[string]api.Reason{
		"": api.Reason_REASON_INVALID, "connected a": api.Reason_REASON_INVALID, "bipartite": api.Reason_REASON_UNSUPPORTED,
	} {
		_, err := n.Query(n.ctx, &api.QueryRequest{Graph: "g", Q: words})
		wantReason(t, err, reason)
		_, err = must(n.Watch(n.ctx, &api.WatchRequest{Graph: "g", Q: words}))(t).Recv()
		wantReason(t, err, reason)
	}
	_, err := must(n.Watch(n.ctx, &api.WatchRequest{Graph: "g", Q: "path a b"}))(t).Recv()
	wantReason(t, err, api.Reason_REASON_INVALID, "cannot be watched")
}

func TestWatchFollowsAGraphThroughAMoveAndALostLeader(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	c.nodes[0].create("g", "none")
	victim := c.leaderOf(c.nodes[0], "g")
	n := c.nodes[(victim+1)%3]
	var watches []api.Graphs_WatchClient
	for _, from := range []caller{n, c.nodes[(victim+2)%3]} {
		watches = append(watches, must(from.Watch(n.ctx, &api.WatchRequest{Graph: "g", Q: "components"}))(t))
	}
	for i, disturb := range []func(){func() {}, func() { n.moveAway("g") }, func() { n.moveAway("g") }, func() { c.Stop(victim) }, func() {}} {
		// Exactly one message for each change: no repeat when the watch starts over elsewhere.
		for _, watch := range watches {
			if got := must(watch.Recv())(t).GetComponents().GetComponents(); got != uint64(i) {
				t.Fatalf("got %d components, want %d", got, i)
			}
		}
		disturb()
		must(n.Insert(n.ctx, &api.InsertRequest{Graph: "g", Edges: edges(fmt.Sprintf("a%d-b%d", i, i)), Producer: "p", Sequence: uint64(i + 1)}))(t)
	}
	must(watches[0].Recv())(t)
	must(n.DeleteGraph(n.ctx, &api.DeleteGraphRequest{Graph: "g"}))(t)
	_, err := watches[0].Recv()
	wantReason(t, err, api.Reason_REASON_GRAPH_NOT_FOUND)
}

func TestWatchIgnoresHeartbeatsAndHoldsChanges(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	n.create("g", "count:1")
	n.insert("g", "a-b")
	const hold = 300 * time.Millisecond
	watch := must(n.Watch(n.ctx, &api.WatchRequest{Graph: "g", Q: "connected a b", Hold: durationpb.New(hold)}))(t)
	up := must(watch.Recv())(t)
	n.insert("g", "a-b")
	parted := time.Now()
	n.insert("g", "x-y")
	if down := must(watch.Recv())(t); !up.GetConnected().GetConnected() || down.GetConnected().GetConnected() || time.Since(parted) < hold {
		t.Errorf("got %v, and %v after %v", up, down, time.Since(parted))
	}

	resumed := must(n.Watch(n.ctx, &api.WatchRequest{Graph: "g", Q: "connected a b", Since: up}))(t)
	if echo, next := must(resumed.Recv())(t), must(resumed.Recv())(t); !proto.Equal(echo, up) || next.GetConnected().GetConnected() {
		t.Errorf("a resumed watch gave %v, then %v", echo, next)
	}
}

func TestWatcherThatNeverReadsDoesNotStopIngest(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	n.create("g", "none")
	watch := must(n.Watch(n.ctx, &api.WatchRequest{Graph: "g", Q: "largest 3000"}))(t)
	const rounds = 30
	for round := range rounds { // each answer comes to be far more than a stream's window
		request := &api.InsertRequest{Graph: "g"}
		for i := range 100 {
			name := fmt.Sprintf("%01000d", round*100+i)
			request.Edges = append(request.Edges, &api.Edge{U: name, V: name})
		}
		must(n.Insert(n.ctx, request))(t)
		time.Sleep(10 * time.Millisecond)
	}
	for last := -1; last < rounds*100; {
		got := len(must(watch.Recv())(t).GetLargest().GetComponents())
		if got <= last {
			t.Fatalf("the watch went from %d components to %d", last, got)
		}
		last = got
	}
}

func TestWatchOfTooManyPairsIsRefused(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	n.create("g", "none")
	watch := func(pairs int, name string) error {
		list := &api.ConnectedPairsQuery{Pairs: slices.Repeat([]*api.Pair{{U: name, V: "b"}}, pairs)}
		q := &api.Query{Kind: &api.Query_ConnectedPairs{ConnectedPairs: list}}
		_, err := must(n.Watch(n.ctx, &api.WatchRequest{Graph: "g", Query: q}))(t).Recv()
		return err
	}
	if err := watch(limits.MaxWatchPairs, "a"); err != nil {
		t.Errorf("a watch at the limit: %v", err)
	}
	wantReason(t, watch(limits.MaxWatchPairs+1, "a"), api.Reason_REASON_INVALID, "at most 4096 pairs", "has 4097")
	wantReason(t, watch(300, strings.Repeat("a", 1000)), api.Reason_REASON_INVALID, "262144 bytes", "has 300")
}
