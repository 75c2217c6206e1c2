package engine_test

import (
	"fmt"
	"log"

	"github.com/spanwin/spanwin/engine"
)

func Example() {
	graph, err := engine.New(engine.Config{Window: engine.Window{Kind: engine.WindowCount, Count: 3}})
	if err != nil {
		log.Fatal(err)
	}
	for _, edge := range []engine.Edge{{U: "a", V: "b"}, {U: "b", V: "c"}, {U: "x", V: "y"}, {U: "a", V: "x"}} {
		if _, err := graph.Insert(engine.NewBatch(edge)); err != nil {
			log.Fatal(err)
		}
		fmt.Println("components:", graph.Stats().Components, "a reaches c:", graph.Connected("a", "c"))
	}
	// Output:
	// components: 1 a reaches c: false
	// components: 1 a reaches c: true
	// components: 2 a reaches c: true
	// components: 2 a reaches c: false
}
