package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/replica"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// longestReopenPause bounds the wait before a replica tries a failed disk again.
const longestReopenPause = 10 * time.Second

// openHeldReplicas opens all that the data directory holds. It asks nothing of the catalog, whose
// copy on disk may be old, and whose leader may need these very replicas.
func (n *Node) openHeldReplicas() error {
	var opening errgroup.Group
	opening.SetLimit(runtime.GOMAXPROCS(0))
	for group, slot := range n.dir.Identity().Slots {
		opening.Go(func() error {
			if slot.Recovering {
				return fmt.Errorf("the recovery of %s was cut short: run the same `spanwin-node recover` again", groupName(group))
			}
			if !slot.Held {
				return n.dir.SetAside(group) // in case a crash came between giving it up and removing it
			}
			return n.openHeld(group, slot)
		})
	}
	if err := opening.Wait(); err != nil {
		return err
	}
	if !n.dir.Identity().Slots[catalog.GroupID].Held {
		if err := n.createReplica(catalog.GroupID, n.catalogFounders()); err != nil {
			return err
		}
	}
	if r := n.replicas.get(catalog.GroupID); r != nil {
		n.view.Store(r.catalog)
	}
	return nil
}

func (n *Node) openHeld(group uint64, slot datadir.Slot) error {
	switch err := n.openReplica(group); {
	case err == nil:
	case isDamage(err) && slot.Vital:
		return n.cannotRebuild(group, err)
	case errors.Is(err, replica.ErrVersion):
		return err
	default:
		n.replicaFailed(group, err)
	}
	return nil
}

func isDamage(err error) bool {
	return errors.Is(err, replica.ErrDamaged) || errors.Is(err, fs.ErrNotExist)
}

func (n *Node) cannotRebuild(group uint64, cause error) error {
	remedy := fmt.Sprintf("`spanwin-node recover --data %s --discard %d` gives up the group's graphs and keeps the others", n.dir.Path(), group)
	if group == catalog.GroupID {
		remedy = "restore a backup into an empty directory"
	}
	return fmt.Errorf("this node's replica of %s is damaged or missing, and too few other replicas are left to rebuild it. "+
		"If another node has one, run `spanwin-node recover --lost %s` there. Otherwise %s. The cause: %w",
		groupName(group), n.name, remedy, cause)
}

func (n *Node) catalogFounders() []catalog.Node {
	founding := n.dir.Identity().Founding
	if founding == nil {
		return nil
	}
	first := firstCommand(founding)
	return slices.DeleteFunc(first.Nodes, func(node catalog.Node) bool { return !slices.Contains(first.Groups[catalog.GroupID], node.Name) })
}

func (n *Node) replicaConfig(group uint64) (replica.Config, replicaID) {
	identity := n.dir.Identity()
	id := replicaID{identity.Name, identity.Incarnation, identity.Slots[group].Generation}
	given := n.cfg.Hooks
	hooks := replica.Hooks{
		LogSynced: given.LogSynced, Applied: given.Applied,
		SnapshotSaved: given.SnapshotSaved, SnapshotRestored: given.SnapshotRestored,
	}
	hooks.LeaderChanged = func(leader string) {
		if given.LeaderChanged != nil {
			given.LeaderChanged(leader)
		}
		if leader == id.String() {
			n.peers.Announce()
			n.bells.membership.ring()
			n.bells.placing.ring()
			n.bells.reconcile.ring()
		}
	}
	hooks.MembersChanged = func([]replica.Member) { n.bells.hosting.ring() }
	return replica.Config{
		Dir: n.dir.GroupPath(group), Cluster: identity.Cluster, Group: group, ID: id.String(),
		Network: n.network, Logger: n.log, Hooks: hooks,
		Tuning: replica.Tuning{ElectionTimeout: n.cfg.ElectionTimeout, SnapshotBytes: n.cfg.SnapshotBytes, DiskTimeout: n.cfg.DiskTimeout},
	}, id
}

// createReplica makes and opens an empty replica. It takes part in the group's first election only
// if it is the first that one of the founders ever had; any other waits to be added.
func (n *Node) createReplica(group uint64, founders []catalog.Node) error {
	cfg, id := n.replicaConfig(group)
	lineage := n.latestLineage(group)
	var voters []string
	for _, f := range founders {
		voters = append(voters, replicaID{node: f.Name, incarnation: f.Incarnation}.String())
	}
	if !slices.Contains(voters, id.String()) || lineage.Round > 0 {
		voters = nil
	}
	if err := n.dir.SetAside(group); err != nil {
		return err
	}
	if err := replica.Create(cfg, voters); err != nil {
		return err
	}
	err := n.dir.UpdateSlot(group, func(s *datadir.Slot) { s.Held, s.Vital, s.Lineage = true, isVital(len(voters)), lineage })
	if err != nil {
		return err
	}
	if err := n.openReplica(group); err != nil {
		n.replicaFailed(group, err)
	}
	return nil
}

// isVital reports whether a group with so many voters has no majority without one of them.
func isVital(voters int) bool { return voters == 1 || voters == 2 }

func (n *Node) openReplica(group uint64) error {
	cfg, id := n.replicaConfig(group)
	r := &running{group: group, id: id}
	if group == catalog.GroupID {
		r.catalog = catalog.New()
		log, err := replica.Open(cfg, r.catalog)
		if err != nil {
			return err
		}
		r.Group, r.log = log.Group, log
	} else {
		machine := fsm.New()
		log, err := replica.Open(cfg, machine)
		if err != nil {
			return err
		}
		r.Group, r.data = log.Group, &Group{Machine: machine, id: group, log: log}
	}
	n.replicas.put(r)
	go func() {
		if <-r.Done(); errors.Is(r.Err(), replica.ErrDiskHung) {
			n.stop(r.Err()) // the hosting loop may be stuck on the same disk
		}
		n.bells.hosting.ring()
	}()
	n.peers.Announce()
	n.bells.membership.ring()
	n.bells.placing.ring()
	return nil
}

// replicaFailed decides what becomes of a replica that has halted or did not open.
func (n *Node) replicaFailed(group uint64, err error) {
	f := fault{err: err, tries: 1}
	if last := n.replicas.fault(group); time.Since(last.retry) < 2*longestReopenPause {
		f.tries += last.tries
	}
	switch {
	case errors.Is(err, replica.ErrDiskHung):
		n.stop(err)
		return
	case isDamage(err) && !n.dir.Identity().Slots[group].Vital:
		n.log.Error("a replica is damaged, and will be rebuilt from the others", "group", group, "error", err)
		if f.err = n.giveUp(group, n.dir.SetAside); f.err == nil {
			return
		}
		f.retry = time.Now().Add(longestReopenPause)
	case isDamage(err):
		f.err = n.cannotRebuild(group, err)
	case !errors.Is(err, replica.ErrStateMachine) && !errors.Is(err, replica.ErrVersion):
		f.retry = time.Now().Add(min(n.cfg.ElectionTimeout<<min(f.tries, 8), longestReopenPause))
	}
	n.log.Error("a replica has halted", "group", group, "error", f.err)
	n.replicas.setFault(group, f)
	n.peers.Announce()
}

// giveUp closes a replica and retires its id, before it disposes of its files.
func (n *Node) giveUp(group uint64, dispose func(group uint64) error) error {
	n.closeReplica(group)
	if err := n.dir.UpdateSlot(group, func(s *datadir.Slot) { s.Generation, s.Held, s.Vital = s.Generation+1, false, false }); err != nil {
		return err
	}
	n.replicas.setFault(group, fault{})
	n.bells.hosting.ring()
	return dispose(group)
}

func (n *Node) closeReplica(group uint64) {
	if err := n.replicas.close(group); err != nil {
		n.log.Warn("a replica did not close cleanly", "group", group, "error", err)
	}
}

func (n *Node) closeReplicas() error {
	var closing errgroup.Group
	for _, r := range n.replicas.all() {
		closing.Go(func() error { return n.replicas.close(r.group) })
	}
	return closing.Wait()
}

// host is a pass of the loop that gives the node the replicas that it should have.
func (n *Node) host() {
	slots := n.dir.Identity().Slots
	for _, group := range slices.Sorted(maps.Keys(slots)) {
		if slots[group].Held && n.ctx.Err() == nil {
			n.warn(n.tend(group, slots[group]), "cannot tend a replica", group)
		}
	}
	if !n.dir.Identity().Slots[catalog.GroupID].Held {
		n.warn(n.createReplica(catalog.GroupID, nil), "cannot create a replica", catalog.GroupID)
	}
	if t := n.Catalog().Topology(); n.listedIn(t) {
		for _, g := range t.DataGroups() {
			if slices.Contains(g.Nodes, n.name) && !n.dir.Identity().Slots[g.ID].Held && n.ctx.Err() == nil {
				n.warn(n.createReplica(g.ID, g.Founders), "cannot create a replica", g.ID)
			}
		}
	}
	n.dropUnwanted()
}

func (n *Node) warn(err error, message string, group uint64) {
	if err != nil && n.ctx.Err() == nil {
		n.log.Warn(message, "group", group, "error", err)
	}
}

func (n *Node) tend(group uint64, slot datadir.Slot) error {
	if n.latestLineage(group).Compare(slot.Lineage) > 0 {
		n.log.Warn("the group was recovered on another node, so this replica is set aside", "group", group)
		return n.giveUp(group, n.dir.SetAside)
	}
	r := n.replicas.get(group)
	switch {
	case r == nil:
		if retry := n.replicas.fault(group).retry; !retry.IsZero() && time.Now().After(retry) {
			if err := n.openReplica(group); err != nil {
				n.replicaFailed(group, err)
			}
		}
	case r.Err() != nil:
		n.closeReplica(group)
		n.replicaFailed(group, r.Err())
	default:
		voters, _ := splitMembers(r.Members())
		if vital := isVital(len(voters)) && slices.Contains(voters, r.id); vital != slot.Vital {
			return n.dir.UpdateSlot(group, func(s *datadir.Slot) { s.Vital = vital })
		}
	}
	return nil
}

// unwanted lists the replicas that the catalog no longer asks of this node.
func (n *Node) unwanted() []uint64 {
	var groups []uint64
	slots := n.dir.Identity().Slots
	for _, g := range n.Catalog().Topology().DataGroups() {
		if !slots[g.ID].Held || g.Holds(n.name) || !g.Settled {
			continue
		}
		// After a recovery the catalog may be wrong. A replica goes only once another node leads
		// the group without it.
		if report := n.leaderReport(g.ID); report != nil && !slices.Contains(report.Leads.Voters, n.name) {
			groups = append(groups, g.ID)
		}
	}
	return groups
}

func (n *Node) dropUnwanted() {
	ctx, cancel := context.WithTimeout(n.ctx, 2*n.cfg.tick())
	defer cancel()
	r := n.replicas.get(catalog.GroupID)
	viewIsOld := r != nil && r.catalog != n.Catalog()
	if len(n.unwanted()) == 0 && !viewIsOld || n.SyncCatalog(ctx) != nil {
		return
	}
	for _, group := range n.unwanted() {
		n.log.Info("dropping a replica that has moved", "group", group)
		err := n.giveUp(group, func(group uint64) error { return replica.Destroy(n.dir.GroupPath(group)) })
		n.warn(err, "cannot drop a replica", group)
	}
}

// keepCatalogOnDisk snapshots the catalog soon after it changes, and when the node stops. After a
// restart a replica has only its snapshot until there is a leader, and the node should know its
// routes and tokens even if there is none.
func (n *Node) keepCatalogOnDisk() {
	const shareOfTime = 50 // at most one part in so many goes on snapshots
	var saved <-chan struct{}
	for pause, alive := 2*n.cfg.tick(), true; alive; {
		alive = sleep(n.ctx, pause)
		r := n.replicas.get(catalog.GroupID)
		if r == nil || r.catalog.Changed() == saved || !r.catalog.Topology().Founded() {
			continue
		}
		began, changed := time.Now(), r.catalog.Changed()
		ctx, cancel := context.WithTimeout(context.Background(), n.cfg.patience())
		if err := r.Snapshot(ctx); err == nil {
			saved = changed
		}
		cancel()
		pause = min(max(2*n.cfg.tick(), shareOfTime*time.Since(began)), time.Minute)
	}
}
