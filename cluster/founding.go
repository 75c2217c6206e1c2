package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/cluster/internal/peers"
	"github.com/spanwin/spanwin/cluster/internal/placement"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// An empty data directory cannot tell a first start from a wiped disk, so a cluster is founded
// only when every one of the founders says that it has none. A majority would not do: two wiped
// nodes of three would found a rival while the third was down. The first founder by name decides,
// and names each founder's incarnation; the others copy its decision. A node whose incarnation is
// not among them joins as a newcomer, with no vote until it has caught up.

// enter returns once the node belongs to a cluster.
func (n *Node) enter(ctx context.Context) error {
	switch {
	case ctx.Err() != nil || n.Err() != nil:
		return cmp.Or(n.Err(), ctx.Err())
	case n.clusterID() != "":
		return n.checkSeeds(ctx)
	case len(n.cfg.founders) > 0:
		return n.persist(ctx, "waiting for the other founders", n.meetFounders)
	case len(n.cfg.joins) > 0:
		return n.persist(ctx, "waiting to join", func(ctx context.Context) error { return n.join(ctx, n.cfg.joins) })
	}
	// If this is the wiped first node of a cluster that has grown, the others are calling it.
	if !sleep(ctx, n.cfg.tick()) {
		return ctx.Err()
	}
	if n.invitation.Load() == nil {
		return n.found([]*peerpb.Address{n.peers.Self()})
	}
	n.log.Warn("a running cluster expects this node at this address, so it joins that one and founds none")
	return n.persist(ctx, "waiting to join", func(ctx context.Context) error { return n.join(ctx, []string{*n.invitation.Load()}) })
}

// persist repeats try for as long as it fails with ErrUnavailable, saying why now and then.
func (n *Node) persist(ctx context.Context, doing string, try func(context.Context) error) error {
	const reminder = 10 * time.Second
	next := time.Now().Add(time.Second)
	for pause := n.cfg.tick() / 25; ; pause = min(2*pause, n.cfg.tick()/4) {
		err := try(ctx)
		if !errors.Is(err, ErrUnavailable) {
			return err
		}
		if time.Now().After(next) {
			n.log.Warn(doing, "reason", err)
			next = time.Now().Add(reminder)
		}
		if !sleep(ctx, pause) {
			return gaveUp(ctx, "%s: %v", doing, err)
		}
	}
}

func (n *Node) meetFounders(ctx context.Context) error {
	names := slices.DeleteFunc(n.cfg.founderNames(), func(name string) bool { return name == n.name })
	addrs := n.cfg.seeds(n.name)
	reports, errs := n.peers.ProbeAll(ctx, addrs)
	if addr, report, err := soleCluster(addrs, reports); err != nil {
		return err
	} else if report != nil {
		return n.follow(ctx, addr, report)
	}
	founders := []*peerpb.Address{n.peers.Self()}
	var missing []string
	for i, report := range reports {
		if errs[i] != nil {
			missing = append(missing, fmt.Sprintf("%s at %s does not answer (%v)", names[i], addrs[i], fromStatus(errs[i])))
			continue
		}
		if err := n.checkFounder(names[i], addrs[i], report); err != nil {
			return err
		}
		founders = append(founders, report.Node)
	}
	if len(missing) > 0 {
		return unavailable("a cluster is founded only when all of --peers are up: %s", strings.Join(missing, "; "))
	}
	if first := n.cfg.founderNames()[0]; first != n.name {
		return unavailable("node %s has yet to reach all of --peers", first)
	}
	return n.found(founders)
}

// soleCluster returns the report of a node that has a cluster, if there is one.
func soleCluster(addrs []string, reports []*peerpb.Report) (addr string, sole *peerpb.Report, err error) {
	for i, report := range reports {
		switch {
		case report.GetCluster() == "":
		case sole == nil:
			addr, sole = addrs[i], report
		case report.Cluster != sole.Cluster:
			return "", nil, badConfig("the nodes at %s and %s belong to different clusters: correct --peers", addr, addrs[i])
		}
	}
	return addr, sole, nil
}

func (n *Node) checkFounder(name, addr string, report *peerpb.Report) error {
	if got := report.Node.GetName(); got != name {
		return badConfig("--peers puts node %q at %s, but the node there is named %q", name, addr, got)
	}
	if len(report.Founding.GetNodes()) == 0 {
		return unavailable("node %s was started without --peers", name)
	}
	if ours, theirs := describeFounding(n.intendedFounding()), describeFounding(report.Founding); ours != theirs {
		return badConfig("the founders must have the same settings, but this node has %s, and node %s has %s", ours, name, theirs)
	}
	return nil
}

func describeFounding(f *peerpb.Founding) string {
	var names []string
	for _, node := range f.Nodes {
		names = append(names, node.Name)
	}
	return fmt.Sprintf("--groups %d --replicas %d and the peers %s", f.Groups, f.Replicas, strings.Join(names, ","))
}

func (n *Node) intendedFounding() *peerpb.Founding {
	f := &peerpb.Founding{Groups: uint32(n.cfg.Groups), Replicas: uint32(n.cfg.Replicas)}
	for _, name := range n.cfg.founderNames() {
		f.Nodes = append(f.Nodes, &peerpb.Address{Name: name})
	}
	return f
}

// foundingReport tells a node with no cluster how this one was, or would be, founded.
func (n *Node) foundingReport(id *datadir.Identity) *peerpb.Founding {
	switch f := id.Founding; {
	case f != nil:
		return &peerpb.Founding{Nodes: peers.FromStored(f.Nodes), Groups: uint32(f.Groups), Replicas: uint32(f.Replicas)}
	case id.Cluster == "":
		return n.intendedFounding()
	}
	return nil
}

func (n *Node) found(founders []*peerpb.Address) error {
	slices.SortFunc(founders, func(a, b *peerpb.Address) int { return strings.Compare(a.Name, b.Name) })
	n.log.Info("founding a cluster", "nodes", len(founders), "groups", n.cfg.Groups, "replicas", n.cfg.Replicas)
	founding := &datadir.Founding{Nodes: peers.ToStored(founders), Groups: n.cfg.Groups, Replicas: n.cfg.Replicas}
	return n.belong(datadir.NewID(), 0, founders, founding)
}

// follow enters the cluster of the node that gave a report.
func (n *Node) follow(ctx context.Context, addr string, report *peerpb.Report) error {
	f, incarnation := report.Founding, n.dir.Identity().Incarnation
	if !slices.ContainsFunc(f.GetNodes(), func(a *peerpb.Address) bool { return a.Incarnation == incarnation }) {
		return n.join(ctx, []string{addr})
	}
	founding := &datadir.Founding{Nodes: peers.ToStored(f.Nodes), Groups: int(f.Groups), Replicas: int(f.Replicas)}
	return n.belong(report.Cluster, 0, report.Addresses, founding)
}

func (n *Node) belong(cluster string, joined uint64, addresses []*peerpb.Address, founding *datadir.Founding) error {
	n.peers.Learn(addresses...)
	return n.dir.Update(func(id *datadir.Identity) {
		id.Cluster, id.Joined, id.Addresses, id.Founding = cluster, joined, peers.ToStored(addresses), founding
	})
}

// firstCommand is the same on every founder.
func firstCommand(f *datadir.Founding) catalog.Found {
	nodes := make([]catalog.Node, len(f.Nodes))
	for i, a := range f.Nodes {
		nodes[i] = catalog.Node{Name: a.Name, Incarnation: a.Incarnation}
	}
	return placement.Found(nodes, f.Groups, f.Replicas)
}

// checkSeeds stops a member that was pointed at another cluster. One stranger among several seeds
// is not enough, since then it is the stranger that is in the wrong place.
func (n *Node) checkSeeds(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*n.cfg.tick())
	defer cancel()
	seeds := n.peers.Seeds
	reports, _ := n.peers.ProbeAll(ctx, seeds)
	var strangers []string
	for i, report := range reports {
		if cluster := report.GetCluster(); cluster != "" && cluster != n.clusterID() {
			strangers = append(strangers, fmt.Sprintf("%s is of cluster %s", seeds[i], cluster))
		}
	}
	if 2*len(strangers) > len(seeds) {
		return fmt.Errorf("%s belongs to another cluster (%s) than the nodes it was pointed at (%s): "+
			"correct --data, --peers or --join, or give an empty directory to join them",
			n.dir.Path(), n.clusterID(), strings.Join(strangers, ", "))
	}
	if errors.Is(n.Err(), ErrRemoved) {
		return fmt.Errorf("%s: %w", n.dir.Path(), ErrRemoved)
	}
	return nil
}

func (n *Node) warnOfUnusedSettings(t *catalog.Topology) {
	if groups := len(t.DataGroups()); n.cfg.Groups != defaultGroups && n.cfg.Groups > groups {
		n.log.Warn("--groups counts only when a cluster is founded: use `group add`", "groups", groups)
	}
	if n.cfg.Replicas != defaultReplicas && n.cfg.Replicas != t.Replicas {
		n.log.Warn("--replicas counts only when a cluster is founded", "replicas", t.Replicas)
	}
}
