package job

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/internal/oracle"
	"github.com/spanwin/spanwin/internal/testenv"
)

// Points is the length of every job's Points.
const Points = 12

// Published returns a job for each window for which NetworkX's answers on CollegeMsg and
// email-Eu-core-temporal are at hand. It skips the test without them.
func Published(t testing.TB) (jobs []*Job) {
	t.Helper()
	expected, err := os.ReadFile(testenv.DataFile(t, "expected.jsonl"))
	testenv.Check(t, err)
	for _, file := range []string{"CollegeMsg.txt.gz", "email-Eu-core-temporal.txt.gz"} {
		path := testenv.DataFile(t, file)
		rows, windows := readRows(t, path), map[string][]Point{}
		for line := range strings.Lines(string(expected)) {
			if !strings.Contains(line, strconv.Quote(file)) {
				continue
			}
			var record struct {
				Point
				Window     string
				Multigraph bool
			}
			if Decode(t, line, &record); record.Multigraph { // it changes none of these answers
				continue
			}
			maps.DeleteFunc(record.Answers, func(_ string, a Answer) bool { return a.String() == "" })
			windows[record.Window] = append(windows[record.Window], record.Point)
		}
		if len(windows) == 0 {
			t.Fatalf("there are no answers for %s", file)
		}
		for _, window := range slices.Sorted(maps.Keys(windows)) {
			points := windows[window]
			if len(points) != Points || points[Points-1].Edges != len(rows) || len(points[0].Answers) < 2 {
				t.Fatalf("the answers for %s on %s do not cover its %d rows: %v", file, window, len(rows), points)
			}
			name := strings.ToLower(file[:5]) + "-" + strings.ReplaceAll(window, ":", "-")
			jobs = append(jobs, &Job{Graph: name, Settings: []string{"--window", window}, File: path, Points: points, rows: rows})
		}
	}
	return jobs
}

func readRows(t testing.TB, path string) []string {
	t.Helper()
	packed, err := os.ReadFile(path)
	testenv.Check(t, err)
	unpacker, err := gzip.NewReader(bytes.NewReader(packed))
	testenv.Check(t, err)
	text, err := io.ReadAll(unpacker)
	testenv.Check(t, err)
	return slices.Collect(strings.Lines(string(text)))
}

// The windows hold about as many edges as there are vertices, so that both verdicts are common and
// the counts differ from point to point. An edge comes each second, and may be further out of order
// than the time window is long.
const (
	vertices      = 400
	edgesPerPoint = 2000
	pairsPerPoint = 2
	countWindow   = 350
	timeWindow    = 10 * time.Minute
	disorder      = 700 // seconds
	firstSecond   = 1_700_000_000
)

// Generated returns two jobs on seeded random streams, with brute force's answers: one on a count
// window, and one on a time window with late edges and kept vertices.
func Generated(t testing.TB) []*Job {
	t.Helper()
	return []*Job{
		generate(t, "counted", 1, oracle.Settings{Count: countWindow}, "--window", fmt.Sprint("count:", countWindow)),
		generate(t, "timed", 2, oracle.Settings{Span: timeWindow, KeepVertices: true}, "--window", fmt.Sprint("time:", timeWindow), "--keep-vertices"),
	}
}

func generate(t testing.TB, name string, seed uint64, settings oracle.Settings, flags ...string) *Job {
	t.Helper()
	j := &Job{Graph: name, Settings: flags, File: filepath.Join(t.TempDir(), name+".txt.gz")}
	model, random := oracle.New(settings), rand.New(rand.NewPCG(seed, 0))
	vertex := func() string { return fmt.Sprint("v", random.IntN(vertices)) }
	for range Points {
		for range edgesPerPoint {
			u, v, second := vertex(), vertex(), int64(firstSecond+len(j.rows)-random.IntN(disorder))
			model.Add(oracle.Edge{U: u, V: v, Time: second * int64(time.Second)})
			j.rows = append(j.rows, fmt.Sprintln(u, v, second))
		}
		live := model.Live()
		answers := map[string]Answer{"components": {Components: number(len(live.Components())), Vertices: number(len(live.Vertices()))}}
		for range pairsPerPoint {
			u, v := vertex(), vertex()
			answers["connected "+u+" "+v] = Answer{Connected: strconv.AppendBool(nil, live.Connected(u, v))}
		}
		j.Points = append(j.Points, Point{Edges: len(j.rows), Answers: answers})
	}
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	_, err := io.WriteString(packer, j.Rows(0, len(j.rows)))
	testenv.Check(t, err)
	testenv.Check(t, packer.Close())
	testenv.Check(t, os.WriteFile(j.File, packed.Bytes(), 0o600))
	return j
}
