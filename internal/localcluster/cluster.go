// Package localcluster runs real node processes on loopback, for tests, benchmarks and the demo.
// It signals only the processes that it started.
package localcluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
)

// Config describes a cluster.
type Config struct {
	// Program is the path of spanwin-node.
	Program string
	// Flags are given to every node, and Env ("NAME=value") is added to its environment.
	Flags, Env []string
	// HTTP gives each node an HTTP server.
	HTTP bool
}

// Cluster is a set of nodes, with their data and logs in one temporary directory. It is safe for
// concurrent use.
type Cluster struct {
	// Dir is that directory, which Close removes.
	Dir    string
	config Config

	mu     sync.Mutex
	nodes  []*Node
	others []*Process
	ports  []io.Closer
}

// New returns a cluster with no nodes. It must be closed.
func New(config Config) (*Cluster, error) {
	dir, err := os.MkdirTemp("", "spanwin-cluster-")
	if err != nil {
		return nil, err
	}
	return &Cluster{Dir: dir, config: config}, nil
}

// Add makes so many nodes, named n1, n2 and so on, and starts none. Their fields can be set first.
func (c *Cluster) Add(count int) ([]*Node, error) {
	added := make([]*Node, count)
	for i := range added {
		n := &Node{cluster: c}
		if err := n.Readdress(); err != nil {
			return nil, err
		}
		c.mu.Lock()
		n.Name = fmt.Sprint("n", len(c.nodes)+1)
		n.DataDir = filepath.Join(c.Dir, n.Name)
		c.nodes, added[i] = append(c.nodes, n), n
		c.mu.Unlock()
	}
	return added, nil
}

// Found adds so many nodes, and starts them together.
func (c *Cluster) Found(ctx context.Context, count int) ([]*Node, error) {
	nodes, err := c.Add(count)
	if err != nil {
		return nil, err
	}
	return nodes, StartTogether(ctx, nodes...)
}

// StartTogether starts nodes with --peers of them all, which they keep for later starts, and waits
// until they are ready.
func StartTogether(ctx context.Context, nodes ...*Node) error {
	var peers []string
	for _, n := range nodes {
		peers = append(peers, n.Name+"="+n.PublicAddr())
	}
	for _, n := range nodes {
		n.Seeds = []string{"--peers", strings.Join(peers, ",")}
		if err := n.Start(); err != nil {
			return err
		}
	}
	for _, n := range nodes {
		if err := n.WaitReady(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Join adds a node, starts it with --join of those that are running, and waits until it is ready.
func (c *Cluster) Join(ctx context.Context) (*Node, error) {
	var members []string
	for _, n := range c.Running() {
		members = append(members, n.PublicAddr())
	}
	added, err := c.Add(1)
	if err != nil {
		return nil, err
	}
	n := added[0]
	n.Seeds = []string{"--join", strings.Join(members, ",")}
	if err := n.Start(); err != nil {
		return nil, err
	}
	return n, n.WaitReady(ctx)
}

// Nodes returns all the nodes that were ever added, in that order.
func (c *Cluster) Nodes() []*Node {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.nodes)
}

// Running returns the nodes whose processes have not ended.
func (c *Cluster) Running() []*Node {
	return slices.DeleteFunc(c.Nodes(), func(n *Node) bool { return !n.Running() })
}

// Node returns the node of this name, or nil.
func (c *Cluster) Node(name string) *Node {
	for _, n := range c.Nodes() {
		if n.Name == name {
			return n
		}
	}
	return nil
}

// Addrs returns the addresses on which the nodes listen, whether or not they are running.
func (c *Cluster) Addrs() []string {
	var addrs []string
	for _, n := range c.Nodes() {
		addrs = append(addrs, n.Addr)
	}
	return addrs
}

// Run starts another program in Dir, such as one to compare with, which Close will kill.
func (c *Cluster) Run(name, program string, args ...string) (*Process, error) {
	p, err := startProcess(c.Dir, name, program, args, nil)
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.others = append(c.others, p)
	}
	return p, err
}

// Close kills all that is running, and removes Dir.
func (c *Cluster) Close() error {
	for _, n := range c.Nodes() {
		n.Kill()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range c.others {
		p.Kill()
	}
	err := os.RemoveAll(c.Dir)
	for _, port := range c.ports {
		err = errors.Join(err, port.Close())
	}
	c.ports = nil
	return err
}
