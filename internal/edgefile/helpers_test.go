package edgefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
)

// show writes an edge as u|v|weight|@time, less what it lacks.
func show(e engine.Edge) string {
	text := e.U + "|" + e.V
	if e.HasWeight {
		text += fmt.Sprintf("|%g", e.Weight)
	}
	if !e.Time.IsZero() {
		text += "|@" + e.Time.Format(time.RFC3339Nano)
	}
	return text
}

type result struct {
	edges  string // joined by " / "
	notes  string
	counts Counts
	err    string
}

// read reads all of src in batches of limit edges, with the fast route or without.
func read(t testing.TB, src io.Reader, options Options, limit int, fast bool) result {
	t.Helper()
	var got result
	options.Notify = func(message string) { got.notes += message + "\n" }
	r, err := NewReader("in", src, options)
	if err != nil {
		return result{err: err.Error()}
	}
	defer r.Close()
	var edges []string
	var batch engine.Batch
	err = r.Read(context.Background(), &batch, 0)
	r.plain = r.plain && fast
	for err == nil {
		batch.Reset()
		err = r.Read(context.Background(), &batch, limit)
		if invalid := batch.Validate(); invalid != nil {
			t.Fatalf("the engine would refuse the batch: %v", invalid)
		}
		for i := range batch.Len() {
			edges = append(edges, show(batch.Edge(i)))
		}
	}
	got.edges, got.counts = strings.Join(edges, " / "), r.Counts()
	if !errors.Is(err, io.EOF) {
		got.err = err.Error()
	}
	return got
}
