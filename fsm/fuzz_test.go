package fsm

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/spanwin/spanwin/fsm/internal/entry"
	"github.com/spanwin/spanwin/fsm/internal/frames"
)

// A fuzzer cannot forge checksums, so each target also puts its input under a valid one.

func FuzzEntry(f *testing.F) {
	log := sampleLog(f)
	for _, e := range log {
		f.Add(e[1 : len(e)-4])
	}
	seed := newGroup(f)
	for _, e := range log {
		seed.apply(e)
	}
	state := seed.snapshot()
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := New().Apply(1, data); err != nil && !errors.Is(err, ErrCorrupt) && !errors.Is(err, ErrVersion) {
			t.Fatal(err)
		}
		g := newGroup(t)
		if err := g.Restore(bytes.NewReader(state)); err != nil {
			t.Fatal(err)
		}
		switch _, err := g.Apply(1, entry.Seal(append([]byte{entry.Version}, data...))); {
		case err == nil:
			checkRoundTrip(g)
		case len(data) > 0 && !errors.Is(err, ErrVersion):
			t.Fatal(err)
		}
	})
}

func FuzzSnapshot(f *testing.F) {
	g := newGroup(f)
	for _, e := range sampleLog(f) {
		g.apply(e)
	}
	sections := splitSections(f, g.snapshot())
	for i, section := range sections {
		f.Add(uint8(i), section)
	}
	f.Fuzz(func(t *testing.T, place uint8, data []byte) {
		var forged bytes.Buffer
		out := frames.NewWriter(&forged)
		for i, section := range sections {
			if i == int(place)%len(sections) {
				section = data
			}
			_ = out.WriteSection(section)
		}
		for _, snapshot := range [][]byte{data, forged.Bytes()} {
			g := newGroup(t)
			if err := g.Restore(bytes.NewReader(snapshot)); err == nil {
				checkRoundTrip(g)
			} else if !errors.Is(err, ErrCorrupt) && !errors.Is(err, ErrVersion) {
				t.Fatal(err)
			}
		}
	})
}

func checkRoundTrip(g *group) {
	g.t.Helper()
	before := g.snapshot()
	if g.reopen(); !bytes.Equal(g.snapshot(), before) {
		g.t.Fatal("the state does not survive a snapshot")
	}
}

func splitSections(t testing.TB, stream []byte) [][]byte {
	rest := bytes.NewReader(stream)
	in := frames.NewReader(rest)
	var sections [][]byte
	for rest.Len() > 0 {
		section, err := io.ReadAll(in)
		if err := errors.Join(err, in.NextSection()); err != nil {
			t.Fatal(err)
		}
		sections = append(sections, section)
	}
	return sections
}
