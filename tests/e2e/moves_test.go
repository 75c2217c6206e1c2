package e2e_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/failpoint"
	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
)

// crashAt repeats a change until a node has died at a failpoint, and then starts that node again.
// All nodes get the failpoint, since any may lead the catalog, and lose it at the first death.
func (c *cluster) crashAt(point string, change func() error, others ...string) {
	c.t.Helper()
	arm := func(points ...string) {
		for _, n := range c.Nodes() {
			testenv.Check(c.t, n.SetFailpoints(points...))
		}
	}
	dead := func() []*localcluster.Node { return slices.DeleteFunc(c.Nodes(), (*localcluster.Node).Running) }
	arm(append(others, point+"=crash")...)
	done := make(chan error, 1)
	go func() {
		var err error
		for err == nil && len(dead()) == 0 {
			err = change()
		}
		done <- err
	}()
	testenv.Eventually(c.t, "a node dies at "+point, func() error {
		if len(done) == 0 && len(dead()) == 0 {
			return errors.New("none has")
		}
		return nil
	})
	arm()
	if len(done) > 0 && len(dead()) == 0 {
		c.t.Fatalf("before %s: %v", point, <-done)
	}
	// The others must finish the change by themselves, unless a second died before it was disarmed.
	testenv.Eventually(c.t, "the change that was cut short ends", func() error {
		if len(done) == 0 && len(dead()) == 1 {
			return errors.New("it has not")
		}
		return nil
	})
	for _, n := range dead() {
		if code, _ := n.Process().Wait(c.t.Context()); code != failpoint.CrashStatus {
			c.t.Fatalf("node %s exited with code %d", n.Name, code)
		}
	}
	c.restart(dead()...)
	testenv.Check(c.t, <-done)
}

// atRest waits until no graph is being created, moved or deleted, and returns them all.
func (c *cluster) atRest() (graphs []*api.Graph) {
	c.t.Helper()
	ctx := patient(c.t)
	testenv.Eventually(c.t, "all changes have ended", func() (err error) {
		graphs, err = c.client.Graphs(ctx, "")
		if slices.ContainsFunc(graphs, func(g *api.Graph) bool { return g.State != "active" }) {
			return fmt.Errorf("the graphs are %v", graphs)
		}
		return err
	})
	return graphs
}

// moveOn moves a graph to the next of three groups.
func (c *cluster) moveOn(g *tracked) error {
	ctx := c.t.Context()
	info, err := g.Info(ctx)
	if err != nil {
		return err
	}
	moved, err := c.client.MoveGraph(ctx, g.Name(), info.Group%3+1)
	if err == nil && moved.Group != info.Group%3+1 {
		return fmt.Errorf("the move from group %d ended in %v", info.Group, moved)
	}
	return err
}

// fewIfShort keeps every third step in a short run.
func fewIfShort(steps ...string) (kept []string) {
	for i, step := range steps {
		if i%3 == 1 || !testing.Short() {
			kept = append(kept, step)
		}
	}
	return kept
}

func TestMovesUnderIngestWithANodeKilledAtEachStep(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 4, "--groups", "3")
	graphs := c.track(1, 2)
	l := startLoad(t, graphs...)
	for range 6 {
		testenv.Check(t, errors.Join(c.moveOn(graphs[0]), c.moveOn(graphs[1])))
	}
	for _, step := range fewIfShort(
		"moving.begun", "moving.frozen", "moving.chunk", "moving.copied", "arriving.begun", "arriving.activated", "arriving.dropped",
	) {
		c.crashAt("cluster."+step, func() error { return c.moveOn(graphs[0]) })
		l.progress()
	}
	l.stop()
	if listed, held := c.atRest(), c.verify(); len(listed) != 2 || len(held) != 2 {
		t.Errorf("the catalog lists %v, and the groups hold %v", listed, held)
	}
}

// The coordinator is held at a step while the leader of the source or of the target dies.
func TestMovesUnderIngestWithTheirGroupsLeadersKilled(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 4, "--groups", "3")
	g := c.track(1)[0]
	l := startLoad(t, g)
	for i, step := range fewIfShort("moving.frozen", "moving.chunk", "arriving.begun", "arriving.activated") {
		from := c.atRest()[0].Group
		for _, n := range c.Nodes() {
			testenv.Check(t, n.SetFailpoints("cluster."+step+"=hang"))
		}
		victim := c.leader([]uint64{from, from%3 + 1}[i%2])
		l.progress() // by which time the nodes have read the failpoint
		done := make(chan error, 1)
		go func() { done <- c.moveOn(g) }()
		testenv.Eventually(t, "the move is held at "+step, func() error {
			listed, err := c.client.Graphs(t.Context(), "")
			if err == nil && listed[0].State == "active" && len(done) == 0 {
				return errors.New("it has not begun")
			}
			return err
		})
		victim.Kill()
		for _, n := range c.Nodes() {
			testenv.Check(t, n.SetFailpoints())
		}
		testenv.Check(t, <-done)
		c.restart(victim)
	}
	l.stop()
	c.verify()
}

func TestUndoingAMoveSurvivesANodeKilledAtEachStep(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, "--groups", "3")
	g := c.track(1)[0]
	l := startLoad(t, g)
	for _, step := range fewIfShort("returning.begun", "returning.thawed", "returning.aborted") {
		c.crashAt("cluster."+step, func() error {
			if err := c.moveOn(g); !errors.Is(err, client.ErrUnavailable) {
				return err
			}
			return nil
		}, "cluster.moving.copied=error")
		l.progress()
	}
	testenv.Check(t, c.moveOn(g))
	l.stop()
	c.atRest()
	c.verify()
}

func TestCreatesAndDeletesSurviveANodeKilledAtEachStep(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, "--groups", "2")
	for _, step := range fewIfShort("creating.begun", "creating.created", "deleting.begun", "deleting.deleted") {
		c.crashAt("cluster."+step, func() error {
			// The round fails if the graph has an edge of an earlier one of its name.
			g, err := createTracked(t.Context(), c.client, "brief", 0, 1)
			if err != nil {
				return err
			}
			return errors.Join(g.round(t.Context()), c.client.DeleteGraph(t.Context(), "brief"))
		})
		if listed, held := c.atRest(), c.verify(); len(listed)+len(held) > 0 {
			t.Fatalf("after %s the catalog lists %v, and the groups hold %v", step, listed, held)
		}
	}
}
