package fsm

import (
	"fmt"
	"io"
)

// State says whether a group serves a graph that it holds.
type State uint8

// The states of a graph. Their numbers are part of the snapshot format.
const (
	Active   State = 1 // served
	Frozen   State = 2 // being moved away
	Imported State = 3 // moved in or restored, and waiting for Activate
)

func (s State) String() string {
	switch s {
	case Active:
		return "active"
	case Frozen:
		return "frozen"
	case Imported:
		return "imported"
	}
	return fmt.Sprintf("state %d", uint8(s))
}

// Export returns the image of a graph that is frozen for the move to ref.Epoch. Its bytes are the
// same on every replica.
func (m *Machine) Export(ref Ref) (io.WriterTo, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	if m.halted != nil {
		return nil, m.halted
	}
	g := m.graphs[ref.ID]
	if g == nil || g.state != Frozen || g.epoch != ref.Epoch {
		return nil, fmt.Errorf("graph %d is not frozen at epoch %d: %w", ref.ID, ref.Epoch, ErrNotHere)
	}
	return g.Image(), nil
}

// The steps below run on the apply goroutine. A graph's epoch never falls, and a frozen graph
// already bears the epoch of its move, so comparing epochs is enough to recognise a late step.

func (m *Machine) create(ref Ref, name string, spec Spec) error {
	if m.graphs[ref.ID] != nil {
		return nil
	}
	if _, left := m.fences.epochs[ref.ID]; left || m.uploads[ref.ID] != nil {
		return ErrStale
	}
	g, err := newGraph(spec)
	if err != nil {
		return err
	}
	m.add(g, ref, name, Active)
	return nil
}

func (m *Machine) delete(id uint64) {
	m.remove(id)
	delete(m.uploads, id)
	m.fences.raise(Ref{id, forever})
}

func (m *Machine) freeze(ref Ref) error { return m.turn(ref, Frozen) }

func (m *Machine) thaw(ref Ref) error { return m.turn(ref, Active) }

// turn takes the source's graph to a state at a move's epoch. Within one epoch the only way is
// from frozen to active.
func (m *Machine) turn(ref Ref, to State) error {
	g := m.graphs[ref.ID]
	switch {
	case g == nil && m.fences.blocks(ref):
		return ErrStale
	case g == nil:
		return ErrNotHere
	case ref.Epoch < g.epoch, ref.Epoch == g.epoch && g.state == Active && to == Frozen:
		return ErrStale
	case g.state == Imported:
		return fmt.Errorf("graph %d has not been activated: %w", ref.ID, ErrIncomplete)
	}
	m.setState(g, to, ref.Epoch)
	return nil
}

func (m *Machine) activate(ref Ref) error {
	g := m.graphs[ref.ID]
	switch {
	case g != nil && g.epoch == ref.Epoch && g.state != Frozen:
		m.setState(g, Active, ref.Epoch)
		return nil
	case g != nil && g.epoch >= ref.Epoch, m.fences.blocks(ref):
		return ErrStale
	}
	return fmt.Errorf("graph %d has not been imported at epoch %d: %w", ref.ID, ref.Epoch, ErrIncomplete)
}

func (m *Machine) abort(ref Ref) error {
	if g := m.graphs[ref.ID]; g != nil {
		switch {
		case g.epoch > ref.Epoch:
			return ErrStale
		case g.state == Active:
			return ErrActive
		case g.state == Imported:
			m.remove(ref.ID)
		}
	}
	if u := m.uploads[ref.ID]; u != nil && u.epoch <= ref.Epoch {
		delete(m.uploads, ref.ID)
	}
	m.fences.raise(ref)
	return nil
}

func (m *Machine) drop(ref Ref) error {
	if g := m.graphs[ref.ID]; g != nil {
		switch {
		case g.epoch > ref.Epoch:
			return ErrStale
		case g.state != Frozen:
			return ErrActive
		}
		m.remove(ref.ID)
	}
	m.fences.raise(ref)
	return nil
}
