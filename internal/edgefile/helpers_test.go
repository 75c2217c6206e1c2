package edgefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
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

// A scenario is a file, the edges that it gives, and a piece of its error or its notes.
type scenario struct {
	name, text string
	options    Options
	edges      string
	err, note  string
}

// run checks each scenario by the fast route and, a byte at a time, by the general one.
func run(t *testing.T, scenarios []scenario) {
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			got := read(t, strings.NewReader(s.text), s.options, 1000, true)
			if got.edges != s.edges {
				t.Errorf("edges\n got %s\nwant %s", got.edges, s.edges)
			}
			if (got.err == "") != (s.err == "") || !strings.Contains(got.err, s.err) {
				t.Errorf("error\n got %s\nwant %s", got.err, s.err)
			}
			if !strings.Contains(got.notes, s.note) {
				t.Errorf("notes\n got %s\nwant %s", got.notes, s.note)
			}
			if slow := read(t, iotest.OneByteReader(strings.NewReader(s.text)), s.options, 1, false); slow != got {
				t.Errorf("the routes differ\nfast %+v\nslow %+v", got, slow)
			}
		})
	}
}

// rows joins n lines, and the edges that they should give.
func rows(n int, row func(i int) (line, edge string)) (text, edges string) {
	var lines, shown []string
	for i := range n {
		line, edge := row(i)
		lines, shown = append(lines, line+"\n"), append(shown, edge)
	}
	return strings.Join(lines, ""), strings.Join(shown, " / ")
}
