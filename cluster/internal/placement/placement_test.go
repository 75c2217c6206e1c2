package placement

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/spanwin/spanwin/fsm/catalog"
)

func allUp(string) bool { return true }

// grown returns a cluster that was founded on some of its nodes.
func grown(founders, nodes, groups, replicas int) *catalog.Topology {
	t := &catalog.Topology{Replicas: replicas}
	for i := range nodes {
		t.Nodes = append(t.Nodes, catalog.Node{Name: fmt.Sprint("n", i+1)})
	}
	for id, names := range Found(t.Nodes[:founders], groups, replicas).Groups {
		t.Groups = append(t.Groups, catalog.Group{ID: uint64(id), Nodes: names})
	}
	return t
}

func spread[K comparable](counts map[K]int) int {
	values := slices.Collect(maps.Values(counts))
	return slices.Max(values) - slices.Min(values)
}

func checkEven(t *testing.T, top *catalog.Topology) {
	t.Helper()
	counts := map[string]int{}
	for _, name := range top.Staying() {
		counts[name] = 0
	}
	for _, g := range top.DataGroups() {
		if distinct := slices.Compact(slices.Sorted(slices.Values(g.Nodes))); len(distinct) != min(top.Replicas, len(counts)) {
			t.Fatalf("group %d of %+v is on %v", g.ID, top, g.Nodes)
		}
		for _, name := range g.Nodes {
			counts[name]++
		}
	}
	if spread(counts) > 1 || len(counts) != len(top.Staying()) {
		t.Fatalf("replicas are uneven: %v", counts)
	}
}

func TestReplicasEndEvenAfterAnyGrowthAndLoss(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 0))
		founders, groups, replicas := 1+rng.IntN(5), 1+rng.IntN(20), 1+rng.IntN(5)
		checkEven(t, grown(founders, founders, groups, replicas))

		top := grown(founders, founders+1+rng.IntN(4), groups, replicas)
		top.Nodes[rng.IntN(len(top.Nodes))].Leaving = true
		for _, p := range Mend(top, allUp) {
			top.Groups[p.Group].Nodes = p.Nodes
		}
		if again := Mend(top, allUp); len(again) > 0 || len(top.Groups[0].Nodes) != min(max(3, replicas), len(top.Staying())) {
			t.Fatalf("seed %d: %+v is left to do in %+v", seed, again, top)
		}
		bytes := map[uint64]uint64{}
		for _, g := range top.DataGroups() {
			bytes[g.ID] = rng.Uint64N(100)
		}
		for _, move := range EvenReplicas(top, allUp, bytes) {
			nodes := top.Groups[move.Group].Nodes
			nodes[slices.Index(nodes, move.From)] = move.To
		}
		checkEven(t, top)
	}
}

func TestNodesThatAreDownAreTheLastResort(t *testing.T) {
	top, up := grown(3, 5, 2, 3), func(node string) bool { return node != "n4" }
	if got := NewGroup(top, up); !slices.Equal(got, []string{"n1", "n2", "n5"}) {
		t.Errorf("a new group goes on %v", got)
	}
	if got, want := EvenReplicas(top, up, map[uint64]uint64{1: 9, 2: 1}), []ReplicaMove{{2, "n3", "n5"}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestGraphsEndEvenWithFewestMoves(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 1))
		groups, counts, total := map[uint64][]Graph{}, map[uint64]int{}, 0
		for id := range 1 + rng.Uint64N(6) {
			groups[id], counts[id] = nil, rng.IntN(30)
			for i := range counts[id] {
				groups[id] = append(groups[id], Graph{fmt.Sprint(id, ".", i), rng.Uint64N(1 << 20)})
			}
			total += counts[id]
		}
		excess, lack := 0, 0
		for _, count := range counts {
			excess += max(0, count-(total+len(counts)-1)/len(counts))
			lack += max(0, total/len(counts)-count)
		}
		plan := EvenGraphs(groups)
		for _, move := range plan {
			counts[move.From]--
			counts[move.To]++
		}
		if spread(counts) > 1 || len(plan) != max(excess, lack) {
			t.Fatalf("seed %d: %d moves leave %v, and %d would do", seed, len(plan), counts, max(excess, lack))
		}
	}
}

func TestALargeGraphCountsForMany(t *testing.T) {
	plan := EvenGraphs(map[uint64][]Graph{1: {{"huge", 1 << 30}, {"small", 1}}, 2: {{"a", 1}, {"b", 1}, {"c", 1}}})
	if want := []GraphMove{{"small", 1, 2}}; !reflect.DeepEqual(plan, want) {
		t.Errorf("got %+v, want %+v", plan, want)
	}
}
