package ctl

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

// Graphs store checkpoints, so later releases must make the same one for the same edges.
func TestCheckpointFormatIsPinned(t *testing.T) {
	const want = "63746c0102000000000000003f2fabe95c8a02cf"
	edges := []engine.Edge{{U: "a", V: "bc"}, {U: "ab", V: "c", Weight: 1.5, Time: time.Unix(7, 9)}}
	for _, batches := range [][][]engine.Edge{{edges}, {edges[:1], edges[1:]}} {
		r, err := resume("p", nil)
		var checkpoint []byte
		for i := 0; i < len(batches) && err == nil; i++ {
			checkpoint, err = r.next(engine.NewBatch(batches[i]...))
		}
		if got := hex.EncodeToString(checkpoint); got != want || err != nil {
			t.Errorf("in %d batches: got %s, %v", len(batches), got, err)
		}
	}
}

func TestResumeRefusesWhatItCannotCheck(t *testing.T) {
	for want, state := range map[string]*api.Producer{
		"no longer knows": {Sequence: 3, Evicted: true},
		"another program": {Sequence: 3, Checkpoint: []byte("offset=12")},
	} {
		if _, err := resume("p", state); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
