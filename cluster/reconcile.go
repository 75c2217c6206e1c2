package cluster

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/failpoint"
)

const (
	jobsPerQueue = 32
	// copiesPerQueue is lower, and a graph that waits its turn is not frozen yet.
	copiesPerQueue = 4
)

// queue is the jobs that need the same groups, so that a group with no quorum holds up no others.
type queue struct {
	group, other uint64
	copying      bool
}

// reconciler runs on the catalog's leader, and takes each graph that is being created, moved or
// deleted through its remaining steps. It keeps nothing of its own: a successor starts from the
// catalog and repeats the steps of the present state. Data groups fence the steps by id and epoch,
// so those that a deposed leader still sends do no harm.
type reconciler struct {
	*Node
	graphs crew[string]
	leases crew[string]
}

func newReconciler(n *Node) *reconciler {
	return &reconciler{n, crew[string]{node: n, again: n.bells.reconcile}, crew[string]{node: n, again: n.bells.reconcile}}
}

func (c *reconciler) pass() {
	r := c.replicas.get(catalog.GroupID)
	if r == nil || !r.IsLeader() {
		return
	}
	jobs := map[queue]int{}
	for _, g := range r.catalog.Pending() {
		q, limit := queue{g.Group, g.Other, g.State == catalog.Moving}, jobsPerQueue
		if q.copying {
			limit = copiesPerQueue
		}
		if jobs[q]++; jobs[q] <= limit {
			c.graphs.start(g.Name, func() error { return c.advance(r, g.Name) })
		}
	}
	for _, name := range r.catalog.Restores() {
		c.leases.start(name, func() error { return c.watchRestore(r, name) })
	}
}

// advance does the work of a graph's present state, and reports it to the catalog.
func (c *reconciler) advance(r *running, name string) error {
	ctx, cancel := c.while(c.ctx, r.IsLeader)
	defer cancel()
	if err := r.ReadBarrier(ctx); err != nil { // a new leader may still be replaying its log
		return err
	}
	g, ok := r.catalog.Graph(name)
	if !ok || g.State == catalog.Active || g.State == catalog.Restoring {
		return nil
	}
	done := catalog.Advance{Name: g.Name, ID: g.ID, Epoch: g.Epoch, From: g.State}
	switch err := c.work(ctx, g); {
	case err == nil:
	case ctx.Err() != nil:
		return err
	case g.State == catalog.Moving:
		c.log.Warn("a move is being undone", "graph", g.Name, "to", g.Other, "error", err)
		done.Undo = true
	case isRefusal(err):
		// Either another leader has done this, and the catalog will refuse the report, or a group
		// has lost entries in a recovery, and repair needs the record to come to rest.
		c.log.Warn("a group refused a step", "graph", g.Name, "state", g.State, "error", err)
	default:
		return err
	}
	if _, _, err := c.submit(ctx, done); err != nil && !errors.Is(err, catalog.ErrStale) {
		return err
	}
	return nil
}

// step is an entry for a data group, and the failpoint that follows it.
type step struct {
	group uint64
	entry []byte
	point string
}

func (c *reconciler) work(ctx context.Context, g catalog.Graph) error {
	if err := failpoint.Hit("cluster." + string(g.State) + ".begun"); err != nil {
		return err
	}
	ref := fsm.Ref{ID: g.ID, Epoch: g.Epoch}
	switch g.State {
	case catalog.Creating:
		var spec fsm.Spec
		if err := spec.UnmarshalBinary(g.Spec); err != nil {
			return unavailable("this release cannot read the settings of graph %s: %v", g.Name, err)
		}
		return c.run(ctx, step{g.Group, fsm.Create(ref, g.Name, spec), "cluster.creating.created"})
	case catalog.Deleting:
		return c.run(ctx, step{g.Group, fsm.Delete(g.ID), "cluster.deleting.deleted"})
	case catalog.Arriving:
		return c.run(ctx,
			step{g.Group, fsm.Activate(ref), "cluster.arriving.activated"},
			step{g.Other, fsm.Drop(ref), "cluster.arriving.dropped"})
	case catalog.Returning:
		return c.run(ctx,
			step{g.Group, fsm.Thaw(ref), "cluster.returning.thawed"},
			step{g.Other, fsm.Abort(ref), "cluster.returning.aborted"})
	default:
		return c.copyGraph(ctx, g)
	}
}

func (n *Node) run(ctx context.Context, steps ...step) error {
	for _, s := range steps {
		if _, err := n.propose(ctx, s.group, s.entry); err != nil {
			return err
		}
		if err := failpoint.Hit(s.point); err != nil {
			return err
		}
	}
	return nil
}

// copyGraph freezes a graph and streams it into the other group, a chunk at a time.
func (c *reconciler) copyGraph(ctx context.Context, g catalog.Graph) error {
	ref := fsm.Ref{ID: g.ID, Epoch: g.NextEpoch}
	if err := c.run(ctx, step{g.Group, fsm.Freeze(ref), "cluster.moving.frozen"}); err != nil {
		return err
	}
	frozen := time.Now()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	image, sink := io.Pipe()
	defer image.Close()
	c.loops.Go(func() {
		// Every replica exports the same bytes, so a new leader can go on where the last one stopped.
		out := &resumingWriter{w: sink}
		request := &peerpb.ExportRequest{Cluster: c.clusterID(), Group: g.Group, Id: ref.ID, Epoch: ref.Epoch, Frozen: true}
		sink.CloseWithError(c.onLeader(ctx, g.Group, func(ctx context.Context, source control) error {
			out.restart()
			return source.export(ctx, request, out)
		}))
	})
	if err := c.importGraph(ctx, g.Other, ref, g.Name, image, "cluster.moving.chunk"); err != nil {
		return err
	}
	c.awaitUsageReports(ctx, g.Tenant(), frozen)
	return failpoint.Hit("cluster.moving.copied")
}

// awaitUsageReports gives every node time to hear that a frozen graph no longer counts at its source.
// One that had not would count it twice once it is served again, and refuse writes that fit the quota.
func (c *reconciler) awaitUsageReports(ctx context.Context, tenant string, frozen time.Time) {
	if t, _ := c.Catalog().Tenant(tenant); t.Quota.Vertices > 0 || t.Quota.Bytes > 0 {
		sleep(ctx, time.Until(frozen.Add(2*c.cfg.tick())))
	}
}

func (n *Node) importGraph(ctx context.Context, group uint64, ref fsm.Ref, name string, image io.Reader, point string) error {
	return fsm.Import(ref, name, image, func(entry []byte) error { return n.run(ctx, step{group, entry, point}) })
}

// resumingWriter passes on each byte of a stream once, however often the stream is begun again.
type resumingWriter struct {
	w              io.Writer
	offset, passed int64
}

func (r *resumingWriter) restart() { r.offset = 0 }

func (r *resumingWriter) Write(p []byte) (int, error) {
	known := int(min(r.passed-r.offset, int64(len(p))))
	r.offset += int64(known)
	if known == len(p) {
		return known, nil
	}
	n, err := r.w.Write(p[known:])
	r.offset += int64(n)
	r.passed += int64(n)
	return known + n, err
}
