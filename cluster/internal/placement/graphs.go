package placement

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// bytesPerGraph is the memory that weighs as much as one more graph, in a group's load.
const bytesPerGraph = 16 << 20

// Weight returns the load that so much memory adds to a count of graphs.
func Weight(bytes uint64) uint32 { return uint32(min(bytes/bytesPerGraph, math.MaxUint32)) }

// Graph is a graph that may be moved.
type Graph struct {
	Name  string
	Bytes uint64
}

func (g Graph) load() int { return 1 + int(Weight(g.Bytes)) }

// GraphMove takes a graph from one group to another.
type GraphMove struct {
	Graph    string
	From, To uint64
}

// EvenGraphs moves graphs among the given groups for as long as a move narrows the gap between
// two of them. No graph moves twice, and of equally good ones the smallest goes.
func EvenGraphs(groups map[uint64][]Graph) []GraphMove {
	ids := slices.Sorted(maps.Keys(groups))
	load := map[uint64]int{}
	unmoved := map[uint64][]Graph{}
	for id, graphs := range groups {
		for _, g := range graphs {
			load[id] += g.load()
		}
		unmoved[id] = slices.SortedFunc(slices.Values(graphs), func(a, b Graph) int {
			return cmp.Or(cmp.Compare(a.Bytes, b.Bytes), cmp.Compare(a.Name, b.Name))
		})
	}
	var plan []GraphMove
	for moved := true; moved; {
		moved = false
		slices.SortStableFunc(ids, func(a, b uint64) int { return load[a] - load[b] })
		for _, from := range slices.Backward(ids) {
			to := ids[0]
			if i := bestToMove(unmoved[from], load[from]-load[to]); i >= 0 {
				g := unmoved[from][i]
				unmoved[from] = slices.Delete(unmoved[from], i, i+1)
				load[from] -= g.load()
				load[to] += g.load()
				plan, moved = append(plan, GraphMove{g.Name, from, to}), true
				break
			}
		}
	}
	return plan
}

// bestToMove returns the index of the graph whose move leaves the least of a gap, or -1 if none
// narrows it.
func bestToMove(graphs []Graph, gap int) int {
	best, least := -1, gap
	for i, g := range graphs {
		if left := max(gap-2*g.load(), 2*g.load()-gap); left < least {
			best, least = i, left
		}
	}
	return best
}
