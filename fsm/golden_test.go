package fsm

import (
	"bytes"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
)

// sampleLog has an entry of every kind, and leaves a graph in every state.
func sampleLog(t testing.TB) [][]byte {
	manual, wall, moved, plain := Ref{1, 1}, Ref{2, 1}, Ref{3, 2}, specOf(t, "manual")
	monitored := specOf(t, "time:1h")
	monitored.WallClock, monitored.Multigraph, monitored.Forest = true, true, msf.RC
	monitored.Monitors, monitored.K = engine.MonitorBipartite|engine.MonitorCycle|engine.MonitorKCert, 2

	source := groupWith(t, "count:3")
	source.must(insertAs(first, "mover", 1, "m-n n-o"))
	image := bytesOf(t, source.graph(first).Image())

	log := [][]byte{
		NoOp(),
		Create(manual, "acme/manual", plain),
		Create(wall, "acme/wall", monitored),
		Insert(manual, Batch{
			Origin: Origin{"loader", 1}, Checkpoint: []byte("line 3"), Packed: pack("a-b b-c d-é"),
			Now: noon.UnixNano(), Quota: Usage{100, 1 << 20}, Elsewhere: Usage{10, 1 << 10},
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
		Create(Ref{4, 1}, "acme/deleted", plain), Delete(4),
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
