package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/cluster/internal/peers"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/transport"
)

// Node is one member of a cluster. Open it, Register it with a gRPC server, start that server,
// and then Start it. Its methods are safe for concurrent use, and its administrative ones work on
// any node.
type Node struct {
	cfg     settings
	name    string
	log     *slog.Logger
	dir     *datadir.Dir
	peers   *peers.Table
	network *transport.Network

	ctx     context.Context // ends when the node stops
	stop    context.CancelCauseFunc
	closing sync.Once
	// life is held by Start, so that Close does not run beside it.
	life     sync.Mutex
	loops    sync.WaitGroup
	ready    chan struct{}
	stopping atomic.Bool

	// view is the copy of the catalog that answers lookups.
	view atomic.Pointer[catalog.Catalog]
	// invitation is the address of a member that expects this node, while it has no cluster.
	invitation atomic.Pointer[string]

	replicas replicaSet
	usage    usageTable
	restores restoreSet
	bells    struct{ hosting, membership, placing, reconcile bell }
}

// Open checks the settings and locks the data directory.
func Open(c Config) (*Node, error) {
	cfg, err := c.resolve()
	if err != nil {
		return nil, err
	}
	dir, err := datadir.Open(cfg.DataDir)
	if err != nil {
		return nil, err
	}
	addr, err := beginRun(cfg, dir)
	if err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	n := &Node{cfg: cfg, name: dir.Identity().Name, log: cfg.Logger, dir: dir, ready: make(chan struct{})}
	n.ctx, n.stop = context.WithCancelCause(context.Background())
	n.view.Store(catalog.New())
	n.bells.hosting, n.bells.membership, n.bells.placing, n.bells.reconcile = newBell(), newBell(), newBell(), newBell()
	n.peers = peers.New(peers.Config{
		Dir: dir, Addr: addr, Seeds: cfg.seeds(n.name), Interval: cfg.tick(), DialOptions: cfg.DialOptions,
		Logger: n.log, UsageKnown: n.usage.known, Heard: n.heard,
	})
	n.network = transport.New(transport.Config{Resolve: n.resolveReplica, DialOptions: cfg.DialOptions, Logger: n.log})
	return n, nil
}

// beginRun settles the node's name, counts the run, and returns the address to advertise.
func beginRun(cfg settings, dir *datadir.Dir) (addr string, err error) {
	id := dir.Identity()
	name := id.Name
	switch {
	case id.Removed:
		return "", fmt.Errorf("%s: %w", dir.Path(), ErrRemoved)
	case id.Cluster == "":
		if name, err = cfg.chooseName(id.Incarnation); err != nil {
			return "", err
		}
	case cfg.Name != "" && cfg.Name != name:
		return "", badConfig("%s holds the data of node %q, not of %q: change --name or --data", dir.Path(), name, cfg.Name)
	}
	if addr, err = cfg.advertised(name); err != nil {
		return "", err
	}
	return addr, dir.Update(func(id *datadir.Identity) {
		// The clock keeps the count rising even if the directory was put back from a copy.
		id.Name, id.Boot = name, max(id.Boot+1, uint64(time.Now().Unix()))
	})
}

// Register adds the services that other nodes call.
func (n *Node) Register(server grpc.ServiceRegistrar) {
	n.network.Register(server)
	peerpb.RegisterControlServer(server, &service{node: n})
}

// Start makes the node a member, if it is not one yet, and opens its replicas. A first start waits
// for the other founders, or for the cluster to admit it, until ctx ends. Whether or not Start
// fails, the node must be closed.
func (n *Node) Start(ctx context.Context) error {
	n.life.Lock()
	defer n.life.Unlock()
	ctx, cancel := n.bound(ctx)
	defer cancel()
	if err := n.enter(ctx); err != nil {
		return err
	}
	n.peers.Start()
	if err := n.openHeldReplicas(); err != nil {
		return err
	}
	n.log.Info("the node has started", "name", n.name, "addr", n.peers.Addr, "cluster", n.clusterID())
	n.loops.Go(n.followCatalog)
	n.loops.Go(n.keepCatalogOnDisk)
	n.loops.Go(n.finishRecovery)
	n.loop(n.bells.hosting, n.host)
	n.loop(n.bells.placing, n.place)
	n.loop(n.bells.membership, newMembership(n).pass)
	n.loop(n.bells.reconcile, newReconciler(n).pass)
	n.loop(nil, newSpreader(n).pass)
	return nil
}

// Ready is closed once the node's copy of the catalog lists it. The copy may be out of date.
func (n *Node) Ready() <-chan struct{} { return n.ready }

// Done is closed when the node has been closed, or cannot go on and should be.
func (n *Node) Done() <-chan struct{} { return n.ctx.Done() }

// Err says why Done is closed: ErrClosed, ErrRemoved or a failure. Until then it is nil.
func (n *Node) Err() error { return context.Cause(n.ctx) }

// Close hands over the groups that the node leads, and stops it. The gRPC server must still be
// serving, or the hand-over fails and costs the others an election.
func (n *Node) Close() error {
	var err error
	n.closing.Do(func() {
		if n.Err() == nil {
			n.handOver()
		}
		err = n.shutDown()
	})
	return err
}

func (n *Node) shutDown() error {
	n.stop(ErrClosed)
	n.life.Lock()
	defer n.life.Unlock()
	n.loops.Wait()
	err := n.closeReplicas()
	n.peers.Close()
	if errors.Is(n.Err(), ErrRemoved) {
		err = errors.Join(err, n.dir.Update(func(id *datadir.Identity) { id.Removed = true }))
	}
	return errors.Join(err, n.network.Close(), n.dir.Close())
}

// Self returns the node's name and the address that it gives to others.
func (n *Node) Self() Peer { return Peer{n.name, n.peers.Addr} }

func (n *Node) clusterID() string { return n.dir.Identity().Cluster }

// bound returns a context that also ends when the node stops.
func (n *Node) bound(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	release := context.AfterFunc(n.ctx, cancel)
	return ctx, func() { release(); cancel() }
}

// followCatalog wakes the loops that a change in the catalog concerns.
func (n *Node) followCatalog() {
	var seen *catalog.Topology
	becomeReady := sync.OnceFunc(func() {
		n.warnOfUnusedSettings(seen)
		close(n.ready)
	})
	for n.ctx.Err() == nil {
		view := n.Catalog()
		changed := view.Changed()
		if t := view.Topology(); t != seen {
			seen = t
			n.peers.Retire(t.Retired)
			if slices.Contains(t.Retired, n.dir.Identity().Incarnation) {
				n.stop(ErrRemoved)
			} else if n.listedIn(t) {
				becomeReady()
			}
			n.bells.hosting.ring()
			n.bells.membership.ring()
			n.bells.placing.ring()
		}
		n.bells.reconcile.ring()
		select {
		case <-changed:
		case <-time.After(n.cfg.tick()): // the view may have been replaced
		case <-n.ctx.Done():
		}
	}
}

// listedIn reports whether a topology has this very node, and not an earlier one of its name.
func (n *Node) listedIn(t *catalog.Topology) bool {
	self, _ := t.Node(n.name)
	return self.Incarnation == n.dir.Identity().Incarnation
}
