package cluster

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// finishRecovery does what an offline recovery left for the running cluster: it removes the lost
// nodes, and makes the catalog and the data groups agree again, since either may have lost its
// last entries.
func (n *Node) finishRecovery() {
	note := n.dir.Identity().Recovery
	if note == nil {
		return
	}
	err := n.persist(n.ctx, "the recovery is not finished", func(ctx context.Context) error {
		if err := n.completeRecovery(ctx, note); err != nil {
			sleep(ctx, n.cfg.tick())
			return unavailable("%v", err)
		}
		return nil
	})
	if err == nil {
		n.log.Info("the recovery is finished")
	}
}

func (n *Node) completeRecovery(ctx context.Context, note *datadir.Recovery) error {
	n.freshReports(ctx)
	for group, slot := range n.dir.Identity().Slots {
		if slot.Held && n.latestLineage(group) != slot.Lineage {
			return errors.New("a replica has yet to give way to a fuller one")
		}
	}
	if err := n.SyncCatalog(ctx); err != nil {
		return err
	}
	for _, node := range n.Catalog().Topology().Nodes {
		if slices.Contains(note.Lost, node.Incarnation) && !node.Leaving {
			if _, err := n.change(ctx, catalog.Leave{Name: node.Name}); err != nil {
				return err
			}
		}
	}
	if err := n.repairGraphs(ctx); err != nil {
		return err
	}
	return n.dir.Update(func(id *datadir.Identity) { id.Recovery = nil })
}

// repairGraphs compares the catalog with what the groups hold. It judges only by records that were
// at rest from before it looked at the groups until after.
func (n *Node) repairGraphs(ctx context.Context) error {
	before := n.Catalog().Graphs("")
	held := map[uint64][]*peerpb.Copy{}
	for _, g := range n.Catalog().Topology().DataGroups() {
		copies, err := n.inventory(ctx, g.ID)
		if err != nil {
			return err
		}
		for _, c := range copies {
			held[c.Id] = append(held[c.Id], c)
		}
	}
	if err := n.SyncCatalog(ctx); err != nil {
		return err
	}
	var unfinished error
	for _, was := range before {
		is, _ := n.Catalog().Graph(was.Name)
		if was.State != catalog.Active || is.State != catalog.Active || is.ID != was.ID || is.Epoch != was.Epoch {
			unfinished = errors.New("graphs are being created, moved or deleted")
		} else if err := n.repairGraph(ctx, was, held[was.ID]); err != nil {
			return err
		}
		delete(held, was.ID)
	}
	for _, id := range slices.Sorted(maps.Keys(held)) {
		if err := n.repairUnlisted(ctx, held[id]); err != nil {
			return err
		}
	}
	return unfinished
}

// repairGraph makes the latest copy of a graph the one that is served, and drops the others.
func (n *Node) repairGraph(ctx context.Context, record catalog.Graph, copies []*peerpb.Copy) error {
	if len(copies) == 0 {
		n.log.Error("no group holds a graph any more, so its name is freed", "graph", record.Name)
		return n.DeleteGraph(ctx, record.Name, record.ID)
	}
	// A lower state is a better one: served, then frozen, then merely imported.
	slices.SortFunc(copies, func(a, b *peerpb.Copy) int {
		return cmp.Or(cmp.Compare(b.Epoch, a.Epoch), cmp.Compare(a.State, b.State))
	})
	best := copies[0]
	if len(copies) == 1 && fsm.State(best.State) == fsm.Active && best.Group == record.Group && best.Epoch == record.Epoch {
		return nil
	}
	n.log.Warn("the catalog and the groups disagreed about a graph, so its latest copy is served", "graph", best.Name, "group", best.Group)
	ref := fsm.Ref{ID: best.Id, Epoch: best.Epoch}
	if err := n.serveCopy(ctx, best, ref); err != nil {
		return err
	}
	for _, stray := range copies[1:] {
		if err := n.dropCopy(ctx, stray, ref); err != nil {
			return err
		}
	}
	_, err := n.change(ctx, catalog.Adopt{Name: best.Name, ID: best.Id, Group: best.Group, Epoch: best.Epoch, Spec: best.Spec, Was: record.Epoch})
	return err
}

// repairUnlisted deals with a graph that the catalog does not list: it has forgotten the creation,
// or else a group has forgotten the deletion.
func (n *Node) repairUnlisted(ctx context.Context, copies []*peerpb.Copy) error {
	switch record, taken := n.Catalog().Graph(copies[0].Name); {
	case record.ID == copies[0].Id:
		return nil // it was created or adopted just now
	case !taken && n.Catalog().Skipped(copies[0].Id):
		return n.repairGraph(ctx, catalog.Graph{}, copies)
	}
	for _, c := range copies {
		n.log.Warn("dropping a graph that was deleted, or whose name another has taken", "graph", c.Name, "group", c.Group)
		if _, err := n.propose(ctx, c.Group, fsm.Delete(c.Id)); err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) serveCopy(ctx context.Context, c *peerpb.Copy, ref fsm.Ref) error {
	entry := fsm.Thaw(ref)
	if fsm.State(c.State) == fsm.Imported {
		entry = fsm.Activate(ref)
	}
	_, err := n.propose(ctx, c.Group, entry)
	return err
}

func (n *Node) dropCopy(ctx context.Context, c *peerpb.Copy, served fsm.Ref) error {
	entries := [][]byte{fsm.Freeze(served), fsm.Drop(served)}
	switch {
	case fsm.State(c.State) == fsm.Imported:
		entries = [][]byte{fsm.Abort(served)}
	case fsm.State(c.State) == fsm.Active && c.Epoch == served.Epoch:
		entries = [][]byte{fsm.Delete(c.Id)} // nothing milder removes a copy that is served at this epoch
	}
	for _, entry := range entries {
		if _, err := n.propose(ctx, c.Group, entry); err != nil {
			return err
		}
	}
	return nil
}
