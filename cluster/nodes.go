package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/cluster/internal/placement"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// join asks each of some nodes in turn to admit this one.
func (n *Node) join(ctx context.Context, addrs []string) error {
	var err error
	for _, addr := range addrs {
		var reply *peerpb.JoinResponse
		err = n.peers.Visit(ctx, addr, func(ctx context.Context, c peerpb.ControlClient) (err error) {
			ctx, cancel := context.WithTimeout(ctx, 2*n.cfg.patience())
			defer cancel()
			reply, err = c.Join(ctx, &peerpb.JoinRequest{Node: n.peers.Self()})
			return err
		})
		switch status.Code(err) {
		case codes.OK:
			n.log.Info("joined a cluster", "cluster", reply.Cluster, "through", addr)
			return n.belong(reply.Cluster, reply.Joined, reply.Addresses, nil)
		case codes.Unauthenticated, codes.PermissionDenied, codes.Unimplemented:
			return fmt.Errorf("%s does not take this node for one of its cluster: %s", addr, status.Convert(err).Message())
		}
		if err = fromStatus(err); isRefusal(err) && !errors.Is(err, catalog.ErrBusy) {
			return fmt.Errorf("cannot join through %s: %w", addr, err)
		}
		err = unavailable("%s: %v", addr, err)
	}
	return err
}

// admit adds a node to the catalog. It may take the name of one that does not answer, which is
// how a wiped node returns.
func (n *Node) admit(ctx context.Context, newcomer *peerpb.Address) (*peerpb.JoinResponse, error) {
	if err := n.SyncCatalog(ctx); err != nil {
		return nil, err
	}
	old, taken := n.Catalog().Topology().Node(newcomer.GetName())
	if taken && old.Incarnation != newcomer.Incarnation && n.answers(ctx, old) {
		return nil, catalog.Refuse(catalog.ErrExists, "a node named %q is running: choose another --name, or stop that node first", old.Name)
	}
	if report, err := n.peers.Probe(ctx, newcomer.GetAddr()); err != nil || report.Node.GetIncarnation() != newcomer.Incarnation {
		return nil, unavailable("the cluster cannot reach the new node at %s: check its --listen and --advertise", newcomer.GetAddr())
	}
	joined, err := n.change(ctx, catalog.Join{Name: newcomer.Name, Incarnation: newcomer.Incarnation, Replaces: old.Incarnation})
	if err != nil {
		return nil, err
	}
	newcomer.Joined = joined
	n.peers.Learn(newcomer)
	return &peerpb.JoinResponse{Cluster: n.clusterID(), Joined: joined, Addresses: n.peers.Addresses()}, nil
}

func (n *Node) answers(ctx context.Context, node catalog.Node) bool {
	if node.Name == n.name {
		return true
	}
	report, err := n.peers.Refresh(ctx, node.Name)
	return err == nil && report.Node.Incarnation == node.Incarnation
}

// RemoveNode moves a node's replicas to others and takes it out of the cluster, after which it
// stops by itself. It may be dead. Once begun, the removal goes on even if ctx ends.
func (n *Node) RemoveNode(ctx context.Context, name string) error {
	if err := n.SyncCatalog(ctx); err != nil {
		return err
	}
	node, _ := n.Catalog().Topology().Node(name)
	if !node.Leaving {
		if err := n.checkRemoval(ctx, name); err != nil {
			return err
		}
		if _, err := n.change(ctx, catalog.Leave{Name: name}); err != nil {
			return err
		}
	}
	err := n.awaitTopology(ctx, fmt.Sprintf("node %s is still handing over its replicas", name), func(t *catalog.Topology) bool {
		return slices.Contains(t.Retired, node.Incarnation)
	})
	if name == n.name && errors.Is(n.Err(), ErrRemoved) {
		return nil
	}
	return err
}

// checkRemoval refuses a removal that could not finish, since one cannot be called off.
func (n *Node) checkRemoval(ctx context.Context, name string) error {
	reports := n.freshReports(ctx)
	up := func(node string) bool { return reports[node] != nil }
	after := *n.Catalog().Topology()
	after.Nodes = slices.Clone(after.Nodes)
	for i, node := range after.Nodes {
		after.Nodes[i].Leaving = node.Leaving || node.Name == name
	}
	if len(after.Staying()) == 0 {
		return nil // the catalog refuses it
	}
	for _, p := range placement.Mend(&after, up) {
		if !after.Groups[p.Group].Holds(name) {
			continue
		}
		if err := n.awaitLeader(ctx, p.Group); err != nil {
			return fmt.Errorf("node %s cannot be removed: %w", name, err)
		}
		down := slices.DeleteFunc(slices.Clone(p.Nodes), up)
		if up(name) && 2*len(down) >= len(p.Nodes) {
			return catalog.Refuse(catalog.ErrInvalid, "without node %s, %s would have no majority while %v are down: start or remove those first",
				name, groupName(p.Group), down)
		}
	}
	return nil
}

// AddGroup adds an empty data group on the least loaded nodes, and returns once it has a leader.
func (n *Node) AddGroup(ctx context.Context) (catalog.Group, error) {
	if err := n.SyncCatalog(ctx); err != nil {
		return catalog.Group{}, err
	}
	reports := n.freshReports(ctx)
	nodes := placement.NewGroup(n.Catalog().Topology(), func(node string) bool { return reports[node] != nil })
	id, err := n.change(ctx, catalog.AddGroup{Nodes: nodes})
	if err != nil {
		return catalog.Group{}, err
	}
	if err := n.awaitLeader(ctx, id); err != nil {
		// The group exists, and a caller that took this for a failure would add another.
		n.log.Warn("a new group has no leader yet", "group", id, "error", err)
	}
	return catalog.Group{ID: id, Nodes: nodes}, nil
}

// awaitTopology waits until done holds in this node's copy of the catalog.
func (n *Node) awaitTopology(ctx context.Context, waiting string, done func(*catalog.Topology) bool) error {
	for pace := (backoff{}); !done(n.Catalog().Topology()); {
		if n.Err() != nil {
			return unavailable("%s, and %v", waiting, n.Err())
		}
		if !pace.wait(ctx) {
			return gaveUp(ctx, "%s, which goes on by itself", waiting)
		}
	}
	return nil
}
