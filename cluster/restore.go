package cluster

import (
	"context"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/failpoint"
)

// Restore loads graphs that all appear at Commit, or never. Its node lists it in every report, and
// the catalog's leader deletes its graphs once that stops, so a crash leaves nothing behind.
type Restore struct {
	node      *Node
	name      string // "node/random"
	graphs    atomic.Uint64
	begun     atomic.Bool
	committed atomic.Bool
}

// BeginRestore begins a restore, which must be closed.
func (n *Node) BeginRestore() *Restore {
	r := &Restore{node: n, name: n.name + "/" + datadir.NewID()}
	n.restores.add(r.name)
	return r
}

// Add loads the image of a graph into the least loaded group. The name must be free and its tenant
// must exist. Several calls may run at once. After one has failed, only Close is of use.
func (r *Restore) Add(ctx context.Context, name string, spec fsm.Spec, image io.Reader) error {
	n := r.node
	command, err := n.planGraph(ctx, NewGraph{Name: name, Spec: spec, Request: r.name})
	if err != nil {
		return err
	}
	command.Restore = true
	r.begun.Store(true)
	id, err := n.submitWhenFree(ctx, command.Name, command)
	if err != nil {
		return err
	}
	g, err := n.lookUp(ctx, command.Name, nil)
	if err != nil {
		return err
	}
	if g.ID != id {
		return unavailable("the restore was undone, because the cluster lost touch with its node: run it again")
	}
	ref := fsm.Ref{ID: g.ID, Epoch: g.Epoch}
	if err := n.importGraph(ctx, g.Group, ref, g.Name, image, "cluster.restoring.chunk"); err != nil {
		return err
	}
	// Nothing is routed to the graph before the commit, so it can be activated now.
	if err := n.run(ctx, step{g.Group, fsm.Activate(ref), "cluster.restoring.activated"}); err != nil {
		return err
	}
	r.graphs.Add(1)
	return nil
}

// Commit makes all the graphs visible at once.
func (r *Restore) Commit(ctx context.Context) error {
	if err := failpoint.Hit("cluster.restoring.loaded"); err != nil {
		return err
	}
	_, err := r.node.change(ctx, catalog.EndRestore{Request: r.name, Commit: true, Graphs: r.graphs.Load()})
	r.committed.Store(err == nil)
	return err
}

// Close undoes the restore, unless it was committed. It waits a while for the names to be free
// again; if that takes longer, the cluster finishes by itself.
func (r *Restore) Close() {
	n := r.node
	defer n.restores.remove(r.name)
	if r.committed.Load() || !r.begun.Swap(false) {
		return
	}
	ctx, cancel := context.WithTimeout(n.ctx, n.cfg.patience())
	defer cancel()
	if _, err := n.change(ctx, catalog.EndRestore{Request: r.name}); err != nil {
		return
	}
	deleting := func(g catalog.Graph) bool { return g.State == catalog.Deleting }
	for pace := (backoff{}); slices.ContainsFunc(n.Catalog().Pending(), deleting) && pace.wait(ctx); {
		continue
	}
}

// watchRestore undoes a restore whose node no longer runs it, or has not answered for too long.
func (c *reconciler) watchRestore(r *running, name string) error {
	owner, _, _ := strings.Cut(name, "/")
	for lastSeen := time.Now(); time.Since(lastSeen) < c.cfg.patience(); {
		if report, err := c.reportOf(owner); err == nil {
			if !slices.Contains(report.Restores, name) {
				break
			}
			lastSeen = time.Now()
		}
		if !sleep(c.ctx, c.cfg.tick()) || !r.IsLeader() || !slices.Contains(r.catalog.Restores(), name) {
			return nil
		}
	}
	_, _, err := c.submit(c.ctx, catalog.EndRestore{Request: name})
	return err
}

func (n *Node) reportOf(name string) (*peerpb.Report, error) {
	if name == n.name {
		return n.report(), nil
	}
	return n.peers.Refresh(n.ctx, name)
}

// restoreSet names the restores that this node is running.
type restoreSet struct {
	mu      sync.Mutex
	running map[string]struct{}
}

func (s *restoreSet) add(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running == nil {
		s.running = map[string]struct{}{}
	}
	s.running[name] = struct{}{}
}

func (s *restoreSet) remove(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.running, name)
}

func (s *restoreSet) names() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.running))
}
