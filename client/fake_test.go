package client_test

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
)

// fakeCluster is three gRPC servers over one shared graph, whose faults a test schedules exactly.
// It follows the rules in the .proto files.
type fakeCluster struct {
	nodes []*fakeNode

	mu        sync.Mutex
	leader    int
	term      uint64
	group     uint64
	edges     []string // the U of each applied edge
	expired   uint64
	producers map[string]*fakeProducer
	forwarded int
	lookups   int
	// before and after run around each write, under mu. An error from after loses the answer.
	before, after func(sequence uint64) error
}

type fakeProducer struct {
	sequence, accepted uint64
	checkpoint         []byte
}

type fakeNode struct {
	api.UnimplementedGraphsServer
	api.UnimplementedClusterServer
	cluster    *fakeCluster
	index      int
	addr       string
	advertised string
	server     *grpc.Server
	// Guarded by cluster.mu. A node that is cut off still answers health checks.
	paused, cutOff bool
}

func startFake(t *testing.T) *fakeCluster {
	f := &fakeCluster{term: 1, group: 1, producers: map[string]*fakeProducer{}}
	for i := range 3 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		n := &fakeNode{cluster: f, index: i, addr: listener.Addr().String(), advertised: listener.Addr().String()}
		n.server = grpc.NewServer(grpc.WaitForHandlers(true), grpc.UnaryInterceptor(
			func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
				if err := n.awake(ctx); err != nil {
					return nil, err
				}
				return handle(ctx, request)
			}))
		api.RegisterGraphsServer(n.server, n)
		api.RegisterClusterServer(n.server, n)
		grpc_health_v1.RegisterHealthServer(n.server, health.NewServer())
		go func() { _ = n.server.Serve(listener) }()
		t.Cleanup(n.server.Stop)
		f.nodes = append(f.nodes, n)
	}
	return f
}

func (f *fakeCluster) client(t *testing.T, config client.Config) *client.Client {
	if config.Addrs == nil {
		for _, n := range f.nodes {
			config.Addrs = append(config.Addrs, n.addr)
		}
	}
	c, err := client.New(config)
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func (f *fakeCluster) graph(t *testing.T) *client.Graph {
	return f.client(t, client.Config{}).Graph("g")
}

func (f *fakeCluster) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

func (f *fakeCluster) applied() (edges []string) {
	f.locked(func() { edges = slices.Clone(f.edges) })
	return edges
}

// elect needs mu.
func (f *fakeCluster) elect(leader int) { f.leader, f.term = leader, f.term+1 }

func (f *fakeCluster) route() *api.Route {
	route := &api.Route{Graph: "default/g", GraphId: 1, Group: f.group, Term: f.term}
	if f.leader >= 0 {
		route.Leader = f.nodes[f.leader].advertised
	}
	for _, n := range f.nodes {
		route.Replicas = append(route.Replicas, n.advertised)
	}
	return route
}

// awake hangs on a paused node, for as long as the caller stays.
func (n *fakeNode) awake(ctx context.Context) error {
	var paused bool
	n.cluster.locked(func() { paused = n.paused })
	if paused {
		<-ctx.Done()
	}
	return ctx.Err()
}

// lead runs do under mu if this node leads or may forward.
func (n *fakeNode) lead(ctx context.Context, do func(f *fakeCluster) error) error {
	if err := n.awake(ctx); err != nil {
		return err
	}
	f := n.cluster
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.leader != n.index {
		if f.leader < 0 || len(metadata.ValueFromIncomingContext(ctx, api.DirectHeader)) > 0 {
			return (&api.ErrorDetail{Reason: api.Reason_REASON_NOT_LEADER, Route: f.route()}).Errorf("not the leader")
		}
		f.forwarded++
	}
	return do(f)
}

func (n *fakeNode) write(ctx context.Context, name string, sequence uint64, apply func(*fakeProducer)) (duplicate bool, err error) {
	err = n.lead(ctx, func(f *fakeCluster) error {
		if f.before != nil {
			if err := f.before(sequence); err != nil {
				return err
			}
		}
		if sequence == 1 && f.producers[name] == nil {
			f.producers[name] = new(fakeProducer)
		}
		switch p := f.producers[name]; {
		case p == nil:
			return api.Errorf(api.Reason_REASON_PRODUCER_UNKNOWN, "unknown producer")
		case sequence > p.sequence+1:
			return api.Errorf(api.Reason_REASON_SEQUENCE_GAP, "gap")
		case sequence <= p.sequence:
			duplicate = true
		default:
			p.sequence++
			apply(p)
		}
		if f.after != nil {
			return f.after(sequence)
		}
		return nil
	})
	return duplicate, err
}

func (n *fakeNode) GetRoute(_ context.Context, request *api.GetRouteRequest) (route *api.Route, err error) {
	if request.Graph != "g" {
		return nil, api.Errorf(api.Reason_REASON_GRAPH_NOT_FOUND, "no such graph")
	}
	n.cluster.locked(func() { route, n.cluster.lookups = n.cluster.route(), n.cluster.lookups+1 })
	return route, nil
}

func (n *fakeNode) GetGraph(ctx context.Context, _ *api.GetGraphRequest) (*api.GraphInfo, error) {
	return &api.GraphInfo{Id: 1}, n.lead(ctx, func(*fakeCluster) error { return nil })
}

func (n *fakeNode) GetProducer(ctx context.Context, request *api.GetProducerRequest) (*api.Producer, error) {
	known := new(api.Producer)
	return known, n.lead(ctx, func(f *fakeCluster) error {
		if p := f.producers[request.Producer]; p != nil {
			known.Sequence, known.Accepted, known.Checkpoint = p.sequence, p.accepted, p.checkpoint
		}
		return nil
	})
}

func (n *fakeNode) Insert(ctx context.Context, request *api.InsertRequest) (*api.InsertResponse, error) {
	var batch engine.Batch
	if err := batch.UnmarshalBinary(request.Packed); err != nil {
		return nil, err
	}
	duplicate, err := n.write(ctx, request.Producer, request.Sequence, func(p *fakeProducer) {
		for i := range batch.Len() {
			n.cluster.edges = append(n.cluster.edges, batch.Edge(i).U)
		}
		p.accepted, p.checkpoint = p.accepted+uint64(batch.Len()), request.Checkpoint
	})
	return &api.InsertResponse{Accepted: uint64(batch.Len()), Duplicate: duplicate}, err
}

func (n *fakeNode) Ingest(stream grpc.BidiStreamingServer[api.InsertRequest, api.InsertResponse]) error {
	for {
		request, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		var response *api.InsertResponse
		if err == nil {
			response, err = n.Insert(stream.Context(), request)
		}
		if err == nil {
			err = stream.Send(response)
		}
		if err != nil {
			return err
		}
	}
}

func (n *fakeNode) Expire(ctx context.Context, request *api.ExpireRequest) (*api.ExpireResponse, error) {
	_, err := n.write(ctx, request.Producer, request.Sequence, func(*fakeProducer) { n.cluster.expired += request.Count })
	return &api.ExpireResponse{Expired: request.Count}, err
}

// Query answers "components" with the number of edges applied, and finds all else too large.
func (n *fakeNode) Query(ctx context.Context, request *api.QueryRequest) (answer *api.Answer, err error) {
	if request.Query.GetComponents() == nil {
		return nil, api.Errorf(api.Reason_REASON_ANSWER_TOO_LARGE, "too large")
	}
	count := func(f *fakeCluster) error {
		answer = &api.Answer{Stale: request.Stale, Kind: &api.Answer_Components{Components: &api.ComponentsAnswer{Components: uint64(len(f.edges))}}}
		return nil
	}
	if request.Stale {
		n.cluster.locked(func() { err = count(n.cluster) })
		return answer, err
	}
	err = n.lead(ctx, count)
	return answer, err
}

// StreamQuery sends each applied edge as a chunk, and runs the after hook between them.
func (n *fakeNode) StreamQuery(_ *api.QueryRequest, stream grpc.ServerStreamingServer[api.Answer]) error {
	return n.lead(stream.Context(), func(f *fakeCluster) error {
		for i, u := range f.edges {
			err := stream.Send(&api.Answer{Kind: &api.Answer_Path{Path: &api.EdgesAnswer{Edges: []*api.Edge{{U: u}}}}})
			if err == nil && f.after != nil {
				err = f.after(uint64(i + 1))
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (n *fakeNode) Watch(request *api.WatchRequest, stream grpc.ServerStreamingServer[api.Answer]) error {
	var last *api.Answer
	for {
		answer, err := n.Query(stream.Context(), &api.QueryRequest{Query: request.Query})
		if err != nil {
			return err
		}
		if last == nil && request.Since != nil {
			answer = request.Since
		}
		if last == nil || answer.GetComponents().Components != last.GetComponents().Components {
			if err := stream.Send(answer); err != nil {
				return err
			}
		}
		last = answer
		time.Sleep(time.Millisecond)
	}
}

func (n *fakeNode) Status(ctx context.Context, _ *api.StatusRequest) (*api.StatusResponse, error) {
	var cutOff bool
	n.cluster.locked(func() { cutOff = n.cutOff })
	if cutOff {
		<-ctx.Done()
	}
	return &api.StatusResponse{ClusterId: n.addr}, ctx.Err()
}

func (n *fakeNode) AddGroup(ctx context.Context, _ *api.AddGroupRequest) (*api.AddGroupResponse, error) {
	return nil, n.lead(ctx, func(f *fakeCluster) error {
		f.group++
		return errLost
	})
}

var errLost = api.Errorf(api.Reason_REASON_OUTCOME_UNKNOWN, "leadership was lost")

// once returns a hook that fails the first write with this sequence.
func once(sequence uint64, err error) func(uint64) error {
	return func(s uint64) (result error) {
		if s == sequence {
			result, err = err, nil
		}
		return result
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// expectError checks an error's kind, and whether it leaves a write's outcome unknown.
func expectError(t *testing.T, err, kind error, unknown bool) {
	t.Helper()
	if !errors.Is(err, kind) || errors.Is(err, client.ErrOutcomeUnknown) != unknown {
		t.Fatalf("got the error %v; want %q, with the outcome unknown: %v", err, kind, unknown)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
	}
}
