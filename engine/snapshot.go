package engine

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/internal/wire"
	"github.com/spanwin/spanwin/engine/msf"
)

// A snapshot is a header (magic, version, forest), a body and the CRC-32C of both. The body is
// canonical: it depends on the graph's logical state alone, so its hash is the digest.
const (
	snapshotMagic   = "SPWG"
	snapshotVersion = 1
	snapshotHeader  = len(snapshotMagic) + 2
)

// snapshotBlock is how many names or edges have their memory asked for together.
const snapshotBlock = 256

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// View is a graph as it was at one moment. It is safe to use while the graph changes.
type View struct {
	config Config
	position
	names    *names.Names
	forest   msf.Frozen
	monitors []frozenMonitor
}

// Freeze returns the graph as it is now. It shares the edges, and copies 16 bytes a vertex.
func (g *Graph) Freeze() *View {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.freeze()
}

func (s *state) freeze() *View {
	v := &View{config: s.config, position: s.position, names: s.vertices.Freeze(), forest: s.forest.Freeze()}
	for _, m := range s.monitors {
		v.monitors = append(v.monitors, m.freeze())
	}
	return v
}

// WriteTo writes a snapshot that [Restore] reads. It holds the graph's O(n) state and no history.
func (v *View) WriteTo(w io.Writer) (int64, error) {
	checksum := crc32.New(castagnoli)
	e := &encoder{to: io.MultiWriter(w, checksum)}
	e.buffer = append([]byte(snapshotMagic), snapshotVersion, byte(v.config.Forest))
	e.body(v)
	e.buffer = binary.LittleEndian.AppendUint32(e.buffer, checksum.Sum32())
	e.flush()
	return e.written, e.err
}

// Digest returns the SHA-256 of the graph's logical state. It is the same on either forest.
func (v *View) Digest() [sha256.Size]byte {
	hash := sha256.New()
	(&encoder{to: hash}).body(v)
	return [sha256.Size]byte(hash.Sum(nil))
}

// Restore reads r to its end, and returns the graph whose snapshot it held. Damage is reported as
// [ErrCorrupt], and a snapshot of a later format as [ErrVersion].
func Restore(r io.Reader, options ...Option) (*Graph, error) {
	var data bytes.Buffer
	if _, err := io.Copy(&data, r); err != nil {
		return nil, fmt.Errorf("reading a graph's snapshot: %w", err)
	}
	s, err := restoreState(data.Bytes(), workersOf(options))
	if err != nil {
		return nil, err
	}
	return &Graph{config: s.config, state: s}, nil
}

func restoreState(data []byte, workers int) (*state, error) {
	end := len(data) - crc32.Size
	if end < snapshotHeader || !bytes.HasPrefix(data, []byte(snapshotMagic)) {
		return nil, errorf(ErrCorrupt, "this is not a graph's snapshot, or is cut short")
	}
	if crc32.Checksum(data[:end], castagnoli) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, errorf(ErrCorrupt, "the graph's snapshot fails its checksum; use another copy")
	}
	version, forest := data[snapshotHeader-2], msf.Kind(data[snapshotHeader-1])
	if version != snapshotVersion {
		return nil, errorf(ErrVersion, "the graph's snapshot has format version %d, and this build reads version %d; upgrade Spanwin",
			version, snapshotVersion)
	}
	d := &decoder{Reader: wire.NewReader(data[snapshotHeader:end])}
	d.body(forest, workers)
	if err := d.Finish(); err != nil {
		return nil, errorf(ErrCorrupt, "the graph's snapshot is damaged: %v", err)
	}
	return d.state, nil
}

// leastShrunk is the number of vertex slots below which a graph's slack is not worth a rebuild.
func (c Config) leastShrunk() int {
	if c.Monitors&MonitorMSF != 0 && !c.hasExactMSF() {
		return 1 << 5 // each level of weight has a forest, which pays for every slot
	}
	return 1 << 12
}

// shrink gives back the memory of a graph that once had far more vertices. Every array is indexed by
// vertex number, so the way to renumber them all is a snapshot. The vertices lost since the peak pay for it.
func (g *Graph) shrink() {
	if span := g.vertices.Span(); span < g.config.leastShrunk() || g.vertices.Len() > span/8 {
		return
	}
	var snapshot bytes.Buffer
	if _, err := g.freeze().WriteTo(&snapshot); err != nil {
		return
	}
	if smaller, err := restoreState(snapshot.Bytes(), g.workers); err == nil {
		g.state = smaller
	}
}
