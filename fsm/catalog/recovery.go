package catalog

import "slices"

// A catalog that was recovered from one replica may have lost its last entries, while the data
// groups remember what those entries began. These commands bring the two together again.

// maxSkip keeps ids exact as JSON numbers.
const maxSkip = 1 << 52

// SkipIDs raises the counter of ids and epochs to at least To, so that none which a lost entry
// gave out is used again.
type SkipIDs struct {
	To uint64 `json:"to"`
}

func (c SkipIDs) apply(s *state) (uint64, error) {
	if c.To > maxSkip {
		return 0, Refuse(ErrInvalid, "ids cannot skip to %d", c.To)
	}
	if c.To > s.lastID {
		s.skipped = append(slices.Clip(s.skipped), idRange{s.lastID + 1, c.To})
		s.lastID = c.To
	}
	return 0, nil
}

type idRange struct {
	First uint64 `json:"first"`
	Last  uint64 `json:"last"`
}

// Skipped reports whether an id is among those that SkipIDs passed over. A graph that has one was
// created by an entry which the catalog has lost.
func (c *Catalog) Skipped(id uint64) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return slices.ContainsFunc(c.state.skipped, func(r idRange) bool { return r.First <= id && id <= r.Last })
}

// Adopt records a graph as Active where a data group was found to serve it.
type Adopt struct {
	Name  string `json:"name"`
	ID    uint64 `json:"id"`
	Group uint64 `json:"group"`
	Epoch uint64 `json:"epoch"`
	Spec  []byte `json:"spec"`
	// Was is the epoch of the Active record that this replaces, or 0 if the name must be free.
	Was uint64 `json:"was,omitempty"`
}

func (c Adopt) apply(s *state) (uint64, error) {
	name, err := FullName(c.Name)
	if err != nil {
		return 0, err
	}
	if err := s.topology.checkDataGroup(c.Group); err != nil {
		return 0, err
	}
	if max(c.ID, c.Epoch) > s.lastID {
		return 0, Refuse(ErrInvalid, "graph %q has an id or an epoch that was never given out", name)
	}
	if old, taken := s.graphs[name]; old.Epoch != c.Was || taken && (old.ID != c.ID || old.State != Active) {
		return 0, Refuse(ErrStale, "graph %q has changed meanwhile", name)
	}
	g := Graph{Name: name, ID: c.ID, Group: c.Group, Epoch: c.Epoch, Spec: c.Spec, State: Active}
	if _, ok := s.tenants[g.Tenant()]; !ok {
		s.tenants[g.Tenant()] = Tenant{Name: g.Tenant()}
	}
	s.putGraph(g)
	return 0, nil
}
