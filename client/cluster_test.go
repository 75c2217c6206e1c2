package client_test

import (
	"slices"
	"strconv"
	"testing"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/node/nodetest"
)

// Each edge is a component of its own, so the count of components shows the graph's age.
func TestAWriterAndAWatchFollowARealCluster(t *testing.T) {
	t.Parallel()
	ctx, nodes := t.Context(), nodetest.Start(t, 3, "--groups", "2")
	c, err := client.New(client.Config{Addrs: nodes.Addrs()})
	must(t, err)
	defer c.Close()
	_, err = c.CreateGraphIn(ctx, "g", &api.Settings{Window: "manual"}, 1)
	must(t, err)

	const perStep = 500
	move := func(to uint64) error {
		_, err := c.MoveGraph(ctx, "g", to)
		return err
	}
	stopLeader := func() error {
		status, err := c.Status(ctx)
		if err == nil {
			nodes.Stop(max(0, slices.IndexFunc(status.Nodes, func(n *api.NodeStatus) bool { return n.Name == status.Groups[1].Leader })))
		}
		return err
	}
	steps := []func() error{func() error { return move(2) }, stopLeader, func() error { return move(1) }}
	total := uint64(perStep * len(steps))

	watched := make(chan []uint64, 1)
	go func() {
		var seen []uint64
		defer func() { watched <- seen }()
		for answer, err := range c.Graph("g").Watch(ctx, client.Components(), 0) {
			if seen = append(seen, answer.GetComponents().GetComponents()); err != nil || seen[len(seen)-1] >= total {
				return
			}
		}
	}()

	w := openWriter(t, c.Graph("g"), client.WriterConfig{BatchSize: 10})
	for s, step := range steps {
		stepped := make(chan error, 1)
		go func() { stepped <- step() }()
		for i := range perStep {
			name := strconv.Itoa(s*perStep + i)
			must(t, w.Add(client.Edge{U: name, V: name + "'"}))
		}
		must(t, <-stepped)
	}
	must(t, w.Close())

	info, err := c.Graph("g").Info(ctx)
	if must(t, err); info.Accepted != total || w.Progress().Accepted != total {
		t.Errorf("of %d edges, the graph has %d and the writer counted %d", total, info.Accepted, w.Progress().Accepted)
	}
	if seen := <-watched; !slices.IsSorted(seen) || len(slices.Compact(slices.Clone(seen))) < len(seen) || seen[len(seen)-1] != total {
		t.Errorf("the watch saw %v", seen)
	}
}

func TestAWriterKeepsToItsOwnGraphAndName(t *testing.T) {
	ctx, g := t.Context(), c.Graph("recreated")
	create := func() {
		_, err := c.CreateGraph(ctx, g.Name(), &api.Settings{Window: "none"})
		must(t, err)
	}
	write := func(w *client.Writer, u string) error {
		must(t, w.Write(engine.NewBatch(client.Edge{U: u, V: "v"}), nil))
		return w.Flush()
	}
	create()
	first, second := openWriter(t, g, client.WriterConfig{Producer: "p"}), openWriter(t, g, client.WriterConfig{Producer: "p"})
	must(t, write(first, "a"))
	expectError(t, write(second, "b"), client.ErrConflict, false)

	must(t, c.DeleteGraph(ctx, g.Name()))
	create()
	expectError(t, write(first, "c"), client.ErrNotFound, false)
	must(t, c.DeleteGraph(ctx, g.Name()))
}
