package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/node/nodetest"
)

func TestAlarmFollowsASplitAndAnOutage(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	nodes := nodetest.Start(t, 1, "--groups", "1")
	connect := func(timeout time.Duration) *client.Client {
		c, err := client.New(client.Config{Addrs: nodes.Addrs(), Timeout: timeout})
		check(err)
		t.Cleanup(func() { _ = c.Close() })
		return c
	}
	routers, watcher := connect(time.Minute), connect(time.Second)
	_, err := routers.CreateGraph(ctx, "net", &api.Settings{Window: "time:30s", KeepVertices: true})
	check(err)
	report := func(second int64, links ...string) {
		t.Helper()
		var edges []client.Edge
		for _, link := range links {
			u, v, _ := strings.Cut(link, "-")
			edges = append(edges, client.Edge{U: u, V: v, Time: time.Unix(second, 0)})
		}
		_, err := routers.Graph("net").Insert(ctx, edges...)
		check(err)
	}

	output, out := io.Pipe()
	defer output.Close()
	ended := make(chan error, 1)
	go func() {
		ended <- alarm(ctx, watcher.Graph("net"), 0, out)
		_ = out.Close()
	}()
	const blind = "BLIND: the cluster does not answer"
	lines, last := bufio.NewScanner(output), ""
	expect := func(want string) {
		t.Helper()
		// On a busy machine the alarm may go blind for a moment, and then repeat itself.
		for lines.Scan() {
			if line := lines.Text(); line == want || line != blind && line != last {
				break
			}
		}
		if last = lines.Text(); last != want {
			t.Fatalf("the alarm says %q, want %q", last, want)
		}
	}

	expect("EMPTY: no router has reported")
	report(100, "lisbon-madrid", "madrid-paris", "paris-oslo", "oslo-riga")
	expect("OK: 5 routers, all connected")
	report(140, "lisbon-madrid", "madrid-paris", "oslo-riga")
	expect(`SPLIT: 3 with "lisbon", 2 with "oslo"`)
	report(180, "lisbon-madrid", "madrid-paris", "paris-oslo")
	expect(`SPLIT: 4 with "lisbon", 1 with "riga"`)
	report(181, "oslo-riga")
	expect("OK: 5 routers, all connected")

	nodes.Stop(0)
	expect(blind)
	nodes.Restart(0)
	expect("OK: 5 routers, all connected")

	check(routers.DeleteGraph(ctx, "net"))
	_, _ = io.Copy(io.Discard, output)
	if err := <-ended; !errors.Is(err, client.ErrNotFound) {
		t.Errorf("with its graph deleted, the alarm ends with %v", err)
	}
}
