package fsm

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm/internal/entry"
	"github.com/spanwin/spanwin/fsm/internal/frames"
	"github.com/spanwin/spanwin/fsm/internal/retry"
	"github.com/spanwin/spanwin/fsm/internal/wire"
)

// format marks the start of a stream.
type format struct {
	what    string
	magic   string
	version byte
}

var (
	imageFormat    = format{"graph image", "SWGI", 1}
	snapshotFormat = format{"snapshot", "SWDG", 1}
)

// maxHeader is above the size of a full retry table, and of a full list of fences.
const maxHeader = 16 << 20

// The mark is a section of its own, so that a damaged version byte is not taken for a later version.
func (f format) write(out *frames.Writer) error {
	return out.WriteSection(append([]byte(f.magic), f.version))
}

func (f format) read(in *frames.Reader) error {
	mark, err := in.ReadSection(int64(len(f.magic) + 1))
	switch {
	case err != nil:
		return err
	case len(mark) != len(f.magic)+1 || string(mark[:len(f.magic)]) != f.magic:
		return fmt.Errorf("%w: not a %s", ErrCorrupt, f.what)
	case mark[len(f.magic)] != f.version:
		return fmt.Errorf("%w: a %s of version %d, and this release reads version %d; upgrade this node",
			ErrVersion, f.what, mark[len(f.magic)], f.version)
	}
	return nil
}

// image is a graph at one moment, apart from its name and place. It travels in snapshots, moves
// and backups.
type image struct {
	wallClock bool
	newest    int64
	producers retry.Frozen
	view      *engine.View
}

// Image freezes the graph between two writes. What it writes is the input of [Import].
func (g *Graph) Image() io.WriterTo { return g.freeze() }

func (g *Graph) freeze() image {
	g.mu.Lock()
	defer g.mu.Unlock()
	return image{g.spec.WallClock, g.newest, g.producers.Freeze(), g.engine.Freeze()}
}

func (im image) WriteTo(w io.Writer) (int64, error) {
	out := frames.NewWriter(w)
	err := imageFormat.write(out)
	if err == nil {
		err = im.writeSections(out)
	}
	return out.Written(), err
}

func (im image) header() []byte {
	return im.producers.Append(wire.AppendInt(wire.AppendBool(nil, im.wallClock), im.newest))
}

func (im image) writeSections(out *frames.Writer) error {
	if err := out.WriteSection(im.header()); err != nil {
		return err
	}
	if _, err := im.view.WriteTo(out); err != nil {
		return err
	}
	return out.EndSection()
}

func (im image) digest() [sha256.Size]byte {
	state := im.view.Digest()
	return sha256.Sum256(append(im.header(), state[:]...))
}

// CheckImage decodes a whole graph image, to learn that [Import] would take it, and returns the
// graph's settings.
func CheckImage(r io.Reader) (Spec, error) {
	g, err := readWholeImage(r)
	if err != nil {
		return Spec{}, err
	}
	return g.spec, nil
}

func readWholeImage(r io.Reader) (*Graph, error) {
	in := frames.NewReader(r)
	if err := imageFormat.read(in); err != nil {
		return nil, classify(err)
	}
	g, err := readImageSections(in)
	if err == nil {
		err = in.Finish()
	}
	return g, classify(err)
}

func readImageSections(in *frames.Reader) (*Graph, error) {
	g := new(Graph)
	err := readFields(in, func(fields *wire.Reader) {
		g.spec.WallClock, g.newest, g.producers = fields.Bool(), fields.Int(), retry.Read(fields)
	})
	if err != nil {
		return nil, err
	}
	if g.engine, err = engine.Restore(in); err != nil {
		return nil, err
	}
	g.spec.Config = g.engine.Config()
	if g.spec.Validate() != nil {
		return nil, fmt.Errorf("%w: a wall clock on a window that is not of time", ErrCorrupt)
	}
	return g, in.NextSection()
}

// readFields decodes a small section.
func readFields(in *frames.Reader, read func(*wire.Reader)) error {
	section, err := in.ReadSection(maxHeader)
	if err != nil {
		return err
	}
	fields := wire.NewReader(section)
	read(fields)
	return fields.Finish()
}

// classified gives an error of a lower layer one of this package's kinds, and keeps its words.
type classified struct{ kind, cause error }

func (e classified) Error() string   { return e.cause.Error() }
func (e classified) Unwrap() []error { return []error{e.kind, e.cause} }

func classify(err error) error {
	switch {
	case errors.Is(err, entry.ErrVersion), errors.Is(err, engine.ErrVersion):
		return classified{ErrVersion, err}
	case errors.Is(err, entry.ErrCorrupt), errors.Is(err, engine.ErrCorrupt),
		errors.Is(err, frames.ErrCorrupt), errors.Is(err, wire.ErrMalformed):
		return classified{ErrCorrupt, err}
	}
	return err
}
