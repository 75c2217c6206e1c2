package catalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// State is the change that a graph is going through.
//
//	Creating ──► Active ──► Deleting ──► gone
//	Restoring ─► Active, or Deleting if the restore is given up
//	Active ──► Moving ──► Arriving ──► Active in the other group
//	             └──────► Returning ─► Active where it was
type State string

// The states.
const (
	Creating  State = "creating"  // Group may not have it yet
	Restoring State = "restoring" // it is being loaded from a backup, and is not visible
	Active    State = "active"    // nothing is under way
	Moving    State = "moving"    // Group may have frozen it, and Other may hold part of a copy
	Arriving  State = "arriving"  // Group has a whole copy to activate, and Other an old one to drop
	Returning State = "returning" // Group must thaw it, and Other discard what it was sent
	Deleting  State = "deleting"  // the name stays taken until Group has dropped it
)

// Graph is the catalog's record of a graph.
type Graph struct {
	// Name is "tenant/name".
	Name string `json:"name"`
	// ID is never used again, not even for a graph of the same name.
	ID uint64 `json:"id"`
	// Group owns the graph for as long as Epoch lasts.
	Group uint64 `json:"group"`
	Epoch uint64 `json:"epoch"`
	// Spec is its settings, encoded by package fsm.
	Spec  []byte `json:"spec"`
	State State  `json:"state"`
	// Other is the second group of a move.
	Other uint64 `json:"other,omitempty"`
	// NextEpoch is the epoch with which a graph that is Moving will arrive or return.
	NextEpoch uint64 `json:"next_epoch,omitempty"`
	// Request names the creation or the restore that made it.
	Request string `json:"request,omitempty"`
}

// Tenant returns the name of the graph's tenant.
func (g Graph) Tenant() string {
	tenant, _, _ := strings.Cut(g.Name, "/")
	return tenant
}

// Visible reports whether requests should be routed to the graph. One that is Creating or
// Deleting is, because its group alone decides at which moment it begins and ends.
func (g Graph) Visible() bool { return g.State != Restoring }

func (s *state) putGraph(g Graph) {
	s.dropGraph(g.Name)
	s.graphs[g.Name] = g
	s.inGroup[g.Group]++
	s.ofTenant[g.Tenant()]++
	if g.State == Restoring {
		s.restores[g.Request]++
	} else if g.State != Active {
		s.pending[g.Name] = struct{}{}
	}
}

func (s *state) dropGraph(name string) {
	g, ok := s.graphs[name]
	if !ok {
		return
	}
	delete(s.graphs, name)
	delete(s.pending, name)
	s.inGroup[g.Group]--
	countDown(s.ofTenant, g.Tenant())
	if g.State == Restoring {
		countDown(s.restores, g.Request)
	}
}

func countDown(counts map[string]uint64, key string) {
	if counts[key]--; counts[key] == 0 {
		delete(counts, key)
	}
}

// NoGraph returns the error that reports a missing graph.
func NoGraph(name string) error { return Refuse(ErrNotFound, "there is no graph %q", name) }

func busy(g Graph) error {
	return Refuse(ErrBusy, "graph %q is %s: try again when that has ended", g.Name, g.State)
}

// Candidate is a group that may take a new graph.
type Candidate struct {
	Group uint64 `json:"group"`
	// Weight is its load beyond the count of its graphs, in the same unit.
	Weight uint32 `json:"weight,omitempty"`
}

// CreateGraph records a new graph as Creating or Restoring. Its result is the graph's id.
type CreateGraph struct {
	Name string `json:"name"`
	Spec []byte `json:"spec"`
	// Candidates are the groups to choose from: the first of the least loaded wins. Graphs are
	// counted here, and not by the proposer, so that simultaneous creations spread out.
	Candidates []Candidate `json:"candidates"`
	// Request, if not empty, lets the same creation be repeated for as long as the graph exists.
	Request string `json:"request,omitempty"`
	// Restore makes Request the name of a restore. Quotas do not hold that back.
	Restore bool `json:"restore,omitempty"`
}

func (c CreateGraph) apply(s *state) (uint64, error) {
	name, err := FullName(c.Name)
	if err = cmp.Or(err, checkText("request id", c.Request)); err != nil {
		return 0, err
	}
	if old, taken := s.graphs[name]; taken {
		switch {
		case old.State == Deleting:
			return 0, busy(old)
		case !c.Restore && c.Request != "" && c.Request == old.Request:
			return old.ID, nil
		}
		return 0, Refuse(ErrExists, "graph %q already exists", name)
	}
	g := Graph{Name: name, Spec: c.Spec, State: Creating, Request: c.Request}
	tenant, err := s.tenant(g.Tenant())
	if err != nil {
		return 0, err
	}
	if c.Restore {
		g.State = Restoring
	} else if limit := tenant.Quota.Graphs; limit > 0 && s.ofTenant[tenant.Name] >= limit {
		return 0, Refuse(ErrQuota, "tenant %q has reached its quota of graphs (%d): delete one, or raise it with `tenant set`",
			tenant.Name, limit)
	}
	if g.Group, err = s.leastLoaded(c.Candidates); err != nil {
		return 0, err
	}
	g.ID, g.Epoch = s.nextID(), 1
	s.putGraph(g)
	return g.ID, nil
}

func (s *state) leastLoaded(candidates []Candidate) (uint64, error) {
	if len(candidates) == 0 {
		return 0, Refuse(ErrInvalid, "a graph needs a group")
	}
	for _, c := range candidates {
		if err := s.topology.checkDataGroup(c.Group); err != nil {
			return 0, err
		}
	}
	load := func(c Candidate) uint64 { return s.inGroup[c.Group] + uint64(c.Weight) }
	return slices.MinFunc(candidates, func(a, b Candidate) int { return cmp.Compare(load(a), load(b)) }).Group, nil
}

// DeleteGraph marks a graph as Deleting. Its result is the graph's id.
type DeleteGraph struct {
	Name string `json:"name"`
	// ID, if not 0, spares any later graph of the same name.
	ID uint64 `json:"id,omitempty"`
}

func (c DeleteGraph) apply(s *state) (uint64, error) {
	g, ok := s.graphs[c.Name]
	if !ok || !g.Visible() || c.ID != 0 && c.ID != g.ID {
		return 0, NoGraph(c.Name)
	}
	if g.Other != 0 {
		return 0, busy(g)
	}
	g.State = Deleting
	s.putGraph(g)
	return g.ID, nil
}

// MoveGraph marks a graph as Moving, unless it is in group To already. Its result is the epoch
// that the graph will have afterwards.
type MoveGraph struct {
	Name string `json:"name"`
	To   uint64 `json:"to"`
}

func (c MoveGraph) apply(s *state) (uint64, error) {
	g, ok := s.graphs[c.Name]
	if !ok || !g.Visible() {
		return 0, NoGraph(c.Name)
	}
	if err := s.topology.checkDataGroup(c.To); err != nil {
		return 0, err
	}
	switch {
	case g.State == Moving && g.Other == c.To:
		return g.NextEpoch, nil
	case g.State != Active:
		return 0, busy(g)
	case g.Group == c.To:
		return g.Epoch, nil
	}
	g.State, g.Other, g.NextEpoch = Moving, c.To, s.nextID()
	s.putGraph(g)
	return g.NextEpoch, nil
}

// Advance reports that the work of a graph's present state is done. It names the record that the
// work was done for, so a late report from a deposed leader is refused.
type Advance struct {
	Name  string `json:"name"`
	ID    uint64 `json:"id"`
	Epoch uint64 `json:"epoch"`
	From  State  `json:"from"`
	// Undo gives up a move.
	Undo bool `json:"undo,omitempty"`
}

func (c Advance) apply(s *state) (uint64, error) {
	g, ok := s.graphs[c.Name]
	if !ok || g.ID != c.ID || g.Epoch != c.Epoch || g.State != c.From {
		return 0, Refuse(ErrStale, "graph %q is no longer %s", c.Name, c.From)
	}
	switch {
	case g.State == Moving && c.Undo:
		g.State, g.Epoch, g.NextEpoch = Returning, g.NextEpoch, 0
	case c.Undo || g.State == Active || g.State == Restoring:
		return 0, Refuse(ErrInvalid, "graph %q is %s, which has no such next step", g.Name, g.State)
	case g.State == Moving:
		g.State, g.Epoch, g.NextEpoch = Arriving, g.NextEpoch, 0
		g.Group, g.Other = g.Other, g.Group
	case g.State == Deleting:
		s.dropGraph(g.Name)
		return 0, nil
	default:
		g.State, g.Other = Active, 0
	}
	s.putGraph(g)
	return 0, nil
}

// EndRestore makes all the graphs of a restore Active at once, or all Deleting.
type EndRestore struct {
	Request string `json:"request"`
	Commit  bool   `json:"commit,omitempty"`
	// Graphs is how many there must be, for a commit.
	Graphs uint64 `json:"graphs,omitempty"`
}

func (c EndRestore) apply(s *state) (uint64, error) {
	next := Deleting
	if c.Commit {
		if s.restores[c.Request] != c.Graphs {
			return 0, Refuse(ErrStale, "the restore was undone, because the cluster lost touch with its node: run it again")
		}
		next = Active
	}
	for _, g := range slices.Collect(maps.Values(s.graphs)) { // the order does not matter
		if g.State == Restoring && g.Request == c.Request {
			g.State, g.Request = next, ""
			s.putGraph(g)
		}
	}
	return 0, nil
}
