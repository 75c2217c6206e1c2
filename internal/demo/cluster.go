package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spanwin/spanwin/internal/localcluster"
)

// cluster is three node processes, and the directory of the programs.
type cluster struct {
	*localcluster.Cluster
	bin string
}

func startCluster(ctx context.Context, bin string) (*cluster, error) {
	nodes, err := localcluster.New(localcluster.Config{
		Program: filepath.Join(bin, "spanwin-node"), Flags: []string{"--groups", "1", "--min-free-disk", "16MiB"},
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	if _, err := nodes.Found(ctx, 3); err != nil {
		return nil, errors.Join(err, nodes.Close())
	}
	return &cluster{nodes, bin}, nil
}

// ctl runs spanwin-ctl against the cluster, and returns its standard output.
func (c *cluster) ctl(ctx context.Context, stdin []byte, args ...string) (string, error) {
	cmd := localcluster.Command(ctx, filepath.Join(c.bin, "spanwin-ctl"), args...)
	var stderr bytes.Buffer
	cmd.Env = append(cmd.Env, "SPANWIN_ADDR="+strings.Join(c.Addrs(), ","))
	cmd.Stdin, cmd.Stderr = bytes.NewReader(stdin), &stderr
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
		for _, group := range status.Groups {
			if leader := c.Node(group.Leader); leader != nil && leader.Running() {
				return leader.Name, nil
			}
		}
	}
	return "", errors.New("the data group has no leader")
}

func (c *cluster) close() {
	if err := c.Close(); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
	}
}
