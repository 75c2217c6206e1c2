// Command demo, run by "make demo", starts three nodes, streams a made-up network into them, kills
// the leader, and checks that the answers stand.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"
)

const (
	demoHosts = 2000 // at each site
	window    = "time:5m"
)

var questions = []string{"components", "connected lisbon rome"}

func main() {
	bin := flag.String("bin", "bin", "the directory that holds spanwin-node and spanwin-ctl")
	sample := flag.Bool("sample", false, "print samples/network.csv, and do nothing else")
	flag.Parse()
	// A closed standard output, as under "| head", must end in the clean-up too.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	var err error
	if *sample {
		_, err = os.Stdout.Write(heartbeats(sampleHosts, 0, lastMinute))
	} else {
		err = run(ctx, *bin)
	}
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted; the nodes are stopped and their data removed")
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, bin string) error {
	heading("Start three nodes")
	c, err := startCluster(ctx, bin)
	if err != nil {
		return err
	}
	defer c.close()
	fmt.Println("listening on", strings.Join(c.Addrs(), ", "))
	if err := c.show(ctx, nil, "graph", "create", "net", "--window", window); err != nil {
		return err
	}

	heading("Three sites of %d hosts report their links each minute", demoHosts)
	if err := c.streamAndAsk(ctx, 0, linkFails); err != nil {
		return err
	}
	heading("The link from Oslo to Rome falls silent, and leaves the window")
	if err := c.streamAndAsk(ctx, linkFails, backupOpens); err != nil {
		return err
	}

	leader, err := c.leader(ctx)
	if err != nil {
		return err
	}
	heading("Kill the leader, %s, with no warning", leader)
	c.Node(leader).Kill()
	if err := c.ask(ctx, backupOpens); err != nil {
		return err
	}
	if leader, err = c.leader(ctx); err != nil {
		return err
	}
	fmt.Printf("%s leads now, and the answers stand.\n", leader)

	heading("The two nodes left take more edges: Lisbon opens a link to Rome")
	if err := c.streamAndAsk(ctx, backupOpens, lastMinute); err != nil {
		return err
	}
	heading("Every answer matched a replay of the same edges with no cluster. Cleaning up")
	return nil
}

func heading(format string, args ...any) { fmt.Printf("\n== "+format+"\n", args...) }

// show runs a command as a user would, and prints it with its output.
func (c *cluster) show(ctx context.Context, stdin []byte, args ...string) error {
	fmt.Println("$ spanwin-ctl", strings.Join(args, " "))
	out, err := c.ctl(ctx, stdin, args...)
	fmt.Print(out)
	return err
}

func (c *cluster) streamAndAsk(ctx context.Context, from, to int) error {
	if err := c.show(ctx, heartbeats(demoHosts, from, to), "ingest", "net", "-"); err != nil {
		return err
	}
	return c.ask(ctx, to)
}

// ask prints the cluster's answers, and fails unless they, and its count of edges, are those of a
// replay of the stream up to a minute.
func (c *cluster) ask(ctx context.Context, minute int) error {
	replay := []string{"replay", "-", "--window", window, "--output", "json"}
	for _, question := range questions {
		replay = append(replay, "--query", question)
	}
	want, err := c.ctlJSON(ctx, heartbeats(demoHosts, 0, minute), replay...)
	if err != nil {
		return err
	}
	for _, question := range questions {
		args := append([]string{"query", "net"}, strings.Fields(question)...)
		if err := c.show(ctx, nil, args...); err != nil {
			return err
		}
		got, err := c.ctl(ctx, nil, append(args, "--output", "json")...)
		if err != nil {
			return err
		}
		if got = strings.TrimSpace(got); got != string(want[question]) {
			return fmt.Errorf("the cluster's answer to %q is %s, and should be %s", question, got, want[question])
		}
	}
	graph, err := c.ctlJSON(ctx, nil, "graph", "show", "net", "--output", "json")
	if err == nil && string(graph["accepted"]) != string(want["edges"]) {
		return fmt.Errorf("the cluster has accepted %s edges, and should have %s", graph["accepted"], want["edges"])
	}
	return err
}

func (c *cluster) ctlJSON(ctx context.Context, stdin []byte, args ...string) (object map[string]json.RawMessage, err error) {
	out, err := c.ctl(ctx, stdin, args...)
	if err == nil {
		err = json.Unmarshal([]byte(out), &object)
	}
	return object, err
}
