// Command consumer stands for a user's module. It gives the edges on its standard input to an
// embedded graph and to a cluster, and prints the components and vertices of each.
//
// Usage: consumer WINDOW ADDR...
package main

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	var edges []engine.Edge
	for {
		var edge engine.Edge
		var second int64
		if _, err := fmt.Scanln(&edge.U, &edge.V, &second); err != nil {
			break
		}
		edges = append(edges, edge)
	}

	embedded := must(engine.New(engine.Config{Window: must(engine.ParseWindow(os.Args[1]))}))
	must(embedded.Insert(engine.NewBatch(edges...)))
	counts := must(embedded.Components(engine.Last{}))
	fmt.Println("engine", counts.Components, counts.Vertices)

	ctx, c := context.Background(), must(client.New(client.Config{Addrs: os.Args[2:]}))
	defer c.Close()
	must(c.CreateGraph(ctx, "net", &api.Settings{Window: os.Args[1]}))
	must(c.Graph("net").Insert(ctx, edges...))
	answer := must(c.Graph("net").Query(ctx, client.Components())).GetComponents()
	fmt.Println("cluster", answer.GetComponents(), answer.GetVertices())
}
