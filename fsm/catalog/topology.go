package catalog

import (
	"cmp"
	"slices"
	"strings"
)

// GroupID is the id of the catalog's own Raft group. Data groups count from 1.
const GroupID = 0

// MaxGroups is the most data groups that a cluster can have.
const MaxGroups = 1024

// Topology is the nodes of the cluster and where each group should be.
type Topology struct {
	// Replicas is how many nodes should hold each data group, given enough nodes.
	Replicas int `json:"replicas"`
	// Nodes is in order of name.
	Nodes []Node `json:"nodes"`
	// Groups is indexed by id, so it starts with the catalog's own.
	Groups []Group `json:"groups"`
	// Retired lists the incarnations that were removed or replaced, and may not come back.
	Retired []string `json:"retired,omitempty"`
}

// Node is a member of the cluster. Its address is not here: nodes must find each other before
// the catalog can elect a leader.
type Node struct {
	Name string `json:"name"`
	// Incarnation is the random id of its data directory.
	Incarnation string `json:"incarnation"`
	// Joined orders the incarnations of one name. It is 0 for a founder.
	Joined uint64 `json:"joined,omitempty"`
	// Leaving is set while its replicas are moved away.
	Leaving bool `json:"leaving,omitempty"`
}

// Group says where a Raft group should be. Its leader brings the Raft membership into line.
type Group struct {
	ID uint64 `json:"id"`
	// Nodes should vote. Every other node is a learner of the catalog's own group.
	Nodes []string `json:"nodes"`
	// Outgoing were in Nodes, and keep their replicas until the group has settled.
	Outgoing []string `json:"outgoing,omitempty"`
	// Founders is the first Raft membership, kept until the group has settled once.
	Founders []Node `json:"founders,omitempty"`
	// Version changes whenever Nodes does.
	Version uint64 `json:"version"`
	// Settled is set once the voters are exactly Nodes.
	Settled bool `json:"settled,omitempty"`
}

// Holds reports whether a node has, or should have, a vote in the group.
func (g Group) Holds(node string) bool {
	return slices.Contains(g.Nodes, node) || slices.Contains(g.Outgoing, node)
}

// Founded reports whether the cluster's first entry has been applied.
func (t *Topology) Founded() bool { return len(t.Groups) > 0 }

// Node looks a node up by name.
func (t *Topology) Node(name string) (Node, bool) {
	if i, ok := t.findNode(name); ok {
		return t.Nodes[i], true
	}
	return Node{}, false
}

func (t *Topology) findNode(name string) (int, bool) {
	return slices.BinarySearchFunc(t.Nodes, name, func(n Node, name string) int { return strings.Compare(n.Name, name) })
}

// Group looks a group up by id.
func (t *Topology) Group(id uint64) (Group, bool) {
	if id >= uint64(len(t.Groups)) {
		return Group{}, false
	}
	return t.Groups[id], true
}

// DataGroups returns all groups but the catalog's own.
func (t *Topology) DataGroups() []Group { return t.Groups[min(1, len(t.Groups)):] }

// Staying returns the names of the nodes that are not leaving.
func (t *Topology) Staying() []string {
	var names []string
	for _, n := range t.Nodes {
		if !n.Leaving {
			names = append(names, n.Name)
		}
	}
	return names
}

func (t *Topology) clone() *Topology {
	return &Topology{t.Replicas, slices.Clone(t.Nodes), slices.Clone(t.Groups), slices.Clone(t.Retired)}
}

func (t *Topology) checkDataGroup(id uint64) error {
	if _, ok := t.Group(id); !ok || id == GroupID {
		return Refuse(ErrNotFound, "there is no data group %d: their ids go from 1 to %d", id, len(t.DataGroups()))
	}
	return nil
}

// resolve returns the nodes of these names, which must be distinct, known and staying.
func (t *Topology) resolve(names []string) ([]Node, error) {
	if len(names) == 0 {
		return nil, Refuse(ErrInvalid, "a group needs at least one node")
	}
	nodes := make([]Node, len(names))
	for i, name := range names {
		node, ok := t.Node(name)
		if !ok || node.Leaving {
			return nil, Refuse(ErrStale, "node %q has left the cluster, or is leaving", name)
		}
		if slices.Contains(names[:i], name) {
			return nil, Refuse(ErrInvalid, "node %q is named twice in one group", name)
		}
		nodes[i] = node
	}
	return nodes, nil
}

func (t *Topology) addGroup(names []string) error {
	if len(t.DataGroups()) >= MaxGroups {
		return Refuse(ErrInvalid, "a cluster can have at most %d data groups", MaxGroups)
	}
	founders, err := t.resolve(names)
	if err != nil {
		return err
	}
	t.Groups = append(t.Groups, Group{ID: uint64(len(t.Groups)), Nodes: names, Founders: founders})
	return nil
}

// Found is a cluster's first command. Repeating it changes nothing.
type Found struct {
	Replicas int    `json:"replicas"`
	Nodes    []Node `json:"nodes"`
	// Groups gives the nodes of each group, the catalog's own first.
	Groups [][]string `json:"groups"`
}

func (c Found) apply(s *state) (uint64, error) {
	if s.topology.Founded() {
		return 0, nil
	}
	if c.Replicas < 1 || len(c.Groups) < 2 {
		return 0, Refuse(ErrInvalid, "a cluster needs at least one data group and one replica of it")
	}
	t := &Topology{Replicas: c.Replicas}
	for _, n := range c.Nodes {
		if err := checkNode(n.Name, n.Incarnation); err != nil {
			return 0, err
		}
		i, taken := t.findNode(n.Name)
		if taken {
			return 0, Refuse(ErrInvalid, "node %q is named twice", n.Name)
		}
		t.Nodes = slices.Insert(t.Nodes, i, Node{Name: n.Name, Incarnation: n.Incarnation})
	}
	for _, names := range c.Groups {
		if err := t.addGroup(names); err != nil {
			return 0, err
		}
	}
	s.topology = t
	return 0, nil
}

func checkNode(name, incarnation string) error {
	return cmp.Or(CheckName("node", name), CheckName("incarnation", incarnation))
}

// Join adds a node, or gives a name to a new incarnation. Its result is the node's Joined.
type Join struct {
	Name        string `json:"name"`
	Incarnation string `json:"incarnation"`
	// Replaces is the incarnation that has the name now, if any.
	Replaces string `json:"replaces,omitempty"`
}

func (c Join) apply(s *state) (uint64, error) {
	if err := checkNode(c.Name, c.Incarnation); err != nil {
		return 0, err
	}
	old, known := s.topology.Node(c.Name)
	switch {
	case slices.Contains(s.topology.Retired, c.Incarnation):
		return 0, Refuse(ErrInvalid, "node %q was removed from the cluster: empty its data directory to join again", c.Name)
	case old.Incarnation == c.Incarnation:
		return old.Joined, nil
	case old.Incarnation != c.Replaces:
		return 0, Refuse(ErrExists, "another node is named %q: choose another --name", c.Name)
	case old.Leaving:
		return 0, Refuse(ErrBusy, "node %q is still being removed", c.Name)
	}
	t := s.topology.clone()
	node := Node{Name: c.Name, Incarnation: c.Incarnation, Joined: s.nextID()}
	if i, _ := t.findNode(c.Name); known {
		t.Nodes[i] = node
		t.Retired = append(t.Retired, old.Incarnation)
	} else {
		t.Nodes = slices.Insert(t.Nodes, i, node)
	}
	s.topology = t
	return node.Joined, nil
}

// Leave marks a node as leaving.
type Leave struct {
	Name string `json:"name"`
}

func (c Leave) apply(s *state) (uint64, error) {
	i, ok := s.topology.findNode(c.Name)
	if !ok {
		return 0, Refuse(ErrNotFound, "there is no node %q", c.Name)
	}
	t := s.topology.clone()
	t.Nodes[i].Leaving = true
	if len(t.Staying()) == 0 {
		return 0, Refuse(ErrInvalid, "node %q is the last one, and cannot be removed", c.Name)
	}
	s.topology = t
	return 0, nil
}

// Forget retires a leaving node that no group holds any more.
type Forget struct {
	Name string `json:"name"`
}

func (c Forget) apply(s *state) (uint64, error) {
	i, ok := s.topology.findNode(c.Name)
	if !ok || !s.topology.Nodes[i].Leaving {
		return 0, Refuse(ErrStale, "node %q is not leaving", c.Name)
	}
	for _, g := range s.topology.Groups {
		if g.Holds(c.Name) {
			return 0, Refuse(ErrStale, "node %q still holds group %d", c.Name, g.ID)
		}
	}
	t := s.topology.clone()
	t.Retired = append(t.Retired, t.Nodes[i].Incarnation)
	t.Nodes = slices.Delete(t.Nodes, i, i+1)
	s.topology = t
	return 0, nil
}

// AddGroup adds an empty data group on these nodes. Its result is the group's id.
type AddGroup struct {
	Nodes []string `json:"nodes"`
}

func (c AddGroup) apply(s *state) (uint64, error) {
	t := s.topology.clone()
	if err := t.addGroup(c.Nodes); err != nil {
		return 0, err
	}
	s.topology = t
	return uint64(len(t.Groups) - 1), nil
}

// Place says where a group should be, provided that it is still at Version. Its result is the
// new version.
type Place struct {
	Group   uint64   `json:"group"`
	Version uint64   `json:"version"`
	Nodes   []string `json:"nodes"`
}

func (c Place) apply(s *state) (uint64, error) {
	g, err := s.groupAt(c.Group, c.Version)
	if err != nil {
		return 0, err
	}
	if _, err := s.topology.resolve(c.Nodes); err != nil {
		return 0, err
	}
	g.Outgoing = slices.DeleteFunc(slices.Concat(g.Outgoing, g.Nodes), func(name string) bool {
		return slices.Contains(c.Nodes, name)
	})
	g.Nodes, g.Version, g.Settled = c.Nodes, s.nextID(), false
	s.putGroup(g)
	return g.Version, nil
}

// Settle is a group leader's report that the voters are those that Version asked for.
type Settle struct {
	Group   uint64 `json:"group"`
	Version uint64 `json:"version"`
}

func (c Settle) apply(s *state) (uint64, error) {
	g, err := s.groupAt(c.Group, c.Version)
	if err != nil {
		return 0, err
	}
	g.Outgoing, g.Founders, g.Settled = nil, nil, true
	s.putGroup(g)
	return 0, nil
}

func (s *state) groupAt(id, version uint64) (Group, error) {
	g, ok := s.topology.Group(id)
	if !ok || g.Version != version {
		return Group{}, Refuse(ErrStale, "the placement of group %d has changed meanwhile", id)
	}
	return g, nil
}

func (s *state) putGroup(g Group) {
	s.topology = s.topology.clone()
	s.topology.Groups[g.ID] = g
}
