package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/cluster/internal/placement"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// NewGraph describes a graph to create.
type NewGraph struct {
	// Name is "tenant/name", or a bare name in the default tenant.
	Name string
	Spec fsm.Spec
	// Group is the data group to hold it, or 0 for the least loaded one that has a leader.
	Group uint64
	// Request, if not empty, lets the same creation be repeated without finding the name taken.
	Request string
}

// CreateGraph returns once the graph is served. Like DeleteGraph and MoveGraph, once it has begun
// the cluster finishes it, even if ctx ends or this node dies.
func (n *Node) CreateGraph(ctx context.Context, g NewGraph) (catalog.Graph, error) {
	command, err := n.planGraph(ctx, g)
	if err != nil {
		return catalog.Graph{}, err
	}
	id, err := n.submitWhenFree(ctx, command.Name, command)
	if err != nil {
		return catalog.Graph{}, err
	}
	record, err := n.awaitGraph(ctx, command.Name, func(g catalog.Graph) bool { return g.ID != id || g.State != catalog.Creating })
	if err == nil && record.ID != id {
		err = catalog.Refuse(catalog.ErrNotFound, "graph %q was deleted as soon as it was created", command.Name)
	}
	return record, err
}

func (n *Node) planGraph(ctx context.Context, g NewGraph) (command catalog.CreateGraph, err error) {
	command.Request = g.Request
	if command.Name, err = catalog.FullName(g.Name); err != nil {
		return command, err
	}
	if err = g.Spec.Validate(); err == nil {
		command.Spec, err = g.Spec.MarshalBinary()
	}
	if err != nil {
		return command, catalog.Refuse(errors.Join(catalog.ErrInvalid, err), "%v", err)
	}
	if g.Group != 0 {
		command.Candidates = []catalog.Candidate{{Group: g.Group}}
		return command, n.checkTarget(ctx, g.Group)
	}
	command.Candidates, err = n.candidates(ctx)
	return command, err
}

// candidates returns the groups that have a leader, and the new ones that soon will. Without those
// a new cluster would crowd its first graphs into the group that was first to elect one.
func (n *Node) candidates(ctx context.Context) (candidates []catalog.Candidate, err error) {
	err = n.retry(ctx, catalog.GroupID, func() error {
		candidates = nil
		for _, g := range n.Catalog().Topology().DataGroups() {
			if report := n.leaderReport(g.ID); report != nil {
				candidates = append(candidates, catalog.Candidate{Group: g.ID, Weight: placement.Weight(report.Leads.Usage.GetBytes())})
			} else if len(g.Founders) > 0 && n.allUp(g.Nodes) {
				candidates = append(candidates, catalog.Candidate{Group: g.ID})
			}
		}
		if len(candidates) == 0 {
			return errors.New("no data group has a leader")
		}
		return nil
	})
	if errors.Is(err, ErrUnavailable) {
		err = unavailable("no data group has a leader, since too many nodes are down")
	}
	return candidates, err
}

func (n *Node) allUp(names []string) bool {
	for _, name := range names {
		if !n.isUp(name) {
			return false
		}
	}
	return true
}

// checkTarget keeps a change from beginning in a group that could not finish it. That the group
// does not exist is left for the catalog to say.
func (n *Node) checkTarget(ctx context.Context, group uint64) error {
	if _, ok := n.Catalog().Topology().Group(group); !ok || group == catalog.GroupID {
		return nil
	}
	return n.awaitLeader(ctx, group)
}

// DeleteGraph returns once the graph's data is gone and its name is free. If id is not 0, it
// deletes only the graph of that id.
func (n *Node) DeleteGraph(ctx context.Context, name string, id uint64) error {
	name, err := catalog.FullName(name)
	if err != nil {
		return err
	}
	id, err = n.submitWhenFree(ctx, name, catalog.DeleteGraph{Name: name, ID: id})
	if err != nil {
		return err
	}
	_, err = n.awaitGraph(ctx, name, func(g catalog.Graph) bool { return g.ID != id })
	return err
}

// MoveGraph moves a graph to another data group, and returns once it is served there. If the move
// cannot be made, the graph is served where it was, and the error matches ErrUnavailable.
func (n *Node) MoveGraph(ctx context.Context, name string, to uint64) (catalog.Graph, error) {
	before, err := n.FreshRoute(ctx, name)
	if err != nil {
		return before, err
	}
	name = before.Name
	if err := errors.Join(n.checkTarget(ctx, before.Group), n.checkTarget(ctx, to)); err != nil {
		return before, err
	}
	epoch, err := n.submitWhenFree(ctx, name, catalog.MoveGraph{Name: name, To: to})
	if err != nil {
		return before, err
	}
	after, err := n.awaitGraph(ctx, name, func(g catalog.Graph) bool {
		return g.ID != before.ID || g.Epoch > epoch || g.Epoch == epoch && g.State != catalog.Arriving
	})
	switch {
	case err != nil:
	case after.ID == 0:
		err = catalog.NoGraph(name)
	case after.Epoch == epoch && after.Group != to:
		err = unavailable("the move failed, and graph %q stays in group %d: check `status` and try again", name, after.Group)
	}
	return after, err
}

// submitWhenFree submits a command about a graph, after any other change to the graph has ended.
func (n *Node) submitWhenFree(ctx context.Context, name string, command catalog.Command) (uint64, error) {
	for {
		value, _, err := n.submit(ctx, command)
		if !errors.Is(err, catalog.ErrBusy) {
			return value, err
		}
		_, err = n.awaitGraph(ctx, name, func(g catalog.Graph) bool {
			return g.ID == 0 || g.State == catalog.Active || !g.Visible()
		})
		if err != nil {
			return 0, err
		}
	}
}

// awaitGraph waits on the catalog's leader until done holds for a graph's record, which is zero if
// there is none. It gives up if the work is waiting for a group that has no leader.
func (n *Node) awaitGraph(ctx context.Context, name string, done func(catalog.Graph) bool) (catalog.Graph, error) {
	var last *peerpb.Graph
	for {
		g, err := n.lookUp(ctx, name, last)
		if err != nil || done(g) {
			return g, err
		}
		needed := []uint64{g.Group}
		if g.Other != 0 && g.State != catalog.Moving { // a move that cannot reach its target is undone
			needed = append(needed, g.Other)
		}
		for _, group := range needed {
			if err := n.awaitLeader(ctx, group); err != nil {
				return g, fmt.Errorf("graph %q is %s, which will end when its group is back: %w", name, g.State, err)
			}
		}
		last = graphMessage(g)
	}
}

// ExportGraph writes the image of a graph as it is at one moment during the call, wherever it is
// held, and without holding up its writers.
func (n *Node) ExportGraph(ctx context.Context, name string, w io.Writer) error {
	out := &resumingWriter{w: w}
	g, err := n.Route(ctx, name)
	for pace := (backoff{}); err == nil; g, err = n.FreshRoute(ctx, name) {
		var broken error
		request := &peerpb.ExportRequest{Cluster: n.clusterID(), Group: g.Group, Id: g.ID, Epoch: g.Epoch}
		err = n.onLeader(ctx, g.Group, func(ctx context.Context, source control) error {
			err := source.export(ctx, request, out)
			if err != nil && out.passed > 0 { // a second image would differ from the first
				broken, err = unavailable("the export of graph %q broke off: %v", g.Name, fromStatus(err)), nil
			}
			return err
		})
		if !errors.Is(err, fsm.ErrNotHere) {
			return errors.Join(err, broken)
		}
		if !pace.wait(ctx) {
			return gaveUp(ctx, "graph %q is %s", g.Name, g.State)
		}
	}
	return err
}
