package fsm

import (
	"bytes"
	"encoding/hex"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
	"github.com/spanwin/spanwin/fsm/internal/entry"
)

var pin = flag.String("pin", "", "write the present formats to this new directory of testdata")

// Each directory testdata/v* holds what a release stored. A new format adds one, with -pin; none
// is ever rewritten.
func TestStoredFormatsStillOpen(t *testing.T) {
	if *pin != "" {
		pinFormats(t, filepath.Join("testdata", *pin))
	}
	dirs, _ := filepath.Glob("testdata/v*")
	if len(dirs) == 0 {
		t.Fatal("no format is pinned")
	}
	for _, dir := range dirs {
		read := func(name string) []byte {
			data, err := os.ReadFile(filepath.Join(dir, name))
			if err != nil {
				t.Fatal(err)
			}
			return data
		}
		replayed, restored, imported := newGroup(t), newGroup(t), newGroup(t)
		for line := range strings.FieldsSeq(string(read("log.hex"))) {
			entry, _ := hex.DecodeString(line)
			replayed.must(entry)
		}
		if err := restored.Restore(bytes.NewReader(read("snapshot"))); err != nil {
			t.Fatal(err)
		}
		if replayed.digest().Sum != restored.digest().Sum {
			t.Errorf("%s: the log and the snapshot give different states", dir)
		}
		if got := describe(restored); got != sampleState {
			t.Errorf("%s holds\n%swant\n%s", dir, got, sampleState)
		}
		restored.refuses(Create(Ref{4, 1}, "acme/deleted", specOf(t, "none")), ErrStale)
		if err := Import(first, "acme/g", bytes.NewReader(read("image")), imported.propose); err != nil {
			t.Fatal(err)
		}
		if imported.digest().Graphs[0].Sum != restored.digest().Graphs[1].Sum {
			t.Errorf("%s: the image is not that of acme/wall", dir)
		}
	}
}

const sampleState = `acme/manual {1 1} active manual: 3 edges, 0 late, 4 vertices in 2; loader at 2 "line 3"
acme/wall {2 1} active time:1h: 3 edges, 1 late, 2 vertices in 1; loader at 0 ""
other/moved {3 2} active count:3: 2 edges, 0 late, 3 vertices in 1; loader at 1 ""
acme/frozen {5 3} frozen manual: 0 edges, 0 late, 0 vertices in 0; loader at 0 ""
other/imported {8 1} imported count:3: 2 edges, 0 late, 3 vertices in 1; loader at 1 ""
`

func describe(g *group) string {
	var text strings.Builder
	for _, held := range g.Graphs() {
		stats, loader := held.Graph.Engine().Stats(), held.Graph.Producer("loader")
		fmt.Fprintf(&text, "%s %v %v %v: %d edges, %d late, %d vertices in %d; loader at %d %q\n", held.Name, held.Ref, held.State,
			held.Spec.Window, stats.Accepted, stats.Late, stats.Vertices, stats.Components, loader.Sequence, loader.Checkpoint)
	}
	return text.String()
}

func pinFormats(t *testing.T, dir string) {
	g := newGroup(t)
	var log []byte
	for _, entry := range sampleLog(t) {
		g.must(entry)
		log = append(hex.AppendEncode(log, entry), '\n')
	}
	if err := os.Mkdir(dir, 0o755); err != nil {
		t.Fatal(err)
	}
	for name, data := range map[string][]byte{"log.hex": log, "snapshot": g.snapshot(), "image": bytesOf(t, g.graph(Ref{2, 1}).Image())} {
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

// sampleLog has an entry of every kind, and leaves a graph in every state.
func sampleLog(t testing.TB) [][]byte {
	manual, wall, moved, plain := Ref{1, 1}, Ref{2, 1}, Ref{3, 2}, specOf(t, "manual")
	clocked, monitored := specOf(t, "time:1h"), plain
	clocked.WallClock, clocked.Multigraph, clocked.Forest = true, true, msf.RC
	monitored.Monitors, monitored.K = engine.MonitorBipartite|engine.MonitorCycle|engine.MonitorKCert, 2

	source := groupWith(t, "count:3")
	source.must(insertAs(first, "loader", 1, "m-n n-o"))
	image := bytesOf(t, source.graph(first).Image())

	log := [][]byte{
		noOp(),
		Create(manual, "acme/manual", plain),
		Create(wall, "acme/wall", clocked),
		Insert(manual, Batch{
			Origin: Origin{"loader", 1}, Checkpoint: []byte("line 3"), Packed: pack("a-b b-c d-é"),
			Now: noon.UnixNano(), Quota: Usage{100, 1 << 20}, Elsewhere: Usage{10, 1 << 10}, Ceiling: 1 << 30,
		}),
		Expire(manual, Origin{"loader", 2}, 1),
		Insert(wall, Batch{Now: noon.UnixNano(), Packed: packEdges(
			engine.Edge{U: "x", V: "y", Weight: 2.5},
			engine.Edge{U: "y", V: "z", Time: noon.Add(-50 * time.Minute)},
			engine.Edge{U: "z", V: "x", Time: noon.Add(-2 * time.Hour)},
		)}),
		Advance(wall, noon.Add(time.Minute).UnixNano()),
		Tick(noon.Add(20 * time.Minute).UnixNano()),
		Digest(),
		Create(Ref{4, 1}, "acme/deleted", monitored), Delete(4),
		Create(Ref{5, 1}, "acme/frozen", plain), Freeze(Ref{5, 2}), Thaw(Ref{5, 2}), Freeze(Ref{5, 3}),
		Create(Ref{6, 1}, "acme/gone", plain), Freeze(Ref{6, 2}), Drop(Ref{6, 2}),
		chunkEntry(Ref{7, 2}, 0, image[:10]), Abort(Ref{7, 2}), chunkEntry(Ref{7, 3}, 0, image[:20]),
	}
	record := func(entry []byte) error {
		log = append(log, entry)
		return nil
	}
	_ = Import(moved, "other/moved", bytes.NewReader(image), record)
	_ = Import(Ref{8, 1}, "other/imported", bytes.NewReader(image), record)
	return append(log, Activate(moved))
}

// noOp returns an entry that changes nothing. No node proposes one, but the format has it.
func noOp() []byte { return entry.Seal(entry.Start(kindNoOp, 0)) }
