package client_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
)

func Example() {
	ctx := context.Background()
	c, err := client.New(client.Config{Addrs: []string{addr}})
	check(err)
	defer c.Close()

	_, err = c.CreateGraph(ctx, "calls", &api.Settings{Window: "count:2"})
	check(err)
	calls := c.Graph("calls")
	for _, edge := range []client.Edge{{U: "ann", V: "bob"}, {U: "bob", V: "cy"}, {U: "cy", V: "di"}} {
		_, err := calls.Insert(ctx, edge)
		check(err)
		connected, err := calls.Connected(ctx, "ann", "cy")
		check(err)
		fmt.Println(connected)
	}
	// Output:
	// false
	// true
	// false
}

func ExampleWriter() {
	ctx := context.Background()
	_, err := c.CreateGraph(ctx, "chain", &api.Settings{Window: "count:1000"})
	check(err)

	w, err := c.Graph("chain").Writer(ctx, client.WriterConfig{})
	check(err)
	for i := range 50_000 {
		if w.Add(client.Edge{U: strconv.Itoa(i), V: strconv.Itoa(i + 1)}) != nil {
			break // Close returns the error
		}
	}
	check(w.Close())
	fmt.Println(w.Progress().Accepted, "edges are durable")
	// Output: 50000 edges are durable
}

// A loader that can be run again at any time, and never writes an edge twice.
func ExampleWriter_Resumed() {
	ctx := context.Background()
	_, err := c.CreateGraph(ctx, "loaded", &api.Settings{Window: "none"})
	check(err)

	load := func(source []client.Edge) {
		w, err := c.Graph("loaded").Writer(ctx, client.WriterConfig{Producer: "loader"})
		check(err)
		offset, _ := strconv.Atoi(string(w.Resumed().Checkpoint)) // 0 the first time
		fmt.Println("starting at", offset)
		check(w.Write(engine.NewBatch(source[offset:]...), []byte(strconv.Itoa(len(source)))))
		check(w.Close())
	}
	source := []client.Edge{{U: "a", V: "b"}, {U: "b", V: "c"}, {U: "c", V: "d"}}
	load(source[:2])
	load(source)

	info, err := c.Graph("loaded").Info(ctx)
	check(err)
	fmt.Println(info.Accepted, "edges")
	// Output:
	// starting at 0
	// starting at 2
	// 3 edges
}

func ExampleGraph_Query() {
	ctx := context.Background()
	_, err := c.CreateGraph(ctx, "payments", &api.Settings{Window: "time:1h", Monitors: []string{"cycle"}})
	check(err)
	payments := c.Graph("payments")
	_, err = payments.Insert(ctx, client.Edge{U: "a", V: "b"}, client.Edge{U: "b", V: "c"}, client.Edge{U: "c", V: "a"})
	check(err)

	q := client.Cycle()
	q.Explain = true
	answer, err := payments.Query(ctx, q)
	check(err)
	fmt.Println("a ring of", len(answer.GetCycle().GetEdges()))

	_, err = payments.Query(ctx, client.MinCut())
	fmt.Println("lacks the monitor:", errors.Is(err, client.ErrUnsupported))
	// Output:
	// a ring of 3
	// lacks the monitor: true
}

func ExampleGraph_Watch() {
	ctx := context.Background()
	_, err := c.CreateGraph(ctx, "net", &api.Settings{Window: "manual", KeepVertices: true})
	check(err)
	net := c.Graph("net")
	_, err = net.Insert(ctx, client.Edge{U: "east", V: "hub"}, client.Edge{U: "hub", V: "west"})
	check(err)

	for answer, err := range net.Watch(ctx, client.Components(), 0) {
		check(err)
		if parts := answer.GetComponents().GetComponents(); parts > 1 {
			fmt.Println("split in", parts)
			break
		}
		fmt.Println("whole")
		_, err = net.Expire(ctx, 1)
		check(err)
	}
	// Output:
	// whole
	// split in 2
}
