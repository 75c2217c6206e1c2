package msf

import (
	"bufio"
	"compress/gzip"
	"io"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/spanwin/spanwin/engine/internal/testforest"
	"github.com/spanwin/spanwin/internal/testenv"
)

// weightAfter inserts edges in batches of a size, and returns the weight of the forest.
func weightAfter(t *testing.T, kind Kind, edges []Edge, size int) (weight float64) {
	t.Helper()
	forest, err := New(Options{Kind: kind})
	if err != nil {
		t.Fatal(err)
	}
	for batch := range slices.Chunk(edges, size) {
		if err := forest.Insert(batch, nil); err != nil {
			t.Fatal(err)
		}
	}
	for _, edge := range forest.Freeze().Edges() {
		weight += edge.Weight
	}
	return weight
}

func TestWeightAgainstGonum(t *testing.T) {
	const n = 2000
	forEachKind(t, func(t *testing.T, kind Kind) {
		for seed, shape := range testforest.Shapes {
			r := newTrial(t, Options{Kind: kind}, n, uint64(seed))
			edges := r.edges(r.awkwardStream(shape), func(r *trial, edge *Edge) { edge.Weight = float64(r.random.IntN(200) - 50) })
			graph := simple.NewWeightedUndirectedGraph(math.Inf(-1), math.Inf(1))
			for _, edge := range edges {
				// The graph is simple, so it takes only the lightest of parallel edges, and no loop.
				if held, _ := graph.Weight(int64(edge.U), int64(edge.V)); edge.Weight < held {
					graph.SetWeightedEdge(graph.NewWeightedEdge(simple.Node(edge.U), simple.Node(edge.V), edge.Weight))
				}
			}
			want := path.Kruskal(simple.NewWeightedUndirectedGraph(0, math.Inf(1)), graph)
			if got := weightAfter(t, kind, edges, 1<<(seed+4)); got != want {
				t.Errorf("%s: weight %v, want %v", shape.Name, got, want)
			}
		}
	})
}

// readWeightedEdges takes each line that starts with three numbers, after an optional DIMACS "a",
// as "u v weight". The first headers of them are not edges.
func readWeightedEdges(t *testing.T, name string, headers int) (edges []Edge) {
	t.Helper()
	file, err := os.Open(testenv.DataFile(t, name))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	var text io.Reader = file
	if strings.HasSuffix(name, ".gz") {
		if text, err = gzip.NewReader(file); err != nil {
			t.Fatal(err)
		}
	}
	lines := bufio.NewScanner(text)
	for lines.Scan() {
		fields := strings.Fields(strings.ReplaceAll(strings.TrimPrefix(lines.Text(), "a "), ",", " "))
		var numbers []float64
		for _, field := range fields {
			number, err := strconv.ParseFloat(field, 64)
			if err != nil {
				break
			}
			numbers = append(numbers, number)
		}
		if len(numbers) >= 3 {
			edges = append(edges, Edge{U: uint32(numbers[0]), V: uint32(numbers[1]), Weight: numbers[2], Seq: uint64(len(edges))})
		}
	}
	if err := lines.Err(); err != nil {
		t.Fatal(err)
	}
	return edges[headers:]
}

// The first three weights are NetworkX's, and the last is from Sedgewick and Wayne's Algorithms.
func TestWeightOfPublicGraphs(t *testing.T) {
	graphs := []struct {
		file           string
		headers, edges int
		weight         float64
	}{
		{"soc-sign-bitcoinotc.csv.gz", 0, 35592, -6190},
		{"rome99.gr", 0, 8870, 1186386},
		{"USAir97.mtx", 1, 2126, 6.1165},
		{"mediumEWG.txt", 0, 1273, 1046351},
	}
	for _, graph := range graphs {
		t.Run(graph.file, func(t *testing.T) {
			edges := readWeightedEdges(t, graph.file, graph.headers)
			if len(edges) != graph.edges {
				t.Fatalf("read %d edges, want %d", len(edges), graph.edges)
			}
			forEachKind(t, func(t *testing.T, kind Kind) {
				for _, size := range []int{1, 100, len(edges)} {
					if got := weightAfter(t, kind, edges, size); math.Abs(got-graph.weight) > 1e-9 {
						t.Errorf("in batches of %d: weight %v, want %v", size, got, graph.weight)
					}
				}
			})
		})
	}
}
