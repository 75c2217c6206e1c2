package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/cluster/internal/placement"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// movesAtOnce bounds the copying that a rebalance adds to the cluster's load.
const movesAtOnce = 4

type (
	// ReplicaMove takes one replica of a group from one node to another.
	ReplicaMove = placement.ReplicaMove
	// GraphMove takes a graph from one group to another.
	GraphMove = placement.GraphMove
)

// Plan is what a rebalance does.
type Plan struct {
	Replicas []ReplicaMove
	Graphs   []GraphMove
}

// Rebalance evens out the replicas among the nodes that are up, and then the graphs among the groups
// that have a leader. Leaders even themselves out. If ctx ends, the moves that have begun are
// finished, and another Rebalance does the rest.
func (n *Node) Rebalance(ctx context.Context, dryRun bool) (Plan, error) {
	plan, err := n.planRebalance(ctx)
	if err != nil || dryRun {
		return plan, err
	}
	if err := n.moveReplicas(ctx, plan.Replicas); err != nil {
		return plan, err
	}
	return plan, inParallel(ctx, movesAtOnce, plan.Graphs, func(ctx context.Context, move GraphMove) error {
		if _, err := n.MoveGraph(ctx, move.Graph, move.To); !errors.Is(err, catalog.ErrNotFound) {
			return err
		}
		return nil // it was deleted meanwhile
	})
}

func inParallel[T any](ctx context.Context, limit int, items []T, do func(context.Context, T) error) error {
	jobs, ctx := errgroup.WithContext(ctx)
	jobs.SetLimit(limit)
	for _, item := range items {
		jobs.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return do(ctx, item)
		})
	}
	return jobs.Wait()
}

func (n *Node) planRebalance(ctx context.Context) (Plan, error) {
	if err := n.SyncCatalog(ctx); err != nil {
		return Plan{}, err
	}
	reports := n.freshReports(ctx)
	view := n.Catalog()
	bytes, graphs := map[uint64]uint64{}, map[uint64][]placement.Graph{}
	for _, g := range view.Topology().DataGroups() {
		if n.leaderName(g.ID) == "" && !n.allUp(g.Nodes) {
			continue
		}
		copies, err := n.inventory(ctx, g.ID)
		if err != nil {
			return Plan{}, err
		}
		bytes[g.ID], graphs[g.ID] = 0, nil
		for _, c := range copies {
			bytes[g.ID] += c.Bytes
			if record, _ := view.Graph(c.Name); fsm.State(c.State) == fsm.Active && record.State == catalog.Active {
				graphs[g.ID] = append(graphs[g.ID], placement.Graph{Name: c.Name, Bytes: c.Bytes})
			}
		}
	}
	up := func(node string) bool { return reports[node] != nil }
	return Plan{placement.EvenReplicas(view.Topology(), up, bytes), placement.EvenGraphs(graphs)}, nil
}

func (n *Node) inventory(ctx context.Context, group uint64) (copies []*peerpb.Copy, err error) {
	err = n.onLeader(ctx, group, func(ctx context.Context, c control) error {
		reply, err := c.Inventory(ctx, &peerpb.InventoryRequest{Cluster: n.clusterID(), Group: group})
		copies = reply.GetCopies()
		return err
	})
	return copies, err
}

// moveReplicas gives each group all its new nodes in one placement, and waits for it to settle.
func (n *Node) moveReplicas(ctx context.Context, moves []ReplicaMove) error {
	var groups []uint64
	for _, move := range moves {
		if !slices.Contains(groups, move.Group) {
			groups = append(groups, move.Group)
		}
	}
	return inParallel(ctx, movesAtOnce, groups, func(ctx context.Context, id uint64) error {
		g := n.Catalog().Topology().Groups[id]
		nodes := slices.Clone(g.Nodes)
		for _, move := range moves {
			if i := slices.Index(nodes, move.From); move.Group == id && i >= 0 && !slices.Contains(nodes, move.To) {
				nodes[i] = move.To
			}
		}
		slices.Sort(nodes)
		version, err := n.change(ctx, catalog.Place{Group: id, Version: g.Version, Nodes: nodes})
		if errors.Is(err, catalog.ErrStale) {
			return catalog.Refuse(catalog.ErrBusy, "%v: run `rebalance` again", err)
		} else if err != nil {
			return err
		}
		return n.awaitTopology(ctx, fmt.Sprintf("group %d is still moving to %v", id, nodes), func(t *catalog.Topology) bool {
			return t.Groups[id].Version >= version && t.Groups[id].Settled
		})
	})
}
