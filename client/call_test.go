package client_test

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
)

func insert(t *testing.T, g *client.Graph, u string) error {
	_, err := g.Insert(t.Context(), client.Edge{U: u, V: "v"})
	return err
}

func expectApplied(t *testing.T, f *fakeCluster, want ...string) {
	t.Helper()
	if got := f.applied(); !slices.Equal(got, want) {
		t.Fatalf("the graph has %d edges, starting %.8q; want %d, starting %.8q", len(got), got[:min(len(got), 8)], len(want), want[:min(len(want), 8)])
	}
}

func TestCallsGoStraightToTheLeaderAndFollowIt(t *testing.T) {
	f := startFake(t)
	f.leader = 2
	g := f.client(t, client.Config{Addrs: []string{f.nodes[0].addr}}).Graph("g")
	must(t, insert(t, g, "a"))
	f.locked(func() { f.elect(1) })
	must(t, insert(t, g, "b"))
	f.locked(func() { f.group, f.leader, f.term = 2, 0, 1 }) // a move, to a group with a lower term
	for range 100 {
		_, err := g.Query(t.Context(), client.Components())
		must(t, err)
	}
	expectApplied(t, f, "a", "b")
	f.locked(func() {
		if f.forwarded > 0 || f.lookups > 50 || len(f.producers) != 1 {
			t.Errorf("%d forwarded calls, %d look-ups, %d producers", f.forwarded, f.lookups, len(f.producers))
		}
	})
}

// The timeout is an hour, so only noticing the new leader can end these calls.
func TestCallsLeaveALostLeader(t *testing.T) {
	for name, lose := range map[string]func(*fakeCluster){
		"killed": func(f *fakeCluster) { f.nodes[0].server.Stop() },
		"paused": func(f *fakeCluster) { f.locked(func() { f.nodes[0].paused = true }) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := startFake(t)
			g := f.client(t, client.Config{Addrs: []string{f.nodes[0].addr}, Timeout: time.Hour}).Graph("g")
			must(t, insert(t, g, "a"))
			f.locked(func() { f.leader, f.lookups = -1, 0 })
			lose(f)
			done := make(chan error)
			go func() { done <- insert(t, g, "b") }()
			eventually(t, "the client asks who leads", func() (asked bool) {
				f.locked(func() { asked = f.lookups > 0 })
				return asked
			})
			f.locked(func() { f.elect(1) })
			must(t, <-done)
			expectApplied(t, f, "a", "b")
		})
	}
}

func TestASlowLeaderIsNotLeft(t *testing.T) {
	t.Parallel()
	f := startFake(t)
	attempts := 0
	slow := grpc.WithUnaryInterceptor(func(ctx context.Context, method string, request, reply any,
		conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		if method == api.Graphs_Insert_FullMethodName {
			attempts++
			eventually(t, "the client has checked on the leader", func() (checked bool) {
				f.locked(func() { checked = f.lookups > 6 })
				return checked
			})
		}
		return invoke(ctx, method, request, reply, conn, options...)
	})
	must(t, insert(t, f.client(t, client.Config{DialOptions: []grpc.DialOption{slow}}).Graph("g"), "a"))
	if attempts != 1 {
		t.Errorf("the insert took %d attempts", attempts)
	}
}

func TestCallsToAnyNodeLeaveAStuckOne(t *testing.T) {
	t.Parallel()
	for name, stick := range map[string]func(*fakeNode){
		"paused":  func(n *fakeNode) { n.paused = true },
		"cut off": func(n *fakeNode) { n.cutOff = true },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := startFake(t)
			c := f.client(t, client.Config{Timeout: time.Hour})
			first, err := c.Status(t.Context())
			must(t, err)
			f.locked(func() {
				stick(f.nodes[slices.IndexFunc(f.nodes, func(n *fakeNode) bool { return n.addr == first.ClusterId })])
			})
			second, err := c.Status(t.Context())
			if err != nil || second.ClusterId == first.ClusterId {
				t.Fatalf("got %v, %v", second, err)
			}
		})
	}
}

func TestTheConnectTimeoutSparesASlowFirstCall(t *testing.T) {
	t.Parallel()
	const connect = 2 * time.Second
	f := startFake(t)
	f.nodes[0].cutOff = true
	ctx, cancel := context.WithTimeout(t.Context(), connect+connect/4)
	defer cancel()
	_, err := f.client(t, client.Config{Addrs: []string{f.nodes[0].addr}, Timeout: time.Hour, ConnectTimeout: connect}).Status(ctx)
	expectError(t, err, context.DeadlineExceeded, false)
}

// deadAddr is a loopback address that accepts and hangs up, until the test ends.
func deadAddr(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conn.Close()
		}
	}()
	return listener.Addr().String()
}

func TestALeaderOutOfReachIsReachedThroughASeed(t *testing.T) {
	f := startFake(t)
	f.leader = 1
	for _, n := range f.nodes {
		n.advertised = deadAddr(t)
	}
	g := f.client(t, client.Config{Addrs: []string{f.nodes[0].addr}}).Graph("g")
	must(t, insert(t, g, "a"))
	must(t, insert(t, g, "b"))
	expectApplied(t, f, "a", "b")
}

func TestAWriteWhoseAnswerIsLostAppliesOnce(t *testing.T) {
	f := startFake(t)
	g := f.graph(t)
	f.locked(func() { f.after = once(1, errLost) })
	must(t, insert(t, g, "a"))
	f.locked(func() { f.after = once(2, errLost) })
	expired, err := g.Expire(t.Context(), 5)
	must(t, err)
	expectApplied(t, f, "a")
	f.locked(func() {
		if expired != 5 || f.expired != 5 {
			t.Errorf("Expire gave %d, and the graph expired %d", expired, f.expired)
		}
	})
}

func TestErrorsTellNotWrittenFromUnknown(t *testing.T) {
	overQuota := (&api.ErrorDetail{Reason: api.Reason_REASON_QUOTA, Quota: "bytes"}).Errorf("over")
	brief := client.Config{Timeout: 300 * time.Millisecond}
	t.Run("refused", func(t *testing.T) {
		f := startFake(t)
		f.before = once(1, overQuota)
		err := insert(t, f.graph(t), "a")
		expectError(t, err, client.ErrQuota, false)
		if detail, _ := errors.AsType[*client.Error](err); detail.Quota != "bytes" {
			t.Errorf("the quota is %q", detail.Quota)
		}
	})
	t.Run("refused after a lost answer", func(t *testing.T) {
		f := startFake(t)
		f.after = func(uint64) error { f.before = once(1, overQuota); return errLost }
		g := f.graph(t)
		expectError(t, insert(t, g, "a"), client.ErrQuota, true)
		f.locked(func() { f.after = nil })
		must(t, insert(t, g, "b")) // it must not pass for a retry of the first
		expectApplied(t, f, "a", "b")
	})
	t.Run("no leader", func(t *testing.T) {
		t.Parallel()
		f := startFake(t)
		f.leader = -1
		expectError(t, insert(t, f.client(t, brief).Graph("g"), "a"), client.ErrUnavailable, false)
	})
	t.Run("no node", func(t *testing.T) {
		t.Parallel()
		config := client.Config{Addrs: []string{deadAddr(t)}, Timeout: time.Hour, ConnectTimeout: brief.Timeout}
		_, err := startFake(t).client(t, config).AddGroup(t.Context())
		expectError(t, err, client.ErrUnavailable, false)
	})
	t.Run("cancelled in flight", func(t *testing.T) {
		f := startFake(t)
		ctx, cancel := context.WithCancel(t.Context())
		f.after = func(uint64) error { cancel(); return errLost }
		_, err := f.graph(t).Insert(ctx, client.Edge{U: "a", V: "b"})
		expectError(t, err, context.Canceled, true)
	})
	t.Run("not safe to repeat", func(t *testing.T) {
		f := startFake(t)
		_, err := f.client(t, client.Config{}).AddGroup(t.Context())
		expectError(t, err, client.ErrUnavailable, true)
		f.locked(func() {
			if f.group != 2 {
				t.Errorf("it ran %d times", f.group-1)
			}
		})
	})
	t.Run("bad arguments", func(t *testing.T) {
		c := startFake(t).client(t, client.Config{})
		expectError(t, insert(t, c.Graph("g"), ""), client.ErrInvalid, false)
		expectError(t, insert(t, c.Graph("other"), "a"), client.ErrNotFound, false)
		expectError(t, insert(t, c.Graph("\xff"), "a"), client.ErrInvalid, false)
		must(t, c.Close())
		expectError(t, insert(t, c.Graph("g"), "a"), client.ErrClosed, false)
	})
}

func TestARateLimitIsWaitedOutBeyondTheTimeout(t *testing.T) {
	t.Parallel()
	f := startFake(t)
	const timeout = 2 * time.Second
	wait := timeout + 100*time.Millisecond
	var refused time.Time
	f.before = func(uint64) error {
		if refused.IsZero() {
			refused = time.Now()
			return (&api.ErrorDetail{Reason: api.Reason_REASON_RATE_LIMITED, RetryAfter: durationpb.New(wait)}).Errorf("slow down")
		}
		if time.Since(refused) < wait {
			t.Errorf("the client came back after %v", time.Since(refused))
		}
		return nil
	}
	must(t, insert(t, f.client(t, client.Config{Timeout: timeout}).Graph("g"), "a"))
}

func TestAMoveIsWaitedOutBeyondTheTimeout(t *testing.T) {
	t.Parallel()
	f := startFake(t)
	const timeout = 2 * time.Second
	arrives := time.Now().Add(timeout + timeout/4)
	f.before = func(uint64) error {
		if time.Now().After(arrives) {
			return nil
		}
		route := f.route()
		route.Moving = true
		return (&api.ErrorDetail{Reason: api.Reason_REASON_UNAVAILABLE, Route: route}).Errorf("moving")
	}
	must(t, insert(t, f.client(t, client.Config{Timeout: timeout}).Graph("g"), "a"))
}

func TestAForgottenProducerIsReplaced(t *testing.T) {
	f := startFake(t)
	g := f.graph(t)
	must(t, insert(t, g, "a"))
	f.locked(func() { clear(f.producers) })
	must(t, insert(t, g, "b"))
	expectApplied(t, f, "a", "b")
}

func TestALargeAnswerIsJoinedFromOneAttempt(t *testing.T) {
	f := startFake(t)
	f.edges, f.after = []string{"a", "b", "c"}, once(2, errLost)
	g := f.graph(t)
	answer, err := g.Query(t.Context(), client.Path("a", "c"))
	if err != nil || len(answer.GetPath().GetEdges()) != 3 {
		t.Fatalf("got %v, %v", answer, err)
	}

	f.locked(func() { f.after = once(2, errLost) })
	chunks := 0
	err = g.QueryChunks(t.Context(), client.Path("a", "c"), func(*api.Answer) error { chunks++; return nil })
	if expectError(t, err, client.ErrUnavailable, false); chunks != 2 {
		t.Errorf("got %d chunks", chunks)
	}
}

func TestAStaleQueryNeedsNoLeader(t *testing.T) {
	f := startFake(t)
	f.leader = -1
	f.nodes[0].server.Stop()
	answer, err := f.graph(t).Stale().Query(t.Context(), client.Components())
	if err != nil || !answer.Stale {
		t.Fatalf("got %v, %v", answer, err)
	}
}

func TestAWatchCarriesOnWithoutRepeating(t *testing.T) {
	t.Parallel()
	f := startFake(t)
	steps := []func(){
		func() {},
		func() { f.elect(1) },
		func() { f.nodes[1].paused = true; f.elect(2) },
		func() { f.group, f.leader, f.term = 2, 0, 1 },
	}
	var seen []uint64
	for answer, err := range f.graph(t).Watch(t.Context(), client.Components(), 0) {
		must(t, err)
		if seen = append(seen, answer.GetComponents().Components); len(seen) > len(steps) {
			break
		}
		f.locked(func() {
			steps[len(seen)-1]()
			f.edges = append(f.edges, "e")
		})
	}
	if want := []uint64{0, 1, 2, 3, 4}; !slices.Equal(seen, want) {
		t.Errorf("saw %v, want %v", seen, want)
	}
}

func TestAWatchEndsWhenTheGraphStaysOutOfReach(t *testing.T) {
	t.Parallel()
	f := startFake(t)
	var last error
	for _, last = range f.client(t, client.Config{Timeout: time.Second}).Graph("g").Watch(t.Context(), client.Components(), 0) {
		f.locked(func() { f.leader = -1 })
	}
	expectError(t, last, client.ErrUnavailable, false)
}

func TestNewRefusesBadSettings(t *testing.T) {
	for cause, config := range map[string]client.Config{
		`"http://h:1"`: {Addrs: []string{"http://h:1"}},
		`"h:port"`:     {Addrs: []string{"h:port"}},
		`""`:           {Addrs: []string{"h:1", ""}},
		"token":        {Token: "two\nlines"},
		"negative":     {Timeout: -1},
	} {
		if _, err := client.New(config); !errors.Is(err, client.ErrInvalid) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%+v gave %v", config, err)
		}
	}
}
