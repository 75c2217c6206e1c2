package cluster

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/replica"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// idsPerRound is more ids and epochs than a catalog gives out between two recoveries.
const idsPerRound = 1 << 36

// RecoverOptions describes an offline recovery of one node.
type RecoverOptions struct {
	DataDir string
	// Lost names the nodes that will never come back.
	Lost []string
	// Discard lists data groups of which no good replica is left anywhere. They start again empty.
	Discard []uint
	// DryRun changes nothing.
	DryRun bool
}

// Recover is the way back when groups have lost their majority for good. Run it on every node that
// is left, with all of them stopped. Each replica whose group has no majority without the lost nodes
// becomes that group's only voter; when the nodes run again, the one with the fullest log wins, and
// the others are rebuilt from it. Writes that only the lost nodes had are lost. It writes a line for
// each group to out.
func Recover(o RecoverOptions, out io.Writer) (err error) {
	if len(o.Lost) == 0 && len(o.Discard) == 0 {
		return badConfig("name the nodes that are gone with --lost, or the groups to give up with --discard")
	}
	if !datadir.Exists(o.DataDir) {
		return badConfig("%s is not a node's data directory: correct --data", o.DataDir)
	}
	dir, err := datadir.Open(o.DataDir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, dir.Close()) }()
	r := &recovery{RecoverOptions: o, dir: dir, out: out}
	if err := r.check(); err != nil {
		return err
	}
	if !o.DryRun {
		if err := r.leaveNote(); err != nil {
			return err
		}
	}
	groups := slices.Collect(maps.Keys(dir.Identity().Slots))
	for _, group := range o.Discard {
		groups = append(groups, uint64(group))
	}
	slices.Sort(groups)
	for _, group := range slices.Compact(groups) {
		if err := r.recoverGroup(group); err != nil {
			return fmt.Errorf("%s: %w", groupName(group), err)
		}
	}
	if o.DryRun {
		_, err = fmt.Fprintln(out, "This was a dry run: nothing has changed.")
	} else {
		_, err = fmt.Fprintln(out, "Do the same on every other node that is left, then start them all.")
	}
	return err
}

type recovery struct {
	RecoverOptions
	dir  *datadir.Dir
	out  io.Writer
	lost []string // incarnations
}

func (r *recovery) check() error {
	id := r.dir.Identity()
	if id.Cluster == "" || id.Removed {
		return badConfig("%s belongs to no cluster", r.DataDir)
	}
	for _, name := range r.Lost {
		i := slices.IndexFunc(id.Addresses, func(a datadir.Address) bool { return a.Name == name })
		if name == id.Name {
			return badConfig("--lost names this very node, %q", name)
		} else if i < 0 {
			return badConfig("--lost: this node knows no node %q", name)
		}
		r.lost = append(r.lost, id.Addresses[i].Incarnation)
	}
	for _, group := range r.Discard {
		if group == catalog.GroupID || group > catalog.MaxGroups {
			return badConfig("--discard: %d is not the id of a data group", group)
		}
		path := r.dir.GroupPath(uint64(group))
		if stored, err := replica.Inspect(path); err == nil && len(stored.Members) > 0 && !id.Slots[uint64(group)].Recovering {
			return badConfig("--discard: this node's replica of group %d can be read: to give it up all the same, move %s away first", group, path)
		}
	}
	return nil
}

// leaveNote stores what the node must finish when it runs again.
func (r *recovery) leaveNote() error {
	return r.dir.Update(func(id *datadir.Identity) {
		note := datadir.Recovery{Lost: r.lost}
		if id.Recovery != nil {
			note.Lost = slices.Concat(id.Recovery.Lost, r.lost)
		}
		id.Recovery = &note
	})
}

func (r *recovery) say(group uint64, format string, args ...any) error {
	_, err := fmt.Fprintf(r.out, "%s: %s\n", groupName(group), fmt.Sprintf(format, args...))
	return err
}

func (r *recovery) recoverGroup(group uint64) error {
	slot := r.dir.Identity().Slots[group]
	if slices.Contains(r.Discard, uint(group)) {
		return r.discard(group)
	}
	if !slot.Held {
		return nil
	}
	stored, err := replica.Inspect(r.dir.GroupPath(group))
	if isDamage(err) {
		return r.say(group, "this replica is damaged, so the group must be recovered on another node (%v)", err)
	} else if err != nil {
		return err
	}
	voters, _ := splitMembers(stored.Members)
	left := slices.DeleteFunc(nodeNames(voters), func(name string) bool { return slices.Contains(r.Lost, name) })
	switch {
	case len(voters) == 0:
		return r.say(group, "this replica is still empty, and is left as it is")
	case 2*len(left) > len(voters) && !slot.Recovering:
		return r.say(group, "has a majority in %v, and is left as it is", left)
	}
	err = r.say(group, "has no majority (voters %v), so it restarts from this replica, whose log ends at index %d of term %d",
		nodeNames(voters), stored.LastIndex, stored.LastTerm)
	if err != nil || r.DryRun {
		return err
	}
	return r.rewrite(group, stored, func(cfg replica.Config) error {
		if group != catalog.GroupID {
			return replica.Recover(cfg, fsm.New(), []string{cfg.ID})
		}
		skipping := skippingCatalog{catalog.New(), r.dir.Identity().Slots[group].Lineage.Round * idsPerRound}
		return replica.Recover(cfg, skipping, []string{cfg.ID})
	})
}

func (r *recovery) discard(group uint64) error {
	if err := r.say(group, "starts again empty; its files here, if any, are set aside"); err != nil || r.DryRun {
		return err
	}
	return r.rewrite(group, replica.Stored{}, func(cfg replica.Config) error {
		if err := r.dir.SetAside(group); err != nil {
			return err
		}
		return replica.Create(cfg, []string{cfg.ID})
	})
}

// rewrite gives a replica a new id and lineage. The slot is marked meanwhile, so that a node whose
// recovery was cut short does not start.
func (r *recovery) rewrite(group uint64, from replica.Stored, write func(replica.Config) error) error {
	id := r.dir.Identity()
	err := r.dir.UpdateSlot(group, func(s *datadir.Slot) {
		if !s.Recovering {
			s.Lineage = datadir.Lineage{Round: s.Lineage.Round + 1, Term: from.LastTerm, Index: from.LastIndex, Node: id.Name}
		}
		s.Generation, s.Held, s.Vital, s.Recovering = s.Generation+1, true, true, true
	})
	if err != nil {
		return err
	}
	self := replicaID{id.Name, id.Incarnation, r.dir.Identity().Slots[group].Generation}
	if err := write(replica.Config{Dir: r.dir.GroupPath(group), Cluster: id.Cluster, Group: group, ID: self.String()}); err != nil {
		return err
	}
	return r.dir.UpdateSlot(group, func(s *datadir.Slot) { s.Recovering = false })
}

// skippingCatalog skips ids just before the snapshot from which the recovered catalog will start.
type skippingCatalog struct {
	*catalog.Catalog
	to uint64
}

func (s skippingCatalog) Snapshot() (io.WriterTo, error) {
	entry, err := catalog.Encode(0, catalog.SkipIDs{To: s.to})
	if err != nil {
		return nil, err
	}
	result, err := s.Apply(0, entry)
	if err = errors.Join(err, result.Err); err != nil {
		return nil, err
	}
	return s.Catalog.Snapshot()
}
