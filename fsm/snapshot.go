package fsm

import (
	"fmt"
	"io"

	"github.com/spanwin/spanwin/fsm/internal/frames"
	"github.com/spanwin/spanwin/fsm/internal/wire"
)

// snapshot is a machine at one moment. It shares nothing that later entries change.
type snapshot struct {
	fences  []Ref
	graphs  []heldImage
	uploads []heldUpload
}

type heldImage struct {
	ref   Ref
	name  string
	state State
	image
}

type heldUpload struct {
	id uint64
	upload
}

// Snapshot freezes the machine. All encoding is left to the result's WriteTo, which may run
// beside later calls. Machines that applied the same log write the same bytes.
func (m *Machine) Snapshot() (io.WriterTo, error) {
	if err := m.haltError(); err != nil {
		return nil, err
	}
	return m.freezeAll(), nil
}

func (m *Machine) freezeAll() *snapshot {
	s := &snapshot{fences: m.fences.raised, graphs: make([]heldImage, 0, len(m.graphs))}
	for _, id := range sortedKeys(m.graphs) {
		g := m.graphs[id]
		s.graphs = append(s.graphs, heldImage{Ref{id, g.epoch}, g.name, g.state, g.freeze()})
	}
	for _, id := range sortedKeys(m.uploads) {
		s.uploads = append(s.uploads, heldUpload{id, *m.uploads[id]})
	}
	return s
}

func (s *snapshot) header() []byte {
	counts := wire.AppendUint(wire.AppendUint(nil, uint64(len(s.graphs))), uint64(len(s.uploads)))
	return appendFences(counts, s.fences)
}

func (h *heldImage) label() []byte {
	return wire.AppendUint(wire.AppendBytes(h.ref.append(nil), h.name), uint64(h.state))
}

func (h *heldUpload) label() []byte { return Ref{h.id, h.epoch}.append(nil) }

func (s *snapshot) WriteTo(w io.Writer) (int64, error) {
	out := frames.NewWriter(w)
	err := s.write(out)
	return out.Written(), err
}

// write leans on frames.Writer, which keeps its first error: checking once for each item is enough.
func (s *snapshot) write(out *frames.Writer) error {
	_ = snapshotFormat.write(out)
	err := out.WriteSection(s.header())
	for i := 0; i < len(s.graphs) && err == nil; i++ {
		_ = out.WriteSection(s.graphs[i].label())
		err = s.graphs[i].writeSections(out)
	}
	for i := 0; i < len(s.uploads) && err == nil; i++ {
		_ = out.WriteSection(s.uploads[i].label())
		_, _ = io.Copy(out, s.uploads[i].reader())
		err = out.EndSection()
	}
	return err
}

// Restore replaces the machine's state with a snapshot's. If it fails, nothing has changed.
func (m *Machine) Restore(r io.Reader) error {
	restored := New()
	if err := restored.read(frames.NewReader(r)); err != nil {
		return fmt.Errorf("restoring a data group: %w", classify(err))
	}
	m.mu.Lock()
	replaced := m.graphs
	m.contents, m.halted = restored.contents, nil
	m.mu.Unlock()
	for _, g := range replaced {
		g.notify()
	}
	return nil
}

func (m *Machine) read(in *frames.Reader) error {
	if err := snapshotFormat.read(in); err != nil {
		return err
	}
	var graphs, uploads uint64
	err := readFields(in, func(fields *wire.Reader) {
		graphs, uploads, m.fences = fields.Uint(), fields.Uint(), readFences(fields)
	})
	for ; graphs > 0 && err == nil; graphs-- {
		err = m.readGraph(in)
	}
	for ; uploads > 0 && err == nil; uploads-- {
		err = m.readUpload(in)
	}
	if err != nil {
		return err
	}
	return in.Finish()
}

func (m *Machine) readGraph(in *frames.Reader) error {
	var held heldImage
	err := readFields(in, func(fields *wire.Reader) {
		held.ref, held.name = readRef(fields), fields.Text()
		state := fields.Uint()
		if state < uint64(Active) || state > uint64(Imported) || m.graphs[held.ref.ID] != nil {
			fields.Fail()
		}
		held.state = State(state)
	})
	if err != nil {
		return err
	}
	g, err := readImageSections(in)
	if err != nil {
		return fmt.Errorf("graph %q: %w", held.name, err)
	}
	m.add(g, held.ref, held.name, held.state)
	return nil
}

func (m *Machine) readUpload(in *frames.Reader) error {
	var ref Ref
	if err := readFields(in, func(fields *wire.Reader) { ref = readRef(fields) }); err != nil {
		return err
	}
	data, err := io.ReadAll(in)
	if err != nil {
		return err
	}
	m.uploads[ref.ID] = &upload{epoch: ref.Epoch, size: uint64(len(data)), chunks: [][]byte{data}}
	return in.NextSection()
}
