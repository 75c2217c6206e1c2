package cluster

import (
	"errors"
	"fmt"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

func testSpec() fsm.Spec {
	window, err := engine.ParseWindow("none")
	if err != nil {
		panic(err)
	}
	return fsm.Spec{Config: engine.Config{Window: window}}
}

func (r *rig) create(name string, group uint64) catalog.Graph {
	r.t.Helper()
	g, err := r.first().CreateGraph(r.ctx, NewGraph{Name: name, Spec: testSpec(), Group: group})
	r.must(err)
	return g
}

// onGraph does what a server does: it routes, finds the leader, and tries again until op succeeds.
func (r *rig) onGraph(name string, op func(*Group, fsm.Ref) error) error {
	route := (*Node).Route
	for pace := (backoff{}); ; {
		n := r.first()
		g, err := route(n, r.ctx, name)
		if errors.Is(err, catalog.ErrNotFound) {
			return err
		}
		if err == nil {
			err = errNoLeader
			if leader := r.node(n.leaderName(g.Group)); leader != nil {
				if group, ok := leader.Group(g.Group); ok {
					err = op(group, fsm.Ref{ID: g.ID, Epoch: g.Epoch})
				}
			}
		}
		if route = (*Node).Route; errors.Is(err, fsm.ErrNotHere) {
			route = (*Node).FreshRoute
		}
		if err == nil || errors.Is(err, fsm.ErrSequenceGap) || errors.Is(err, fsm.ErrUnknownProducer) || !pace.wait(r.ctx) {
			return err
		}
	}
}

// insert adds a producer's batch of this number: so many edges, each between two new vertices.
func (r *rig) insert(name string, sequence uint64, edges int) error {
	var batch engine.Batch
	for i := range edges {
		batch.AddBytes(fmt.Appendf(nil, "u%d.%d", sequence, i), fmt.Appendf(nil, "v%d.%d", sequence, i), engine.NoWeight(), engine.NoTime)
	}
	packed, err := batch.AppendBinary(nil)
	if err != nil {
		return err
	}
	return r.onGraph(name, func(g *Group, ref fsm.Ref) error {
		result, err := g.Apply(r.ctx, fsm.Insert(ref, fsm.Batch{Origin: fsm.Origin{Producer: "p", Sequence: sequence}, Packed: packed, Now: 1}))
		return errors.Join(err, result.Err)
	})
}

func (r *rig) accepted(name string) (edges uint64, err error) {
	err = r.onGraph(name, func(g *Group, ref fsm.Ref) error {
		if err := g.log.ReadBarrier(r.ctx); err != nil {
			return err
		}
		graph, err := g.Machine.Graph(ref)
		if err == nil {
			edges = graph.Engine().Stats().Accepted
		}
		return err
	})
	return edges, err
}

func (r *rig) wantEdges(name string, want uint64) {
	r.t.Helper()
	if got, err := r.accepted(name); err != nil || got != want {
		r.t.Fatalf("graph %s has %d edges (%v), want %d", name, got, err, want)
	}
}

// populate makes the graphs g1, g2 and so on, one in each group, with ten edges each.
func (r *rig) populate() (check func()) {
	r.t.Helper()
	groups := r.first().Catalog().Topology().DataGroups()
	for _, g := range groups {
		r.must(r.insert(r.create(fmt.Sprint("g", g.ID), g.ID).Name, 1, 10))
	}
	return func() {
		r.t.Helper()
		for _, g := range groups {
			r.wantEdges(fmt.Sprint("g", g.ID), 10)
		}
	}
}

// traffic writes to a graph and reads it back until stop is called. Every read must count exactly
// the edges that were acknowledged.
func (r *rig) traffic(name string) (stop func()) {
	before, err := r.accepted(name)
	r.must(err)
	quit, done := make(chan struct{}), make(chan error, 1)
	go func() {
		const edges = 3
		for batch, last := uint64(1), false; !last; batch++ {
			select {
			case <-quit:
				last = true
			case <-time.After(2 * time.Millisecond):
			}
			err := r.insert(name, min(before, 1)+batch, edges)
			if got, readErr := r.accepted(name); err != nil || readErr != nil || got != before+batch*edges {
				done <- fmt.Errorf("graph %s has %d edges, want %d: %w", name, got, before+batch*edges, errors.Join(err, readErr))
				return
			}
		}
		done <- nil
	}()
	return func() {
		r.t.Helper()
		close(quit)
		r.must(<-done)
	}
}
