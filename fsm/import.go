package fsm

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/spanwin/spanwin/fsm/internal/entry"
	"github.com/spanwin/spanwin/fsm/internal/wire"
)

// chunkSize keeps the entries of an import at the size that the Raft library suggests.
const chunkSize = 512 << 10

// Import loads a graph's image into a group, in as many entries as it takes, and leaves the graph
// ready for [Activate]. The function propose must return only once its entry has been applied,
// with the entry's [Result.Err]. After a failure, Import may be called again with the same image.
func Import(ref Ref, name string, image io.Reader, propose func(entry []byte) error) error {
	buffer := make([]byte, chunkSize)
	var size uint64
	for {
		n, err := fill(image, buffer)
		if err != nil {
			return fmt.Errorf("reading the image of graph %s: %w", name, err)
		}
		if n == 0 {
			return propose(sealEntry(ref, name, size))
		}
		if err := propose(chunkEntry(ref, size, buffer[:n])); err != nil {
			return err
		}
		size += uint64(n)
	}
}

// fill is io.ReadFull, except that the end of the input is no error.
func fill(in io.Reader, buffer []byte) (int, error) {
	filled := 0
	for filled < len(buffer) {
		n, err := in.Read(buffer[filled:])
		filled += n
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return 0, err
		}
	}
	return filled, nil
}

func chunkEntry(ref Ref, offset uint64, data []byte) []byte {
	return entry.Seal(append(wire.AppendUint(start(kindChunk, ref, len(data)), offset), data...))
}

func sealEntry(ref Ref, name string, size uint64) []byte {
	return entry.Seal(wire.AppendUint(wire.AppendBytes(start(kindSeal, ref, len(name)), name), size))
}

// upload is the part of an image that has arrived. Its chunks are only appended to.
type upload struct {
	epoch  uint64
	size   uint64
	chunks [][]byte
}

func (u *upload) reader() io.Reader {
	readers := make([]io.Reader, len(u.chunks))
	for i, chunk := range u.chunks {
		readers[i] = bytes.NewReader(chunk)
	}
	return io.MultiReader(readers...)
}

// admitImport reports whether the import at ref is done already, or may not go on.
func (m *Machine) admitImport(ref Ref) (done bool, err error) {
	g, u := m.graphs[ref.ID], m.uploads[ref.ID]
	switch {
	case m.fences.blocks(ref), u != nil && u.epoch > ref.Epoch, g != nil && g.epoch > ref.Epoch:
		return false, ErrStale
	case g != nil && g.epoch == ref.Epoch && g.state == Frozen:
		return false, fmt.Errorf("a graph cannot move to its own group: %w", ErrActive)
	case g != nil && g.epoch == ref.Epoch:
		return true, nil
	case g != nil && g.state == Active:
		return false, ErrActive
	}
	return false, nil
}

// addChunk keeps only the bytes that are new. Two coordinators may therefore import at once:
// both send the same image.
func (m *Machine) addChunk(ref Ref, offset uint64, data []byte) error {
	if done, err := m.admitImport(ref); done || err != nil {
		return err
	}
	u := m.uploads[ref.ID]
	if u == nil || u.epoch < ref.Epoch {
		u = &upload{epoch: ref.Epoch}
	}
	if offset > u.size {
		return fmt.Errorf("a chunk starts at byte %d, after %d have arrived: %w", offset, u.size, ErrIncomplete)
	}
	if known := u.size - offset; known < uint64(len(data)) {
		u.chunks = append(u.chunks, data[known:])
		u.size += uint64(len(data)) - known
	}
	m.uploads[ref.ID] = u
	return nil
}

func (m *Machine) seal(ref Ref, name string, size uint64) error {
	if done, err := m.admitImport(ref); done || err != nil {
		return err
	}
	u := m.uploads[ref.ID]
	if u == nil || u.epoch != ref.Epoch || u.size != size {
		return fmt.Errorf("not all %d bytes of graph %s have arrived: %w", size, name, ErrIncomplete)
	}
	g, err := readWholeImage(u.reader())
	if errors.Is(err, ErrVersion) {
		// A replica of a later release accepts this image, so refusing it would make the two differ.
		m.halt(err)
	}
	delete(m.uploads, ref.ID)
	if err != nil {
		return err
	}
	m.remove(ref.ID) // a copy left by an earlier attempt
	m.add(g, ref, name, Imported)
	return nil
}
