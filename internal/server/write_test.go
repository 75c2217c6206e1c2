package server_test

import (
	"errors"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/spanwin/spanwin/api"
)

func TestBadBatchesAreRefusedBeforeTheLog(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	group := n.create("g", "time:1h").GetGroup()
	n.insert("g", "a-b")
	applied := func() uint64 { return must(n.Status(n.ctx, &api.StatusRequest{}))(t).GetGroups()[group-1].GetApplied() }
	before := applied()
	second := func(e *api.Edge) *api.InsertRequest { return &api.InsertRequest{Edges: append(edges("x-y"), e)} }
	ahead := timestamppb.New(time.Now().Add(25 * time.Hour))
	for words, request := range map[string]*api.InsertRequest{
		"edge 2 of the batch: a vertex name is empty": second(&api.Edge{U: "a"}),
		"weight is NaN":         second(&api.Edge{U: "a", V: "b", Weight: proto.Float64(math.NaN())}),
		"more than a day ahead": second(&api.Edge{U: "a", V: "b", Time: ahead}),
		"1700 to 2199":          second(&api.Edge{U: "a", V: "b", Time: &timestamppb.Timestamp{Seconds: 1_700_000_000_000}}),
		"not UTF-8":             {Packed: chain("\xff", 0, 1)},
		"damaged":               {Packed: chain("v", 0, 9)[:12]},
		"version 99":            {Packed: []byte{99, 0, 0}},
		"both":                  {Packed: chain("v", 0, 1), Edges: edges("a-b")},
		"needs a producer":      {Sequence: 1},
		"counted from 1":        {Producer: "p"},
		"limit is 128":          {Producer: strings.Repeat("p", 129), Sequence: 1},
		"limit is 1024":         {Producer: "p", Sequence: 1, Checkpoint: make([]byte, 1025)},
	} {
		request.Graph = "g"
		_, err := n.Insert(n.ctx, request)
		wantReason(t, err, api.Reason_REASON_INVALID, words)
	}
	_, err := n.Advance(n.ctx, &api.AdvanceRequest{Graph: "g", Time: ahead})
	wantReason(t, err, api.Reason_REASON_INVALID, "more than a day ahead")
	_, err = n.Advance(n.ctx, &api.AdvanceRequest{Graph: "g"})
	wantReason(t, err, api.Reason_REASON_INVALID, "needs a time")
	_, err = n.Insert(n.ctx, &api.InsertRequest{Graph: "../x"})
	wantReason(t, err, api.Reason_REASON_INVALID)
	_, err = n.Insert(n.ctx, &api.InsertRequest{Graph: "missing"})
	wantReason(t, err, api.Reason_REASON_GRAPH_NOT_FOUND)
	if got := applied(); got != before {
		t.Errorf("%d entries reached the log", got-before)
	}
}

func TestLeaderStampsEdgesAndAdvanceExpiresThem(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	n.create("g", "time:1h")
	began := time.Now()
	n.insert("g", "a-b")
	if stamp := n.ask("g", "connected a b").GetConnected().GetOldest().GetTime().AsTime(); stamp.Before(began) || stamp.After(time.Now()) {
		t.Errorf("the edge was stamped %v, and sent at %v", stamp, began)
	}
	later := timestamppb.New(time.Now().Add(23 * time.Hour))
	for _, to := range []*timestamppb.Timestamp{later, timestamppb.Now()} {
		if got := must(n.Advance(n.ctx, &api.AdvanceRequest{Graph: "g", Time: to}))(t); !proto.Equal(got.GetWatermark(), later) {
			t.Errorf("the watermark is %v, want %v", got.GetWatermark(), later)
		}
	}
	n.insert("g", "c-d")
	if info := n.info("g"); info.GetAccepted() != 2 || info.GetLate() != 1 || info.GetVertices() != 0 {
		t.Errorf("got %v", info)
	}
	_, err := n.Expire(n.ctx, &api.ExpireRequest{Graph: "g", Count: 1})
	wantReason(t, err, api.Reason_REASON_UNSUPPORTED)
}

func TestWallClockExpiresAnIdleGraphAndThenRests(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	must(n.CreateGraph(n.ctx, &api.CreateGraphRequest{Graph: "g", Settings: &api.Settings{Window: "time:300ms", Clock: "wall"}}))(t)
	n.insert("g", "a-b")
	eventually(t, "the edge expires", func() bool { return n.info("g").GetVertices() == 0 })
	idle := n.info("g").GetWatermark()
	time.Sleep(350 * time.Millisecond) // time for several ticks, if there were any
	if got := n.info("g").GetWatermark(); !proto.Equal(got, idle) {
		t.Errorf("the watermark of an empty graph went on from %v to %v", idle, got)
	}
}

func TestRetriesApplyOnceOnAnyNode(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	c.nodes[0].create("g", "manual")
	for i, n := range c.nodes {
		inserted := must(n.Insert(n.ctx, &api.InsertRequest{Graph: "g", Edges: edges("a-b b-c c-d"), Producer: "p", Sequence: 1, Checkpoint: []byte("x")}))(t)
		expired := must(n.Expire(n.ctx, &api.ExpireRequest{Graph: "g", Count: 1, Producer: "p", Sequence: 2}))(t)
		if inserted.GetAccepted() != 3 || expired.GetExpired() != 1 || inserted.GetDuplicate() != (i > 0) || expired.GetDuplicate() != (i > 0) {
			t.Errorf("try %d: %v and %v", i+1, inserted, expired)
		}
		got := must(n.GetProducer(n.ctx, &api.GetProducerRequest{Graph: "g", Producer: "p"}))(t)
		if !proto.Equal(got, &api.Producer{Sequence: 2, Accepted: 3, Checkpoint: []byte("x")}) || n.info("g").GetVertices() != 3 {
			t.Errorf("try %d: %v, %v", i+1, got, n.info("g"))
		}
		for reason, request := range map[api.Reason]*api.InsertRequest{
			api.Reason_REASON_SEQUENCE_GAP:      {Graph: "g", Producer: "p", Sequence: 4},
			api.Reason_REASON_PRODUCER_CONFLICT: {Graph: "g", Producer: "p", Sequence: 1},
			api.Reason_REASON_PRODUCER_UNKNOWN:  {Graph: "g", Producer: "q", Sequence: 2},
			api.Reason_REASON_GRAPH_NOT_FOUND:   {Graph: "g", GraphId: 99},
		} {
			_, err := n.Insert(n.ctx, request)
			wantReason(t, err, reason)
		}
	}
}

func TestStreamEndsAtItsFirstRefusal(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	admin := c.nodes[0]
	must(admin.CreateTenant(admin.ctx, &api.CreateTenantRequest{Tenant: "acme", Quotas: &api.Quotas{Vertices: proto.Uint64(10)}}))(t)
	admin.create("acme/g", "none")
	accepted := uint64(0)
	for i, n := range c.nodes {
		for j, refusal := range []struct {
			request *api.InsertRequest
			reason  api.Reason
		}{
			{&api.InsertRequest{Edges: edges("a-")}, api.Reason_REASON_INVALID},
			{&api.InsertRequest{Packed: chain("v", 0, 20)}, api.Reason_REASON_QUOTA},
			{&api.InsertRequest{Graph: "acme/other"}, api.Reason_REASON_INVALID},
		} {
			for _, producer := range []string{"", string(rune('a' + 3*i + j))} {
				stream := must(n.Ingest(n.ctx))(t)
				good := func() *api.InsertRequest { return &api.InsertRequest{Graph: "acme/g", Edges: edges("a-b")} }
				for k, request := range []*api.InsertRequest{good(), good(), proto.CloneOf(refusal.request), good()} {
					if producer != "" {
						request.Producer, request.Sequence = producer, uint64(k+1)
					}
					_ = stream.Send(request) // the refusal may already have ended the stream
				}
				for range 2 {
					if accepted++; must(stream.Recv())(t).GetFirstSeq() != accepted {
						t.Fatalf("a batch behind a refused one was applied before edge %d", accepted)
					}
				}
				_, err := stream.Recv()
				wantReason(t, err, refusal.reason)
			}
		}
	}
	if got := admin.info("acme/g").GetAccepted(); got != accepted {
		t.Errorf("accepted %d edges, want %d", got, accepted)
	}
}

func TestPlainStreamSurvivesMovesAndALostLeader(t *testing.T) {
	t.Parallel()
	c := start(t, 3)
	c.nodes[0].create("g", "none")
	const size = 50
	victim := c.leaderOf(c.nodes[0], "g")
	n := c.nodes[(victim+1)%3]
	stream := must(n.Ingest(n.ctx))(t)
	stop, total := make(chan struct{}), make(chan int, 1)
	go func() {
		sent := 0
		defer func() { total <- sent; _ = stream.CloseSend() }()
		for ; ; sent++ {
			select {
			case <-stop:
				return
			case <-time.After(time.Millisecond):
			}
			if stream.Send(&api.InsertRequest{Graph: "g", Packed: chain("v", sent*size, (sent+1)*size), Producer: "p", Sequence: uint64(sent + 1)}) != nil {
				return
			}
		}
	}()
	answered := 0
	receive := func() error {
		response, err := stream.Recv()
		if err == nil && response.GetFirstSeq() != uint64(answered*size+1) {
			t.Fatalf("batch %d got %v", answered+1, response)
		}
		answered++
		return err
	}
	for _, disturb := range []func(){func() {}, func() { n.moveAway("g") }, func() { n.moveAway("g") }, func() { c.Stop(victim) }} {
		disturb()
		for range 20 {
			if err := receive(); err != nil {
				t.Fatal(err)
			}
		}
	}
	close(stop)
	var err error
	for err == nil {
		err = receive()
	}
	want := uint64(<-total * size)
	if info := n.info("g"); !errors.Is(err, io.EOF) || info.GetAccepted() != want || info.GetVertices() != want+1 || info.GetComponents() != 1 {
		t.Errorf("after %d edges and %v: %v", want, err, info)
	}
}

func TestStreamStaysWithItsGraph(t *testing.T) {
	t.Parallel()
	for _, n := range start(t, 3).nodes {
		n.create("g", "none")
		stream := must(n.Ingest(n.ctx))(t)
		_ = stream.Send(&api.InsertRequest{Graph: "g", Edges: edges("a-b")})
		must(stream.Recv())(t)
		must(n.DeleteGraph(n.ctx, &api.DeleteGraphRequest{Graph: "g"}))(t)
		n.create("g", "none")
		_ = stream.Send(&api.InsertRequest{Edges: edges("c-d")})
		_, err := stream.Recv()
		wantReason(t, err, api.Reason_REASON_GRAPH_NOT_FOUND)
		if got := n.info("g").GetAccepted(); got != 0 {
			t.Errorf("the new graph has %d edges", got)
		}
		must(n.DeleteGraph(n.ctx, &api.DeleteGraphRequest{Graph: "g"}))(t)
	}
}
