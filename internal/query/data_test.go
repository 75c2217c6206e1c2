package query_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
	"github.com/spanwin/spanwin/internal/edgefile"
	"github.com/spanwin/spanwin/internal/testenv"
)

// stream is a public file read under some settings.
type stream struct {
	File, Columns, Window string
	Multigraph            bool
}

// checkpoint holds NetworkX's answers after so many edges of a stream.
type checkpoint struct {
	stream
	Edges   int
	Answers map[string]map[string]any
}

func readCheckpoints(t *testing.T) map[stream][]checkpoint {
	data, err := os.ReadFile(testenv.DataFile(t, "expected.jsonl"))
	if err != nil {
		t.Fatal(err)
	}
	streams, answers := map[stream][]checkpoint{}, 0
	for line := range bytes.Lines(data) {
		var c checkpoint
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatal(err)
		}
		streams[c.stream] = append(streams[c.stream], c)
		answers += len(c.Answers)
	}
	if answers != 1674 {
		t.Fatalf("read %d answers, want 1674", answers)
	}
	return streams
}

func readEdges(t *testing.T, file, columns string) *engine.Batch {
	t.Helper()
	batch, _, err := edgefile.ReadFile(testenv.DataFile(t, file), edgefile.Options{Columns: columns, SkipBad: true})
	if err != nil {
		t.Fatal(err)
	}
	return batch
}

// insertRange inserts edges from to to, in batches that line up with no window.
func insertRange(t *testing.T, g *engine.Graph, edges *engine.Batch, from, to int) {
	t.Helper()
	var batch engine.Batch
	for i := from; i < to; i++ {
		if batch.AddBytes(edges.EdgeBytes(i)); batch.Len() == 1777 || i == to-1 {
			if _, err := g.Insert(&batch); err != nil {
				t.Fatal(err)
			}
			batch.Reset()
		}
	}
}

func TestAnswersOfPublicData(t *testing.T) {
	streams, files := readCheckpoints(t), map[string]*engine.Batch{}
	byName := func(a, b stream) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) }
	for _, s := range slices.SortedFunc(maps.Keys(streams), byName) {
		for _, forest := range []msf.Kind{msf.Merge, msf.RC} {
			t.Run(fmt.Sprintf("%s/%s/multigraph=%v/%v", s.File, s.Window, s.Multigraph, forest), func(t *testing.T) {
				if testing.Short() && streams[s][len(streams[s])-1].Edges > 50_000 {
					t.Skip("skipped in a short run: the file is long")
				}
				if files[s.File] == nil {
					files[s.File] = readEdges(t, s.File, s.Columns)
				}
				g := newGraph(t, s.Window, engine.Config{
					Monitors: engine.MonitorBipartite | engine.MonitorCycle | engine.MonitorKCert, Multigraph: s.Multigraph, Forest: forest,
				})
				for _, c := range streams[s] {
					insertRange(t, g, files[s.File], int(g.Stats().Accepted), c.Edges)
					checkAnswers(t, g, c)
				}
			})
		}
	}
}

func checkAnswers(t *testing.T, g *engine.Graph, c checkpoint) {
	for text, want := range c.Answers {
		var got map[string]any
		if err := json.Unmarshal([]byte(answerJSON(t, g, text)), &got); err != nil {
			t.Fatal(err)
		}
		for key, value := range want {
			if got[key] != value {
				t.Errorf("after %d edges, %s has %s = %v, want %v", c.Edges, text, key, got[key], value)
			}
		}
	}
}

func TestForestWeightsOfPublicData(t *testing.T) {
	for _, c := range []struct{ file, columns, weight string }{
		{"soc-sign-bitcoinotc.csv.gz", "u,v,w,t", "-6190"},
		{"rome99.gr", "", "1186386"},
		{"USAir97.mtx", "", "6.1165"},
		{"mediumEWG.txt", "u,v,w", "1046351"},
	} {
		edges := readEdges(t, c.file, c.columns)
		for _, forest := range []msf.Kind{msf.Merge, msf.RC} {
			g := newGraph(t, "none", engine.Config{Monitors: engine.MonitorMSF, Forest: forest})
			insertRange(t, g, edges, 0, edges.Len())
			if got := answer(t, g, "msf").GetMsf(); fmt.Sprintf("%.14g", got.GetWeight()) != c.weight || !got.GetExact() {
				t.Errorf("%s on %v: got %v, want %s", c.file, forest, got, c.weight)
			}
		}
	}
}
