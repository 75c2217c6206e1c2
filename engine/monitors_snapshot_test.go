package engine_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
)

var writeMonitorFiles = flag.Bool("write-monitors", false, "write the monitors' golden snapshots; only for a new format version")

// pinnedGraphs between them have every form of every monitor, each thinned at least once.
func pinnedGraphs() map[string]*engine.Graph {
	var edges []engine.Edge
	for i := range 300 {
		edges = append(edges, engine.Edge{
			U: fmt.Sprint(i * i % 7), V: fmt.Sprint(i % 11), Weight: float64(i % 3 * 3), Time: time.Unix(int64(i-i%4*5), 0),
		})
	}
	config := engine.Config{Monitors: everyMonitor, K: 2, Epsilon: 1, SparsifierConstant: 0.05, Seed: 42}
	multigraph := config
	multigraph.Multigraph = true
	return map[string]*engine.Graph{
		"count": monitored("count:200", multigraph, edges...),
		"time":  monitored("time:100s", config, edges...),
		"none":  monitored("none", config, edges...),
	}
}

// Replicas of different releases must also agree on the coins and on when thinning happens.
func TestMonitorSnapshotsArePinned(t *testing.T) {
	for name, g := range pinnedGraphs() {
		path := filepath.Join("testdata", "monitors-v1-"+name+".snapshot")
		if *writeMonitorFiles {
			sure(0, os.WriteFile(path, snapshotOf(t, g), 0o644))
		}
		stored := sure(os.ReadFile(path))
		if old, err := engine.Restore(bytes.NewReader(stored)); err != nil || old.Freeze().Digest() != g.Freeze().Digest() {
			t.Errorf("%s no longer holds the graph that its stream makes; error %v", path, err)
		}
	}
}

// survive restores a snapshot whose checksum has been made to fit. If that passes, it uses the graph.
func survive(t *testing.T, body []byte) {
	g, err := engine.Restore(bytes.NewReader(sealed(body)))
	if err != nil {
		if !errors.Is(err, engine.ErrCorrupt) && !errors.Is(err, engine.ErrVersion) {
			t.Fatal(err)
		}
		return
	}
	more := ringOf(20)
	for i := range 280 {
		more = append(more, more[i%20])
	}
	for i := range more {
		more[i].Time = time.Unix(int64(300+i/5), 0)
	}
	for _, edges := range [][]engine.Edge{more[:3], more} {
		// Any answer will do, and so will a refusal. Only a panic or a hang is wrong.
		for _, query := range heavyQueries(t.Context(), g, "1") {
			_, _ = query()
		}
		_, _, _ = g.MSFWeight()
		_, _ = g.Insert(engine.NewBatch(edges...))
	}
	g.Freeze().Digest()
}

func TestDamagedMonitorsCannotPanic(t *testing.T) {
	rounds := 700
	if testing.Short() {
		rounds = 60
	}
	for _, g := range pinnedGraphs() {
		random, body := rand.New(rand.NewPCG(1, 8)), snapshotOf(t, g)
		body = body[:len(body)-crc32.Size]
		for range rounds {
			damaged := bytes.Clone(body)
			damaged[random.IntN(len(damaged))] = byte(random.IntN(oneOf(random, 12, 256)))
			survive(t, damaged)
		}
	}
}

func FuzzRestoreMonitors(f *testing.F) {
	for _, g := range pinnedGraphs() {
		body := snapshotOf(f, g)
		f.Add(body[:len(body)-crc32.Size])
	}
	f.Fuzz(survive)
}
