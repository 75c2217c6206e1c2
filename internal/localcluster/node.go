package localcluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spanwin/spanwin/internal/failpoint"
)

const pollInterval = 10 * time.Millisecond

// Node is a node that may be running or not. Its fields are read at each Start.
type Node struct {
	Name, DataDir string
	// Addr is where it listens, and HTTPAddr is "off" unless Config.HTTP is set.
	Addr, HTTPAddr string
	// Advertise, if set, is where other nodes and clients are told to reach it: a proxy, say.
	Advertise string
	// Seeds is its --peers or --join, with the value.
	Seeds []string
	// Flags and Env follow those of the Config, and so override them.
	Flags, Env []string

	cluster *Cluster
	process atomic.Pointer[Process]
}

// PublicAddr returns the address that the node gives to others.
func (n *Node) PublicAddr() string { return cmp.Or(n.Advertise, n.Addr) }

// Readdress gives the node new addresses for its next start.
func (n *Node) Readdress() (err error) {
	if n.HTTPAddr = "off"; n.cluster.config.HTTP {
		if n.HTTPAddr, err = n.cluster.FreeAddr(); err != nil {
			return err
		}
	}
	n.Addr, err = n.cluster.FreeAddr()
	return err
}

// Start starts the node's process, and does not wait for it to be ready.
func (n *Node) Start() error {
	if n.Running() {
		return fmt.Errorf("node %s is running already", n.Name)
	}
	args := []string{"--name", n.Name, "--data", n.DataDir, "--listen", n.Addr, "--http", n.HTTPAddr}
	if n.Advertise != "" {
		args = append(args, "--advertise", n.Advertise)
	}
	c := n.cluster.config
	p, err := startProcess(n.cluster.Dir, n.Name, c.Program, slices.Concat(args, n.Seeds, c.Flags, n.Flags), slices.Concat(c.Env, n.Env))
	if err == nil {
		n.process.Store(p)
	}
	return err
}

// WaitReady waits until the node is a member of its cluster. Its groups may have no leaders yet.
func (n *Node) WaitReady(ctx context.Context) error { return n.WaitLog(ctx, "msg=ready") }

// WaitLog waits for text in the log of the node's latest run, and fails if that ends without it.
func (n *Node) WaitLog(ctx context.Context, text string) error {
	for p := n.Process(); ; time.Sleep(pollInterval) {
		running := n.Running()
		switch log := p.Log(); {
		case strings.Contains(log, text):
			return nil
		case !running:
			return fmt.Errorf("node %s ended without logging %q:\n%s", n.Name, text, log)
		case ctx.Err() != nil:
			return fmt.Errorf("node %s has not logged %q: %w\n%s", n.Name, text, ctx.Err(), log)
		}
	}
}

// Process returns the node's latest run, or nil if it was never started.
func (n *Node) Process() *Process { return n.process.Load() }

// Running reports whether the node has a process, paused or not.
func (n *Node) Running() bool {
	p := n.Process()
	if p == nil {
		return false
	}
	select {
	case <-p.Ended():
		return false
	default:
		return true
	}
}

// Kill is kill -9, if the node is running.
func (n *Node) Kill() {
	if p := n.Process(); p != nil {
		p.Kill()
	}
}

// Wipe kills the node and removes its data directory.
func (n *Node) Wipe() error {
	n.Kill()
	return os.RemoveAll(n.DataDir)
}

// Log returns the output of all the node's runs.
func (n *Node) Log() string {
	text, _ := os.ReadFile(filepath.Join(n.cluster.Dir, n.Name+".log")) // no file, no output
	return string(text)
}

// SetFailpoints replaces the failpoints, each NAME=ACTION, of a node that was built with Faults.
// They last through restarts. A running node takes them up within a few hundredths of a second.
func (n *Node) SetFailpoints(points ...string) error {
	path := filepath.Join(n.DataDir, failpoint.FileName)
	err := errors.Join(os.MkdirAll(n.DataDir, 0o700), os.WriteFile(path+".new", []byte(strings.Join(points, "\n")), 0o600))
	if err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
