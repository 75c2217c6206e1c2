package replica

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/spanwin/spanwin/transport"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for timers. A flag on the command line still wins.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}

// patience bounds every wait, generously enough for a loaded machine.
const patience = 60 * time.Second

var (
	// brisk replaces a leader quickly. On a loaded machine it may also do so
	// unasked, which tests must allow for.
	brisk = Tuning{ElectionTimeout: 200 * time.Millisecond}
	// steady holds elections only when a test calls for one.
	steady = Tuning{ElectionTimeout: 10 * time.Second}
)

func (t Tuning) snapshotEvery(bytes int64) Tuning {
	t.SnapshotBytes = bytes
	return t
}

// testCluster is one group on several nodes, which talk gRPC over loopback.
type testCluster struct {
	t      testing.TB
	ctx    context.Context
	tuning Tuning
	names  atomic.Int64

	mu    sync.Mutex
	nodes []*testNode
	addrs map[string]*testNode
	links map[[2]*testNode]*link
}

type testNode struct {
	c       *testCluster
	id, dir string
	addr    atomic.Pointer[string]
	network *transport.Network
	server  *grpc.Server
	running atomic.Pointer[instance]

	diskGate, applyGate, restoreGate gate
	restores                         atomic.Int32
	outdated                         atomic.Bool
}

// instance is one run of a node's replica.
type instance struct {
	*Replica[int]
	ledger *ledger
}

func (n *testNode) r() *instance { return n.running.Load() }

func emptyCluster(t testing.TB, tuning Tuning) *testCluster {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	t.Cleanup(cancel)
	return &testCluster{t: t, ctx: ctx, tuning: tuning, addrs: map[string]*testNode{}, links: map[[2]*testNode]*link{}}
}

// newCluster starts a group. With the steady tuning, the first node leads.
func newCluster(t testing.TB, voters int, tuning Tuning) *testCluster {
	c := emptyCluster(t, tuning)
	var ids []string
	for range voters {
		ids = append(ids, c.addNode().id)
	}
	for _, n := range c.nodes {
		c.must(Create(n.config(), ids))
	}
	for _, n := range c.nodes {
		n.start()
	}
	if tuning.ElectionTimeout == steady.ElectionTimeout && voters > 1 {
		// A replica campaigns soon after its start, until it hears a leader.
		c.eventually("all follow n0", func() bool {
			c.elect(c.nodes[0])
			term := c.nodes[0].r().Status().Term
			return !slices.ContainsFunc(c.nodes, func(n *testNode) bool {
				s := n.r().Status()
				return s.Leader != "n0" || s.Term != term || s.LastIndex < 2
			})
		})
	}
	return c
}

func (c *testCluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *testCluster) addNode() *testNode {
	n := &testNode{c: c, id: fmt.Sprintf("n%d", len(c.nodes)), dir: filepath.Join(c.t.TempDir(), "group")}
	n.listen()
	c.mu.Lock()
	c.nodes = append(c.nodes, n)
	c.mu.Unlock()
	c.t.Cleanup(func() {
		c.heal()
		for _, g := range []*gate{&n.diskGate, &n.applyGate, &n.restoreGate} {
			g.open()
		}
		n.stop()
		n.hangUp()
	})
	return n
}

// listen gives the node a network on a new address.
func (n *testNode) listen() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	n.c.must(err)
	addr := listener.Addr().String()
	n.c.mu.Lock()
	n.c.addrs[addr] = n
	n.c.mu.Unlock()
	n.addr.Store(&addr)
	n.network = transport.New(transport.Config{
		Resolve:     n.c.resolve,
		DialOptions: append(n.dialOptions(), grpc.WithTransportCredentials(insecure.NewCredentials())),
	})
	server := grpc.NewServer(transport.ServerOptions()...)
	n.network.Register(server)
	n.server = server
	go func() { _ = server.Serve(listener) }()
}

func (n *testNode) hangUp() {
	n.server.Stop()
	n.c.must(n.network.Close())
}

func (c *testCluster) resolve(id string) (string, bool) {
	for _, n := range c.except() {
		if n.id == id {
			return *n.addr.Load(), true
		}
	}
	return "", false
}

func (c *testCluster) nodeAt(addr string) *testNode {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.addrs[addr]
}

func (c *testCluster) except(these ...*testNode) []*testNode {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(c.nodes), func(n *testNode) bool { return slices.Contains(these, n) })
}

func (n *testNode) config() Config {
	cfg := Config{
		Dir: n.dir, Cluster: "test", Group: 1, ID: n.id, Network: n.network, Tuning: n.c.tuning,
		beforeDiskWrite: n.diskGate.pass,
	}
	if os.Getenv("SPANWIN_TEST_LOG") != "" {
		cfg.Logger = slog.New(slog.NewTextHandler(n.c.t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug})).With("node", n.id)
	}
	return cfg
}

func (n *testNode) newLedger() *ledger { return &ledger{node: n, seen: map[string]int{}} }

func (n *testNode) open() error {
	sm := n.newLedger()
	r, err := Open(n.config(), sm)
	if err == nil {
		n.running.Store(&instance{r, sm})
	}
	return err
}

func (n *testNode) start() {
	n.c.t.Helper()
	n.c.must(n.open())
}

// stop is as abrupt as a kill: Close neither hands over nor writes anything.
func (n *testNode) stop() {
	if r := n.r(); r != nil {
		n.c.must(r.Close())
	}
}

// join starts an empty replica and adds it as a learner.
func (c *testCluster) join(prepare ...func(*testNode)) *testNode {
	n := c.addNode()
	c.must(Create(n.config(), nil))
	for _, f := range prepare {
		f(n)
	}
	n.start()
	c.onLeader(func(r *instance) error { return r.AddLearner(c.ctx, n.id) })
	return n
}

func (c *testCluster) eventually(what string, holds func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			for _, n := range c.except() {
				if r := n.r(); r != nil {
					c.t.Logf("%+v", r.Status())
				}
			}
			c.t.Fatalf("timed out waiting until %s", what)
		}
	}
}

// elect makes a node campaign, as if it had been handed the leadership.
func (c *testCluster) elect(n *testNode) {
	c.t.Helper()
	var asked time.Time
	c.eventually(n.id+" leads", func() bool {
		r := n.r()
		// raft takes no notice while it is a candidate, but stays one for longer.
		if r.raft.State() == raft.Follower && time.Since(asked) > time.Second {
			asked = time.Now()
			_ = r.endpoint.SendTimeoutNow(c.ctx, n.id, r.raft.CurrentTerm())
		}
		return r.IsLeader() && r.ReadBarrier(c.ctx) == nil
	})
}

// believer returns the node that leads in the highest term, or nil.
func (c *testCluster) believer(among ...*testNode) (leader *testNode) {
	if len(among) == 0 {
		among = c.except()
	}
	var top uint64
	for _, n := range among {
		if r := n.r(); r != nil && r.leadingTerm() > top {
			leader, top = n, r.leadingTerm()
		}
	}
	return leader
}

// onLeader repeats an operation until a leader among the nodes has done it.
func (c *testCluster) onLeader(op func(*instance) error, among ...*testNode) (leader *testNode) {
	c.t.Helper()
	c.eventually("a leader serves", func() bool {
		if leader = c.believer(among...); leader == nil {
			return false
		}
		err := op(leader.r())
		if err != nil && !errors.Is(err, ErrNotLeader) && !errors.Is(err, ErrStopped) {
			c.t.Fatal(err)
		}
		return err == nil
	})
	return leader
}

func (c *testCluster) leader(among ...*testNode) *testNode {
	c.t.Helper()
	return c.onLeader(func(r *instance) error { return r.ReadBarrier(c.ctx) }, among...)
}

func (c *testCluster) newName() string { return fmt.Sprintf("e%d", c.names.Add(1)) }

// write commits count entries and returns the name of the last.
func (c *testCluster) write(count, size int, among ...*testNode) (name string) {
	c.t.Helper()
	for range count {
		name = c.newName()
		c.onLeader(func(r *instance) error { _, err := r.Apply(c.ctx, entry(name, size)); return err }, among...)
	}
	return name
}

// converge waits until the nodes hold the leader's state, and returns it.
func (c *testCluster) converge(nodes ...*testNode) (state ledgerState) {
	c.t.Helper()
	if len(nodes) == 0 {
		nodes = c.except()
	}
	c.eventually("the replicas agree", func() bool {
		state = c.leader(nodes...).r().ledger.read()
		return !slices.ContainsFunc(nodes, func(n *testNode) bool {
			s := n.r().ledger.read()
			return s.Sum != state.Sum || !slices.Equal(s.Names, state.Names)
		})
	})
	return state
}

// halted waits for a node to halt, and checks why.
func (c *testCluster) halted(n *testNode, kinds ...error) {
	c.t.Helper()
	c.eventually(n.id+" halts", func() bool { return n.r().Err() != nil })
	wantHalt(c.t, n.r().Err(), kinds...)
}

func wantHalt(t testing.TB, err error, kinds ...error) {
	t.Helper()
	if halt := (*HaltError)(nil); !errors.As(err, &halt) {
		t.Fatalf("got %v, want a HaltError", err)
	}
	wantError(t, err, kinds...)
}

func wantError(t testing.TB, err error, kinds ...error) {
	t.Helper()
	for _, kind := range kinds {
		if !errors.Is(err, kind) {
			t.Fatalf("got %v, want %q", err, kind)
		}
	}
}
