package engine_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
)

func snapshotOf(t testing.TB, g *engine.Graph) []byte {
	t.Helper()
	var snapshot bytes.Buffer
	if n, err := g.Freeze().WriteTo(&snapshot); err != nil || n != int64(snapshot.Len()) {
		t.Fatalf("WriteTo = %d, %v; it wrote %d", n, err, snapshot.Len())
	}
	return snapshot.Bytes()
}

// sealed adds the checksum, so that damage reaches the decoder.
func sealed(content []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clip(content), crc32.Checksum(content, crc32.MakeTable(crc32.Castagnoli)))
}

// sampleGraph has a late edge, an expired one, a repeat and a loop.
func sampleGraph(t testing.TB, monitors engine.Monitors, multigraph bool) *engine.Graph {
	g, err := engine.New(engine.Config{
		Window: engine.Window{Kind: engine.WindowTime, Duration: time.Minute}, Monitors: monitors, Multigraph: multigraph, Seed: 1,
	})
	if err != nil {
		t.Fatal(err)
	}
	edge := func(u, v string, weight float64, second int64) engine.Edge {
		return engine.Edge{U: u, V: v, Weight: weight, Time: time.Unix(second, 0)}
	}
	insertAll(t, g, edge("gone", "a", 1, 10), edge("a", "b", 1, 50), edge("b", "a longer name", 2.5, 80), edge("late", "b", 1, 5),
		edge("a longer name", "a", 4, 40), edge("b", "a", 3, 60), edge("loop", "loop", 1, 70))
	return g
}

func TestDamagedSnapshotIsRefused(t *testing.T) {
	good := snapshotOf(t, sampleGraph(t, 0, false))
	for i := range good {
		flipped := slices.Clone(good)
		flipped[i] ^= 0x10
		for _, bad := range [][]byte{good[:i], flipped} {
			if _, err := engine.Restore(bytes.NewReader(bad)); !errors.Is(err, engine.ErrCorrupt) {
				t.Fatalf("damage at byte %d: %v, want ErrCorrupt", i, err)
			}
		}
	}
	later := slices.Clone(good[:len(good)-4])
	later[4]++
	if _, err := engine.Restore(bytes.NewReader(sealed(later))); !errors.Is(err, engine.ErrVersion) {
		t.Errorf("a later version: %v, want ErrVersion", err)
	}
}

// The file is what a release wrote: never make it again.
func TestVersion1SnapshotOpens(t *testing.T) {
	stored, err := os.ReadFile("testdata/graph-v1.snapshot")
	if err != nil {
		t.Fatal(err)
	}
	g, err := engine.Restore(bytes.NewReader(stored))
	if err != nil {
		t.Fatal(err)
	}
	if stats := g.Stats(); stats.Accepted != 7 || stats.Late != 1 || stats.Vertices != 4 || stats.Components != 2 {
		t.Errorf("restored as %+v", stats)
	}
	if g.Freeze().Digest() != sampleGraph(t, everyMonitor, false).Freeze().Digest() {
		t.Error("the stored graph differs from one built from its edges")
	}
}

// Whatever restores must be a working graph, whose own snapshot restores.
func FuzzRestore(f *testing.F) {
	for _, g := range []*engine.Graph{sampleGraph(f, 0, false), sampleGraph(f, everyMonitor, false), sampleGraph(f, everyMonitor, true)} {
		snapshot := snapshotOf(f, g)
		f.Add(snapshot[:len(snapshot)-4])
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		g, err := engine.Restore(bytes.NewReader(sealed(content)))
		if err != nil {
			return
		}
		for _, second := range []int64{90, 115, 135, 1000} {
			// It may be refused, for the settings that the damage gave.
			_, _ = g.Insert(engine.NewBatch(engine.Edge{U: "a", V: "new", Weight: 1, Time: time.Unix(second, 0)}))
			again, err := engine.Restore(bytes.NewReader(snapshotOf(t, g)))
			if err != nil || again.Freeze().Digest() != g.Freeze().Digest() {
				t.Fatalf("at second %d its snapshot does not restore to it: %v", second, err)
			}
		}
	})
}
