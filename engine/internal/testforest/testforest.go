// Package testforest makes trees of awkward shapes, and answers questions about forests by brute
// force, for the tests of everything that keeps one.
package testforest

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Pair is the two ends of an edge.
type Pair = struct{ U, V uint32 }

// Shape is a family of forests.
type Shape struct {
	Name string
	// parent returns the earlier vertex that v hangs from, or v if it starts a new tree.
	parent func(random *rand.Rand, v, n int) int
}

// The shapes that tests single out.
var (
	Path   = Shape{"path", func(_ *rand.Rand, v, _ int) int { return v - 1 }}
	Star   = Shape{"star", func(*rand.Rand, int, int) int { return 0 }}
	Random = Shape{"random", func(random *rand.Rand, v, _ int) int { return random.IntN(v) }}
)

// Shapes is all of them.
var Shapes = []Shape{
	Path, Star, Random,
	{"caterpillar", func(_ *rand.Rand, v, _ int) int { return (v - 1) / 3 * 3 }},
	{"binary", func(_ *rand.Rand, v, _ int) int { return (v - 1) / 2 }},
	{"deep", func(random *rand.Rand, v, _ int) int { return v - 1 - random.IntN(min(v, 4)) }},
	{"spider", func(_ *rand.Rand, v, n int) int { return max(0, v-int(math.Sqrt(float64(n)))) }},
	{"components", func(random *rand.Rand, v, _ int) int { return v - random.IntN(v%8+1) }},
}

// Edges returns a forest of this shape on n vertices, with the vertices and the edges shuffled.
func (s Shape) Edges(random *rand.Rand, n int) []Pair {
	names, edges := random.Perm(n), make([]Pair, 0, n)
	for v := 1; v < n; v++ {
		if parent := s.parent(random, v, n); parent != v {
			edges = append(edges, Pair{uint32(names[v]), uint32(names[parent])})
		}
	}
	random.Shuffle(len(edges), func(i, j int) { edges[i], edges[j] = edges[j], edges[i] })
	return edges
}

// Kruskal reports which of the edges, given lightest first, form the minimum spanning forest.
func Kruskal(n int, edges []Pair) []bool {
	parents := make([]uint32, n)
	for v := range parents {
		parents[v] = uint32(v)
	}
	root := func(v uint32) uint32 {
		for parents[v] != v {
			parents[v] = parents[parents[v]]
			v = parents[v]
		}
		return v
	}
	chosen := make([]bool, len(edges))
	for i, edge := range edges {
		u, v := root(edge.U), root(edge.V)
		parents[u], chosen[i] = v, u != v
	}
	return chosen
}

// NoPath is the answer of [Forest.HeaviestFrom] for a vertex that is out of reach, and for the start.
const NoPath = -1

// Forest is adjacency lists.
type Forest struct {
	edges    []Pair
	incident [][]int
}

// New returns the forest of edges, which are given lightest first, on n vertices.
func New(n int, edges []Pair) Forest {
	incident := make([][]int, n)
	for i, edge := range edges {
		incident[edge.U], incident[edge.V] = append(incident[edge.U], i), append(incident[edge.V], i)
	}
	return Forest{edges, incident}
}

// Degree returns the number of edges at v.
func (f Forest) Degree(v uint32) int { return len(f.incident[v]) }

// HeaviestFrom returns, for each vertex, the index of the heaviest edge between it and start.
func (f Forest) HeaviestFrom(start uint32) []int {
	heaviest := slices.Repeat([]int{NoPath}, len(f.incident))
	for queue := []uint32{start}; len(queue) > 0; queue = queue[1:] {
		u := queue[0]
		for _, i := range f.incident[u] {
			if v := f.edges[i].U ^ f.edges[i].V ^ u; v != start && heaviest[v] == NoPath {
				heaviest[v] = max(heaviest[u], i)
				queue = append(queue, v)
			}
		}
	}
	return heaviest
}
