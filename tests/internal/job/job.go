// Package job is Spanwin's main job as tests give it to spanwin-ctl, wherever that runs: streams of
// edges, with answers at points along them that come from outside the product.
package job

import (
	"encoding/json"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// Ctl runs spanwin-ctl and returns its standard output. It fails the test unless the exit code is 0.
type Ctl func(stdin io.Reader, args ...string) string

// Job is the stream of one graph.
type Job struct {
	Graph string
	// Settings are flags of "graph create".
	Settings []string
	// File holds all the rows, gzipped.
	File string
	// Points are in the order of the stream, and the last is its end.
	Points []Point

	rows []string // "u v t\n"
}

// Point is what the graph must answer after so many edges.
type Point struct {
	Edges int
	// Answers are keyed by the query as it is typed.
	Answers map[string]Answer
}

// Answer holds the keys of "components" and "connected", as JSON. An absent key is empty.
type Answer struct {
	Components json.Number     `json:"components"`
	Vertices   json.Number     `json:"vertices"`
	Connected  json.RawMessage `json:"connected"`
}

func (a Answer) String() string {
	return strings.TrimSpace(strings.Join([]string{a.Components.String(), a.Vertices.String(), string(a.Connected)}, " "))
}

// Rows returns the edges from one count to another, as text.
func (j *Job) Rows(from, to int) string { return strings.Join(j.rows[from:to], "") }

// Create creates the graph.
func (j *Job) Create(ctl Ctl) {
	ctl(nil, append([]string{"graph", "create", j.Graph}, j.Settings...)...)
}

// IngestArgs returns the arguments that ingest a file, or "-", in the form of Rows.
func (j *Job) IngestArgs(file string, flags ...string) []string {
	return append([]string{"ingest", j.Graph, file, "--columns", "u,v,t"}, flags...)
}

// Span returns the counts of edges before and after the stretch that ends at a point.
func (j *Job) Span(point int) (from, to int) {
	if point > 0 {
		from = j.Points[point-1].Edges
	}
	return from, j.Points[point].Edges
}

// Feed ingests the stretch that ends at a point.
func (j *Job) Feed(ctl Ctl, point int, flags ...string) {
	ctl(strings.NewReader(j.Rows(j.Span(point))), j.IngestArgs("-", flags...)...)
}

// Accepted returns the number of edges that the graph has taken.
func (j *Job) Accepted(t testing.TB, ctl Ctl) int {
	t.Helper()
	var info struct{ Accepted int }
	Decode(t, ctl(nil, "graph", "show", j.Graph, "--output", "json"), &info)
	return info.Accepted
}

// Check fails the test unless the graph is at a point, with no edge lost or doubled.
func (j *Job) Check(t testing.TB, ctl Ctl, point int) {
	t.Helper()
	if got, want := j.Accepted(t, ctl), j.Points[point].Edges; got != want {
		t.Fatalf("%s has accepted %d edges, want %d", j.Graph, got, want)
	}
	j.CheckAnswers(t, ctl, point)
}

// CheckAnswers asks each question of a point, with these flags of "query".
func (j *Job) CheckAnswers(t testing.TB, ctl Ctl, point int, flags ...string) {
	t.Helper()
	p := j.Points[point]
	for _, query := range slices.Sorted(maps.Keys(p.Answers)) {
		var got Answer
		Decode(t, ctl(nil, slices.Concat([]string{"query", j.Graph, "--output", "json"}, flags, strings.Fields(query))...), &got)
		if want := p.Answers[query]; got.String() != want.String() {
			t.Fatalf("%s after %d edges: %s is %q, want %q", j.Graph, p.Edges, query, got, want)
		}
	}
}

// RunWhole creates the graph, ingests File and checks the last point.
func (j *Job) RunWhole(t testing.TB, ctl Ctl) {
	t.Helper()
	j.Create(ctl)
	ctl(nil, j.IngestArgs(j.File)...)
	j.Check(t, ctl, len(j.Points)-1)
}

// Decode reads JSON, or fails the test.
func Decode[T any](t testing.TB, text string, into *T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), into); err != nil {
		t.Fatalf("%v in %q", err, text)
	}
}

func number(n int) json.Number { return json.Number(strconv.Itoa(n)) }
