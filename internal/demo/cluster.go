package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// cluster is three node processes, with their data in one temporary directory.
type cluster struct {
	bin, dir string
	addrs    []string
	nodes    map[string]*process
}

type process struct {
	*exec.Cmd
	ended chan struct{}
}

var errNodeEnded = errors.New("a node ended by itself")

// startCluster tries more than once, since another program may take a free port before its node does.
func startCluster(ctx context.Context, bin string) (c *cluster, err error) {
	for range 3 {
		c = &cluster{bin: bin, nodes: map[string]*process{}}
		if err = c.start(ctx); err == nil {
			return c, nil
		}
		if c.close(); !errors.Is(err, errNodeEnded) {
			break
		}
	}
	return nil, err
}

func (c *cluster) start(ctx context.Context) (err error) {
	if c.dir, err = os.MkdirTemp("", "spanwin-demo-"); err != nil {
		return err
	}
	names := []string{"n1", "n2", "n3"}
	if c.addrs, err = freeAddrs(len(names)); err != nil {
		return err
	}
	var peers []string
	for i, name := range names {
		peers = append(peers, name+"="+c.addrs[i])
	}
	for _, name := range names {
		if err := c.startNode(name, strings.Join(peers, ",")); err != nil {
			return err
		}
	}
	return c.awaitReady(ctx)
}

func freeAddrs(n int) (addrs []string, err error) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close() // only after the last, so that they differ
		addrs = append(addrs, listener.Addr().String())
	}
	return addrs, nil
}

func (c *cluster) startNode(name, peers string) error {
	log, err := os.Create(c.logPath(name))
	if err != nil {
		return err
	}
	defer log.Close()
	node := &process{ended: make(chan struct{}), Cmd: exec.Command(filepath.Join(c.bin, "spanwin-node"),
		"--name", name, "--peers", peers, "--data", filepath.Join(c.dir, name), "--http", "off", "--groups", "1", "--min-free-disk", "16MiB")}
	node.Env, node.Stderr, node.SysProcAttr = cleanEnvironment(), log, endWithParent()
	if err := node.Start(); err != nil {
		return err
	}
	go func() {
		defer close(node.ended)
		_ = node.Wait() // every node ends by being killed
	}()
	c.nodes[name] = node
	return nil
}

func (c *cluster) logPath(name string) string { return filepath.Join(c.dir, name+".log") }

// cleanEnvironment keeps the user's SPANWIN_ variables, meant for a real cluster, out of the demo.
func cleanEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SPANWIN_") })
}

func (c *cluster) awaitReady(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for name, node := range c.nodes {
		for {
			log, _ := os.ReadFile(c.logPath(name)) // an unreadable log shows as a time-out
			if bytes.Contains(log, []byte("msg=ready")) {
				break
			}
			if err := c.checkNodes(); err != nil {
				return err
			}
			select {
			case <-ctx.Done():
				return fmt.Errorf("waiting for node %s (process %d): %w\n%s", name, node.Process.Pid, ctx.Err(), log)
			case <-time.After(20 * time.Millisecond):
			}
		}
	}
	return nil
}

func (c *cluster) checkNodes() error {
	for name, node := range c.nodes {
		select {
		case <-node.ended:
			log, _ := os.ReadFile(c.logPath(name)) // the error stands without it
			return fmt.Errorf("%w: %s\n%s", errNodeEnded, name, log)
		default:
		}
	}
	return nil
}

// ctl runs spanwin-ctl against the cluster, and returns its standard output.
func (c *cluster) ctl(ctx context.Context, stdin []byte, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, filepath.Join(c.bin, "spanwin-ctl"), args...)
	var stderr bytes.Buffer
	cmd.Env = append(cleanEnvironment(), "SPANWIN_ADDR="+strings.Join(c.addrs, ","))
	cmd.Stdin, cmd.Stderr, cmd.SysProcAttr = bytes.NewReader(stdin), &stderr, endWithParent()
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("spanwin-ctl %s: %w\n%s", strings.Join(args, " "), err, &stderr)
	}
	return string(out), nil
}

// leader returns the name of the node that leads the one data group.
func (c *cluster) leader(ctx context.Context) (string, error) {
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		out, err := c.ctl(ctx, nil, "status", "--output", "json")
		if err != nil {
			return "", err
		}
		var status struct{ Groups []struct{ Leader string } }
		if err := json.Unmarshal([]byte(out), &status); err != nil {
			return "", err
		}
		if len(status.Groups) == 1 && c.nodes[status.Groups[0].Leader] != nil {
			return status.Groups[0].Leader, nil
		}
	}
	return "", errors.New("the data group has no leader")
}

func (c *cluster) kill(name string) {
	_ = c.nodes[name].Process.Kill() // it fails only if the node has ended already
	<-c.nodes[name].ended
	delete(c.nodes, name)
}

func (c *cluster) close() {
	for name := range c.nodes {
		c.kill(name)
	}
	if err := os.RemoveAll(c.dir); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
	}
}
