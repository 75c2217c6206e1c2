package catalog

// A catalog that was recovered from one replica may have lost its last entries, while the data
// groups remember what those entries began. These commands bring the two together again.

// maxSkip keeps ids exact as JSON numbers.
const maxSkip = 1 << 52

// SkipIDs raises the counter of ids and epochs to at least To, so that none which a lost entry
// gave out is used again. Its result is the last id given out before.
type SkipIDs struct {
	To uint64 `json:"to"`
}

func (c SkipIDs) apply(s *state) (uint64, error) {
	if c.To > maxSkip {
		return 0, Refuse(ErrInvalid, "ids cannot skip to %d", c.To)
	}
	last := s.lastID
	s.lastID = max(last, c.To)
	return last, nil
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
