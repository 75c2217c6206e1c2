package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/transport"
)

const testDeadline = 4 * time.Minute

// rig is a cluster in this process. Nodes talk over loopback, and take a new port at each start.
type rig struct {
	t    *testing.T
	ctx  context.Context
	base Config
	root string
	logs logBuffer

	mu    sync.Mutex
	nodes map[string]*rigNode // those that run
}

type rigNode struct {
	*Node
	server *grpc.Server
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func newRig(t *testing.T, base Config) *rig {
	ctx, cancel := context.WithTimeout(t.Context(), testDeadline)
	base.ElectionTimeout = electionTimeout()
	r := &rig{t: t, ctx: ctx, base: base, root: t.TempDir(), nodes: map[string]*rigNode{}}
	t.Cleanup(func() {
		cancel()
		r.kill(r.running()...)
		if t.Failed() {
			t.Log(r.logs.text.String())
		}
	})
	return r
}

// founded returns a settled cluster of the nodes n1, n2 and so on.
func founded(t *testing.T, nodes, groups, replicas int) *rig {
	t.Helper()
	r := newRig(t, Config{Groups: groups, Replicas: replicas})
	r.startTogether(numbered(nodes)...)
	r.settled()
	return r
}

func numbered(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprintf("n%d", i+1))
	}
	return names
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) listen(addr string) net.Listener {
	r.t.Helper()
	l, err := net.Listen("tcp", addr)
	r.must(err)
	return l
}

func (r *rig) dirOf(name string) string { return filepath.Join(r.root, name) }

// launch starts a node on a listener, and returns what Start did. A node that fails is closed.
func (r *rig) launch(ctx context.Context, name string, l net.Listener, adjust func(*Config)) error {
	cfg := r.base
	cfg.Name, cfg.DataDir, cfg.Listen = name, r.dirOf(name), l.Addr().String()
	cfg.Logger = slog.New(slog.NewTextHandler(&r.logs, nil)).With("node", name)
	if adjust != nil {
		adjust(&cfg)
	}
	n, err := Open(cfg)
	if err != nil {
		return errors.Join(err, l.Close())
	}
	server := grpc.NewServer(transport.ServerOptions()...)
	n.Register(server)
	go func() { _ = server.Serve(l) }()
	if err := n.Start(ctx); err != nil {
		server.Stop()
		return errors.Join(err, n.shutDown())
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.nodes[name] = &rigNode{n, server}
	return nil
}

func (r *rig) tryStart(name string, adjust func(*Config)) error {
	return r.launch(r.ctx, name, r.listen("127.0.0.1:0"), adjust)
}

// start starts nodes one by one, with no --peers or --join.
func (r *rig) start(names ...string) {
	r.t.Helper()
	for _, name := range names {
		r.must(r.tryStart(name, nil))
	}
}

func (r *rig) join(name, through string) {
	r.t.Helper()
	r.must(r.tryStart(name, func(c *Config) { c.Join = r.node(through).Self().Addr }))
}

// startTogether starts nodes at once, each with --peers of them all.
func (r *rig) startTogether(names ...string) {
	r.t.Helper()
	listeners, peers := r.reserve(names...)
	errs := make([]error, len(names))
	var starting sync.WaitGroup
	for i, name := range names {
		starting.Go(func() { errs[i] = r.launch(r.ctx, name, listeners[i], func(c *Config) { c.Peers = peers }) })
	}
	starting.Wait()
	r.must(errors.Join(errs...))
}

func (r *rig) reserve(names ...string) (listeners []net.Listener, peers string) {
	var entries []string
	for _, name := range names {
		l := r.listen("127.0.0.1:0")
		listeners, entries = append(listeners, l), append(entries, name+"="+l.Addr().String())
	}
	return listeners, strings.Join(entries, ",")
}

func (r *rig) take(name string) *rigNode {
	r.mu.Lock()
	defer r.mu.Unlock()
	n := r.nodes[name]
	delete(r.nodes, name)
	return n
}

// kill cuts nodes off and stops them, with no hand-over.
func (r *rig) kill(names ...string) {
	var killed []*rigNode
	for _, name := range names {
		n := r.take(name)
		n.stop(ErrClosed)
		n.server.Stop()
		killed = append(killed, n)
	}
	for _, n := range killed {
		if err := n.Close(); err != nil {
			r.t.Errorf("closing %s: %v", n.name, err)
		}
	}
}

func (r *rig) wipe(name string) { r.must(os.RemoveAll(r.dirOf(name))) }

func (r *rig) node(name string) *Node {
	r.mu.Lock()
	defer r.mu.Unlock()
	if n := r.nodes[name]; n != nil {
		return n.Node
	}
	return nil
}

func (r *rig) running() (names []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for name := range r.nodes {
		names = append(names, name)
	}
	slices.Sort(names)
	return names
}

// first returns the running node whose name comes first.
func (r *rig) first() *Node {
	for {
		if n := r.node(r.running()[0]); n != nil {
			return n
		}
	}
}

// eventually waits until check passes.
func (r *rig) eventually(check func() error) {
	r.t.Helper()
	for {
		err := check()
		if err == nil {
			return
		}
		if !sleep(r.ctx, 10*time.Millisecond) {
			r.t.Fatalf("never came true: %v", err)
		}
	}
}

// settled waits until all nodes are up, every group has a leader and just the voters it should,
// and no change to a graph is under way.
func (r *rig) settled() (status Status) {
	r.t.Helper()
	r.eventually(func() (err error) {
		n := r.first()
		if err = n.SyncCatalog(r.ctx); err != nil {
			return err
		}
		if status, err = n.Status(r.ctx); err != nil {
			return err
		}
		t := n.Catalog().Topology()
		if len(n.planPlacement(t)) > 0 || len(n.Catalog().Pending()) > 0 || slices.ContainsFunc(status.Nodes, func(s NodeStatus) bool { return !s.Up }) {
			return fmt.Errorf("unsettled: %+v, %+v", status, n.Catalog().Pending())
		}
		for _, g := range append([]GroupStatus{status.Catalog}, status.Groups...) {
			want := t.Groups[g.ID]
			if g.Leader == "" || !want.Settled || !slices.Equal(g.Voters, want.Nodes) || len(g.Faults) > 0 || !r.hasItsReplicas(g) {
				return fmt.Errorf("group is %+v, and should be %+v", g, want)
			}
		}
		if len(status.Catalog.Voters)+len(status.Catalog.Learners) != len(t.Nodes) {
			return fmt.Errorf("some node has no copy of the catalog: %+v", status.Catalog)
		}
		return nil
	})
	return status
}

// hasItsReplicas reports whether the members of a group are the very replicas that its nodes run.
func (r *rig) hasItsReplicas(g GroupStatus) bool {
	leader := r.node(g.Leader).replicas.get(g.ID)
	if leader == nil {
		return false
	}
	voters, learners := splitMembers(leader.CommittedMembers())
	return !slices.ContainsFunc(append(voters, learners...), func(id replicaID) bool {
		n := r.node(id.node)
		return n == nil || n.replicas.get(g.ID) == nil || n.replicas.get(g.ID).id != id
	})
}

// verified checks that replicas agree, and that the groups hold just what the catalog lists.
func (r *rig) verified() {
	r.t.Helper()
	r.settled()
	n := r.first()
	groups, err := n.Verify(r.ctx)
	r.must(err)
	var held, listed []string
	for _, g := range groups {
		if !g.OK() {
			r.t.Fatalf("replicas differ: %+v", g)
		}
		if g.ID != catalog.GroupID {
			copies, err := n.inventory(r.ctx, g.ID)
			r.must(err)
			for _, c := range copies {
				held = append(held, fmt.Sprint(c.Name, c.Id, c.Group, c.Epoch, " ", fsm.State(c.State)))
			}
		}
	}
	for _, g := range n.Catalog().Graphs("") {
		listed = append(listed, fmt.Sprint(g.Name, g.ID, g.Group, g.Epoch, " ", g.State))
	}
	slices.Sort(held)
	slices.Sort(listed)
	if !slices.Equal(held, listed) {
		r.t.Fatalf("the groups hold %q, and the catalog lists %q", held, listed)
	}
}

func (r *rig) leaderOf(group uint64) (name string) {
	r.t.Helper()
	r.eventually(func() error {
		for _, name = range r.running() {
			if replica := r.node(name).replicas.get(group); replica != nil && replica.IsLeader() {
				return nil
			}
		}
		return errNoLeader
	})
	return name
}

func wantError(t *testing.T, err, kind error, words string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) || !strings.Contains(err.Error(), words) {
		t.Fatalf("got the error %v, want %v with the words %q", err, kind, words)
	}
}
