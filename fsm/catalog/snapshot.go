package catalog

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/spanwin/spanwin/fsm/internal/frames"
)

// A snapshot is two checksummed sections: a header that names the format, and an image as JSON.
const (
	snapshotHeader = "spanwin catalog 1"
	maxHeaderBytes = 64
)

type image struct {
	LastID   uint64    `json:"last_id"`
	Skipped  []idRange `json:"skipped,omitempty"`
	Topology *Topology `json:"topology"`
	Tenants  []Tenant  `json:"tenants"`
	Tokens   []Token   `json:"tokens,omitempty"`
	Graphs   []Graph   `json:"graphs,omitempty"`
	Requests []request `json:"requests,omitempty"`
}

func (s *state) freeze() *image {
	return &image{
		LastID:   s.lastID,
		Skipped:  s.skipped,
		Topology: s.topology,
		Tenants:  s.sortedTenants(),
		Tokens:   s.sortedTokens(),
		Graphs:   slices.SortedFunc(maps.Values(s.graphs), byName),
		Requests: slices.Clone(s.requests.order),
	}
}

func (im *image) WriteTo(w io.Writer) (int64, error) {
	body, err := json.Marshal(im)
	if err != nil {
		return 0, err
	}
	out := frames.NewWriter(w)
	if err = out.WriteSection([]byte(snapshotHeader)); err == nil {
		err = out.WriteSection(body)
	}
	return out.Written(), err
}

// Snapshot freezes the state. Equal states write equal bytes.
func (c *Catalog) Snapshot() (io.WriterTo, error) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.state.freeze(), nil
}

// Restore replaces the state with a snapshot's. If it fails, nothing has changed.
func (c *Catalog) Restore(r io.Reader) error {
	s, err := readSnapshot(r)
	if err != nil {
		return fmt.Errorf("catalog snapshot: %w", err)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.state = s
	c.announce()
	return nil
}

func readSnapshot(r io.Reader) (*state, error) {
	in := frames.NewReader(r)
	header, err := in.ReadSection(maxHeaderBytes)
	if err != nil {
		return nil, err
	}
	if string(header) != snapshotHeader {
		return nil, fmt.Errorf("its format is %q, and this release reads %q; upgrade this node", header, snapshotHeader)
	}
	body, err := in.ReadSection(math.MaxInt64) // memory grows with the bytes read, not with a length claimed
	if err != nil {
		return nil, err
	}
	if err := in.Finish(); err != nil {
		return nil, err
	}
	var im image
	if err := unmarshalStrictly(body, &im); err != nil {
		return nil, err
	}
	return im.thaw()
}

// thaw builds a state from an image, and checks the invariants on which the commands rely.
func (im *image) thaw() (*state, error) {
	if im.Topology == nil || im.LastID > 2*maxSkip || len(im.Requests) > keptRequests {
		return nil, errors.New("it has no topology, or a count that is out of range")
	}
	if err := im.Topology.check(); err != nil {
		return nil, err
	}
	s := newState()
	s.lastID, s.skipped, s.topology = im.LastID, im.Skipped, im.Topology
	for _, t := range im.Tenants {
		s.tenants[t.Name] = t
	}
	for i, t := range im.Tokens {
		if err := s.checkToken(t); err != nil {
			return nil, err
		}
		if i > 0 && im.Tokens[i-1].ID >= t.ID {
			return nil, fmt.Errorf("token %q is out of order", t.ID)
		}
		s.tokens[t.Hash] = t
	}
	for _, g := range im.Graphs {
		if err := s.checkGraph(g); err != nil {
			return nil, fmt.Errorf("graph %q: %w", g.Name, err)
		}
		s.putGraph(g)
	}
	for _, r := range im.Requests {
		s.requests.add(r)
	}
	return s, nil
}

func (t *Topology) check() error {
	for i, n := range t.Nodes {
		if i > 0 && t.Nodes[i-1].Name >= n.Name {
			return fmt.Errorf("node %q is out of order", n.Name)
		}
	}
	for i, g := range t.Groups {
		if g.ID != uint64(i) || len(g.Nodes) == 0 {
			return fmt.Errorf("group %d is out of order, or has no nodes", g.ID)
		}
		for _, name := range slices.Concat(g.Nodes, g.Outgoing) {
			if _, ok := t.Node(name); !ok {
				return fmt.Errorf("group %d is on the unknown node %q", g.ID, name)
			}
		}
	}
	return nil
}

func (s *state) checkGraph(g Graph) error {
	if _, err := s.tenant(g.Tenant()); err != nil {
		return err
	}
	if g.ID > s.lastID || g.Epoch > s.lastID {
		return errors.New("its id or epoch is yet to be given out")
	}
	switch g.State {
	case Moving, Arriving, Returning:
		if err := s.topology.checkDataGroup(g.Other); err != nil {
			return err
		}
	case Creating, Restoring, Active, Deleting:
	default:
		return fmt.Errorf("the state %q is unknown", g.State)
	}
	return s.topology.checkDataGroup(g.Group)
}
