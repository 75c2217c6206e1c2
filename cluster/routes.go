package cluster

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// Peer is a node, and where it listens.
type Peer struct{ Name, Addr string }

// Catalog returns this node's copy of the catalog, for reading. It needs no leader, and may be out
// of date by any amount unless SyncCatalog has just succeeded. Do not keep it.
func (n *Node) Catalog() *catalog.Catalog { return n.view.Load() }

// SyncCatalog returns once Catalog holds every change that was committed before the call.
func (n *Node) SyncCatalog(ctx context.Context) error {
	return n.retry(ctx, catalog.GroupID, func() error {
		r := n.replicas.get(catalog.GroupID)
		if r == nil {
			return errors.New("this node's replica is not running")
		}
		attempt, cancel := context.WithTimeout(ctx, n.cfg.patience())
		defer cancel()
		if err := r.FollowerReadBarrier(attempt); err != nil {
			return err
		}
		if !r.catalog.Topology().Founded() {
			return errors.New("the cluster is still being founded")
		}
		// A replica that was reopened or rebuilt begins behind the old one, and takes its place
		// only now, so that a revoked token cannot come back.
		n.view.Store(r.catalog)
		return nil
	})
}

// Route returns the record of a graph, by its full or bare name. It answers from the local copy of
// the catalog if it can, so the route may be out of date; the group then refuses it. That a graph
// does not exist is only ever the word of the catalog's leader.
func (n *Node) Route(ctx context.Context, name string) (catalog.Graph, error) {
	name, err := catalog.FullName(name)
	if err != nil {
		return catalog.Graph{}, err
	}
	if g, ok := n.Catalog().Graph(name); ok && g.State == catalog.Active {
		return g, nil
	} else if ok && g.Visible() && n.leaderName(catalog.GroupID) == "" {
		return g, nil
	}
	return n.FreshRoute(ctx, name)
}

// FreshRoute is Route by the catalog's leader, and is linearizable.
func (n *Node) FreshRoute(ctx context.Context, name string) (catalog.Graph, error) {
	name, err := catalog.FullName(name)
	if err != nil {
		return catalog.Graph{}, err
	}
	g, err := n.lookUp(ctx, name, nil)
	if err == nil && (g.ID == 0 || !g.Visible()) {
		return catalog.Graph{}, catalog.NoGraph(name)
	}
	return g, err
}

// lookUp reads a record on the catalog's leader, or gives the zero record if there is none.
func (n *Node) lookUp(ctx context.Context, name string, unlike *peerpb.Graph) (catalog.Graph, error) {
	var reply *peerpb.LookupResponse
	err := n.onLeader(ctx, catalog.GroupID, func(ctx context.Context, c control) (err error) {
		reply, err = c.Lookup(ctx, &peerpb.LookupRequest{Cluster: n.clusterID(), Name: name, Unlike: unlike})
		return err
	})
	g := reply.GetGraph()
	return catalog.Graph{
		Name: g.GetName(), ID: g.GetId(), Group: g.GetGroup(), Epoch: g.GetEpoch(), Spec: g.GetSpec(),
		State: catalog.State(g.GetState()), Other: g.GetOther(),
	}, err
}

func graphMessage(g catalog.Graph) *peerpb.Graph {
	return &peerpb.Graph{Name: g.Name, Id: g.ID, Group: g.Group, Epoch: g.Epoch, Spec: g.Spec, State: string(g.State), Other: g.Other}
}

// Leader returns the node that most likely leads a group, without asking any other.
func (n *Node) Leader(group uint64) (Peer, bool) { return n.Peer(n.leaderName(group)) }

func (n *Node) leaderName(group uint64) string {
	if r := n.replicas.get(group); r != nil {
		if leader := r.Leader(); leader != "" {
			return parseReplicaID(leader).node
		}
	}
	return strongestClaim(n.peers.Reports(), group).GetNode().GetName()
}

// Peer returns the last known address of a node, which may be this one.
func (n *Node) Peer(name string) (Peer, bool) {
	if name == n.name {
		return n.Self(), true
	}
	address := n.peers.Address(name)
	return Peer{address.GetName(), address.GetAddr()}, address != nil
}

// Conn returns the shared connection to another node. Do not close it or keep it: it is replaced
// when that node's address changes.
func (n *Node) Conn(name string) (*grpc.ClientConn, error) {
	conn, err := n.peers.Conn(name)
	if err != nil {
		return nil, unavailable("%v", err)
	}
	return conn, nil
}

var errNoLeader = errors.New("it has no leader, since a majority of its nodes may be down")

func (n *Node) awaitLeader(ctx context.Context, group uint64) error {
	return n.retry(ctx, group, func() error {
		if n.leaderName(group) == "" {
			return errNoLeader
		}
		return nil
	})
}

// retry repeats try until it succeeds or is refused, or a group has failed it for too long.
func (n *Node) retry(ctx context.Context, group uint64, try func() error) error {
	var pace backoff
	var firstFailure time.Time
	for {
		err := try()
		if err == nil || isRefusal(err) {
			return err
		}
		if firstFailure.IsZero() {
			firstFailure = time.Now()
		}
		if n.Err() != nil {
			return unavailable("%v", n.Err())
		}
		if time.Since(firstFailure) > n.cfg.patience() {
			return unavailable("%s is unavailable: %v", groupName(group), err)
		}
		if !pace.wait(ctx) {
			return gaveUp(ctx, "%s is unavailable: %v", groupName(group), err)
		}
	}
}
