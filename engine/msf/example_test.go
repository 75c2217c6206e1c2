package msf_test

import (
	"fmt"
	"log"

	"github.com/spanwin/spanwin/engine/msf"
)

// A forest of cables: each batch of offers can only make the network cheaper.
func Example() {
	forest, err := msf.New(msf.Options{Order: msf.ByWeight, Kind: msf.RC})
	if err != nil {
		log.Fatal(err)
	}
	batches := [][]msf.Edge{
		{{U: 0, V: 1, Weight: 4}, {U: 1, V: 2, Weight: 9}, {U: 2, V: 3, Weight: 2}},
		{{U: 0, V: 3, Weight: 5}, {U: 0, V: 2, Weight: 7}},
	}
	var changes msf.Changes
	for _, batch := range batches {
		if err := forest.Insert(batch, &changes); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%d entered, %d rejected, %d evicted\n", len(changes.Entered), len(changes.Rejected), len(changes.Evicted))
	}
	for _, edge := range forest.Freeze().Edges() {
		fmt.Printf("%d-%d weighs %v\n", edge.U, edge.V, edge.Weight)
	}
	// Output:
	// 3 entered, 0 rejected, 0 evicted
	// 1 entered, 1 rejected, 1 evicted
	// 0-3 weighs 5
	// 0-1 weighs 4
	// 2-3 weighs 2
}

// Ranking the newest edge lightest answers connectivity over a sliding window, here of three edges.
func ExampleForest_Expire() {
	const window = 3
	forest, err := msf.New(msf.Options{Order: msf.BySeq})
	if err != nil {
		log.Fatal(err)
	}
	for i, pair := range []msf.Pair{{U: 0, V: 1}, {U: 1, V: 2}, {U: 3, V: 4}, {U: 2, V: 3}, {U: 0, V: 4}} {
		edge := msf.Edge{U: pair.U, V: pair.V, Seq: uint64(i + 1)}
		if err := forest.Insert([]msf.Edge{edge}, nil); err != nil {
			log.Fatal(err)
		}
		forest.Expire(int64(edge.Seq)-window, nil)
		fmt.Printf("after %d-%d: %t\n", edge.U, edge.V, forest.Connected(0, 2))
	}
	// Output:
	// after 0-1: false
	// after 1-2: true
	// after 3-4: true
	// after 2-3: false
	// after 0-4: true
}

// The heaviest edge on the forest's path is the bottleneck: every route has an edge at least as heavy.
func ExampleForest_Heaviest() {
	forest, err := msf.New(msf.Options{})
	if err != nil {
		log.Fatal(err)
	}
	roads := []msf.Edge{{U: 0, V: 1, Weight: 3}, {U: 1, V: 2, Weight: 6}, {U: 2, V: 3, Weight: 1}, {U: 0, V: 3, Weight: 8}}
	if err := forest.Insert(roads, nil); err != nil {
		log.Fatal(err)
	}
	edge, found := forest.Heaviest(0, 3)
	fmt.Println(edge.U, edge.V, edge.Weight, found)
	_, found = forest.Heaviest(0, 7)
	fmt.Println(found)
	// Output:
	// 1 2 6 true
	// false
}

// The path tree keeps the marked vertices and the places where their paths branch.
func ExampleForest_PathTree() {
	forest, err := msf.New(msf.Options{Kind: msf.RC})
	if err != nil {
		log.Fatal(err)
	}
	//	0 — 1 — 2 — 3 — 4
	//	        |   |
	//	        5   6
	err = forest.Insert([]msf.Edge{
		{U: 0, V: 1, Weight: 7}, {U: 1, V: 2, Weight: 2}, {U: 2, V: 3, Weight: 1},
		{U: 3, V: 4, Weight: 5}, {U: 2, V: 5, Weight: 3}, {U: 3, V: 6, Weight: 9},
	}, nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, path := range forest.PathTree([]uint32{0, 4, 5}) {
		fmt.Printf("from %d to %d the heaviest is %d-%d\n", path.U, path.V, path.Heaviest.U, path.Heaviest.V)
	}
	// Output:
	// from 0 to 2 the heaviest is 0-1
	// from 2 to 4 the heaviest is 3-4
	// from 2 to 5 the heaviest is 2-5
}
