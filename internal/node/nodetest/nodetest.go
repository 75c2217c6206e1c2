// Package nodetest runs real nodes inside a test's process, on loopback.
package nodetest

import (
	"bytes"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/spanwin/spanwin/internal/node"
)

const (
	startTimeout = 2 * time.Minute
	shownLog     = 16 << 10
)

// Cluster is a set of nodes named n1, n2, ..., which stop when the test ends.
type Cluster struct {
	// Nodes holds each node as it was last started.
	Nodes []*node.Node

	t     testing.TB
	flags [][]string
}

// Start founds a cluster of size nodes, and waits until each is a member. Every node gets these
// flags of spanwin-node, with NODE replaced by its name. HTTP is on a free port; see node.URL.
func Start(t testing.TB, size int, flags ...string) *Cluster {
	t.Helper()
	c := &Cluster{t: t}
	listeners, peers := make([]net.Listener, size), make([]string, size)
	for i := range listeners {
		listeners[i] = c.listen("127.0.0.1:0")
		peers[i] = fmt.Sprintf("n%d=%s", i+1, listeners[i].Addr())
	}
	for _, listener := range listeners {
		c.add(listener, append([]string{"--peers", strings.Join(peers, ",")}, flags...))
	}
	for i := range c.Nodes {
		c.awaitReady(i)
	}
	return c
}

// Join adds a node with these flags, waits until it is a member, and returns its index.
func (c *Cluster) Join(flags ...string) int {
	c.t.Helper()
	return c.JoinOn(c.listen("127.0.0.1:0"), flags...)
}

// JoinOn is Join for a test that must know the node's address before it starts.
func (c *Cluster) JoinOn(listener net.Listener, flags ...string) int {
	c.t.Helper()
	i := c.add(listener, append([]string{"--join", strings.Join(c.Addrs(), ",")}, flags...))
	c.awaitReady(i)
	return i
}

// Addrs returns the gRPC addresses of all nodes, the stopped ones too.
func (c *Cluster) Addrs() []string {
	addrs := make([]string, len(c.Nodes))
	for i, n := range c.Nodes {
		addrs[i] = n.Addr()
	}
	return addrs
}

// Stop stops node i cleanly.
func (c *Cluster) Stop(i int) {
	c.t.Helper()
	if err := c.Nodes[i].Close(); err != nil {
		c.t.Errorf("stopping n%d: %v", i+1, err)
	}
}

// Restart stops node i if it runs, and starts it with the same data and address. It does not wait.
func (c *Cluster) Restart(i int) {
	c.t.Helper()
	c.Stop(i)
	c.start(i, c.listen(c.Nodes[i].Addr()))
}

// listen waits for a port that another program may have borrowed for an outgoing connection.
func (c *Cluster) listen(addr string) net.Listener {
	c.t.Helper()
	for deadline := time.Now().Add(startTimeout); ; time.Sleep(50 * time.Millisecond) {
		listener, err := net.Listen("tcp", addr)
		if err == nil {
			return listener
		}
		if time.Now().After(deadline) {
			c.t.Fatal(err)
		}
	}
}

func (c *Cluster) add(listener net.Listener, flags []string) int {
	c.t.Helper()
	i := len(c.Nodes)
	name := fmt.Sprint("n", i+1)
	all := []string{
		"--name", name, "--data", c.t.TempDir(), "--listen", listener.Addr().String(), "--http", "127.0.0.1:0",
		"--election-timeout", "500ms", "--min-free-disk", "1MiB",
	}
	for _, flag := range flags {
		all = append(all, strings.ReplaceAll(flag, "NODE", name))
	}
	c.Nodes, c.flags = append(c.Nodes, nil), append(c.flags, all)
	c.start(i, listener)
	return i
}

func (c *Cluster) start(i int, listener net.Listener) {
	c.t.Helper()
	config, flags := node.Config{Listener: listener}, pflag.NewFlagSet("spanwin-node", pflag.ContinueOnError)
	config.AddFlags(flags)
	if err := flags.Parse(c.flags[i]); err != nil {
		c.t.Fatal(err)
	}
	log := new(logBuffer)
	n, err := node.Start(config, log)
	if err != nil {
		c.t.Fatalf("starting n%d: %v", i+1, err)
	}
	c.Nodes[i] = n
	c.t.Cleanup(func() {
		if c.t.Failed() {
			c.t.Logf("the end of n%d's log:\n%s", i+1, log.tail())
		}
		// All stop at once, since a hand-over to nodes that are about to go would only take time.
		var stopping sync.WaitGroup
		for i := range c.Nodes {
			if c.Nodes[i] != nil {
				stopping.Go(func() { c.Stop(i) })
			}
		}
		stopping.Wait()
	})
}

func (c *Cluster) awaitReady(i int) {
	c.t.Helper()
	select {
	case <-c.Nodes[i].Ready():
	case <-c.Nodes[i].Done():
		c.t.Fatalf("n%d has failed: %v", i+1, c.Nodes[i].Err())
	case <-time.After(startTimeout):
		c.t.Fatalf("n%d is not ready after %v", i+1, startTimeout)
	}
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logBuffer) tail() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()[max(0, l.text.Len()-shownLog):]
}
