// Package e2e_test drives real node processes through their public surface.
package e2e_test

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	_ "github.com/spanwin/spanwin/internal/ctl" // so that go test's cache follows the programs that it builds
	"github.com/spanwin/spanwin/internal/localcluster"
	_ "github.com/spanwin/spanwin/internal/node" // likewise
	"github.com/spanwin/spanwin/internal/testenv"
)

const (
	patience = testenv.Patience
	// shownLogLines is how much of each node's log a failed test prints.
	shownLogLines = 150
)

var binDir string

func TestMain(m *testing.M) {
	var err error
	if binDir, err = os.MkdirTemp("", "spanwin-e2e-"); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(binDir)
	m.Run()
}

// programs have the failpoints compiled in, and the race detector if the tests do.
var programs = sync.OnceValues(func() (localcluster.Programs, error) {
	return localcluster.Build(binDir, localcluster.BuildOptions{Faults: true, Race: localcluster.UnderRace()})
})

// patient returns a context for one wait.
func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// cluster is a localcluster that fails its test. Call its methods from the test's own goroutine.
type cluster struct {
	*localcluster.Cluster
	t        testing.TB
	programs localcluster.Programs
	// client knows the nodes that there were when it was made, and learns of others by itself.
	client *client.Client
}

// newCluster returns a cluster with no nodes, whose nodes will all have these flags. The test fails
// if a node logs a panic or a data race, and a failed test shows the ends of the logs.
func newCluster(t testing.TB, flags ...string) *cluster {
	t.Helper()
	built, err := programs()
	testenv.Check(t, err)
	local, err := localcluster.New(localcluster.Config{Program: built.Node, Flags: append([]string{"--min-free-disk", "16MiB"}, flags...)})
	testenv.Check(t, err)
	c := &cluster{Cluster: local, t: t, programs: built}
	t.Cleanup(c.finish)
	return c
}

// startCluster returns a new cluster of so many nodes, once all its groups have leaders.
func startCluster(t testing.TB, nodes int, flags ...string) *cluster {
	t.Helper()
	c := newCluster(t, flags...)
	_, err := c.Found(patient(t), nodes)
	testenv.Check(t, err)
	c.client = c.connect(client.Config{})
	c.healthy()
	return c
}

func (c *cluster) finish() {
	for _, n := range c.Nodes() {
		n.Kill()
		for _, mark := range []string{"WARNING: DATA RACE", "\npanic: ", "\nfatal error: "} {
			if _, report, found := strings.Cut(n.Log(), mark); found {
				c.t.Errorf("node %s: %s%.6000s", n.Name, mark, report)
			}
		}
	}
	if c.t.Failed() {
		for _, n := range c.Nodes() {
			lines := strings.Split(n.Log(), "\n")
			c.t.Logf("the log of %s ends:\n%s", n.Name, strings.Join(lines[max(0, len(lines)-shownLogLines):], "\n"))
		}
	}
	testenv.Check(c.t, c.Close())
}

// connect returns a client that is closed with the test. By default it starts from all the nodes.
func (c *cluster) connect(config client.Config) *client.Client {
	c.t.Helper()
	if config.Addrs == nil {
		config.Addrs = c.Addrs()
	}
	if config.Timeout == 0 {
		config.Timeout = patience
	}
	connected, err := client.New(config)
	testenv.Check(c.t, err)
	c.t.Cleanup(func() { _ = connected.Close() })
	return connected
}

func (c *cluster) join() *localcluster.Node {
	c.t.Helper()
	n, err := c.Join(patient(c.t))
	testenv.Check(c.t, err)
	return n
}

// restart kills the nodes that are running, starts them all, and waits until they are ready.
func (c *cluster) restart(nodes ...*localcluster.Node) {
	c.t.Helper()
	for _, n := range nodes {
		n.Kill()
	}
	for _, n := range nodes {
		testenv.Check(c.t, n.Start())
	}
	for _, n := range nodes {
		testenv.Check(c.t, n.WaitReady(patient(c.t)))
	}
}

// awaitStatus returns the first status that passes.
func (c *cluster) awaitStatus(what string, passes func(*api.StatusResponse) bool) (status *api.StatusResponse) {
	c.t.Helper()
	ctx := patient(c.t)
	testenv.Eventually(c.t, what, func() (err error) {
		if status, err = c.client.Status(ctx); err == nil && !passes(status) {
			err = fmt.Errorf("the status is %v", status)
		}
		return err
	})
	return status
}

// healthy waits until every member is up, and every group has a leader and no replica in training.
func (c *cluster) healthy() *api.StatusResponse {
	c.t.Helper()
	return c.awaitStatus("the cluster is healthy", func(s *api.StatusResponse) bool {
		return s.Catalog.Leader != "" &&
			!slices.ContainsFunc(s.Nodes, func(n *api.NodeStatus) bool { return !n.Up }) &&
			!slices.ContainsFunc(s.Groups, func(g *api.GroupStatus) bool { return g.Leader == "" || len(g.Learners) > 0 })
	})
}

// leader returns the node that leads a data group, or the catalog for group 0.
func (c *cluster) leader(group uint64) *localcluster.Node {
	c.t.Helper()
	of := func(s *api.StatusResponse) string {
		return append([]*api.GroupStatus{s.Catalog}, s.Groups...)[group].Leader
	}
	return c.Node(of(c.awaitStatus(fmt.Sprint("there is a leader of group ", group), func(s *api.StatusResponse) bool { return of(s) != "" })))
}

// verify waits until every replica gives a digest, and fails at once if two differ. It returns the
// digest of each graph.
func (c *cluster) verify() map[string]string {
	c.t.Helper()
	ctx, digests := patient(c.t), map[string]string{}
	testenv.Eventually(c.t, "all replicas give digests", func() error {
		report, err := c.client.Verify(ctx)
		clear(digests)
		for _, group := range report.GetGroups() {
			given := slices.DeleteFunc(slices.Clone(group.Replicas), func(r *api.ReplicaDigest) bool { return r.Error != "" })
			if slices.ContainsFunc(given, func(r *api.ReplicaDigest) bool { return r.Digest != given[0].Digest }) {
				c.t.Fatalf("replicas differ: %v", group)
			}
			if !group.Ok {
				err = fmt.Errorf("%v", group)
			}
			for _, g := range group.Graphs {
				digests[g.Graph] = g.Digest
			}
		}
		return err
	})
	return digests
}

func (c *cluster) run(stdin io.Reader, program string, args ...string) testenv.Outcome {
	c.t.Helper()
	return testenv.Run(c.t, localcluster.Command(patient(c.t), program, args...), stdin)
}

// tryCtl runs spanwin-ctl against the cluster.
func (c *cluster) tryCtl(stdin io.Reader, args ...string) testenv.Outcome {
	c.t.Helper()
	return c.run(stdin, c.programs.Ctl, append([]string{"--addr", strings.Join(c.Addrs(), ","), "--timeout", patience.String()}, args...)...)
}

// ctl is tryCtl for a command that must succeed, and returns its standard output.
func (c *cluster) ctl(args ...string) string {
	c.t.Helper()
	result := c.tryCtl(nil, args...)
	if result.Code != 0 {
		c.t.Fatalf("spanwin-ctl %s: exit code %d\n%s", strings.Join(args, " "), result.Code, result.Stderr)
	}
	return result.Stdout
}
