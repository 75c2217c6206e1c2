package engine_test

import (
	"encoding/binary"
	"errors"
	"math"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
)

func TestLevelsOfWeightDoNotPayForVerticesThatHaveGone(t *testing.T) {
	const peak, levels = 4000, 100
	base := liveHeap()
	g, err := engine.New(engine.Config{Window: engine.Window{Kind: engine.WindowManual}, Monitors: engine.MonitorMSF, Forest: msf.RC})
	if err != nil {
		t.Fatal(err)
	}
	edges := chain(0, peak)
	insertAll(t, g, edges...)
	if _, err := g.Expire(peak - 1); err != nil {
		t.Fatal(err)
	}
	for level := range levels {
		edges[level] = edges[peak-1]
		edges[level].Weight = math.Ldexp(1, level)
	}
	insertAll(t, g, edges[:levels]...)
	if used, formula := liveHeap()-base, int64(g.Stats().Bytes); used > 20*formula {
		t.Errorf("a graph of two vertices takes %d bytes, and its formula says %d", used, formula)
	}
}

func TestMissingColumnsOfABatchTakeNoMemory(t *testing.T) {
	const edges, timesAndWeights = 1 << 18, 3
	data := append(binary.AppendUvarint([]byte{1, timesAndWeights}, edges), make([]byte, 2*edges)...)
	base := liveHeap()
	var b engine.Batch
	if err := b.UnmarshalBinary(data); !errors.Is(err, engine.ErrCorrupt) {
		t.Fatalf("got %v", err)
	}
	if used := liveHeap() - base; used > 6*int64(len(data)) {
		t.Errorf("%d bytes of input took %d", len(data), used)
	}
	runtime.KeepAlive(&b)
}

func TestASmallGraphDoesNotKeepTheRoomOfAHugeBatch(t *testing.T) {
	const vertices, edges = 100, 50000
	base := liveHeap()
	g := sure(engine.New(engine.Config{Window: engine.Window{Kind: engine.WindowTime, Duration: time.Hour}}))
	batch := new(engine.Batch)
	for i := range edges { // out of order, so that no sieve keeps them from the log
		batch.Add(engine.Edge{U: strconv.Itoa(i % vertices), V: strconv.Itoa(i / 7 % vertices), Time: time.Unix(1, int64(i^1))})
	}
	sure(g.Insert(batch))
	if used, formula := liveHeap()-base, int64(g.Stats().Bytes); used > 20*formula {
		t.Errorf("the graph takes %d bytes, and its formula says %d", used, formula)
	}
}
