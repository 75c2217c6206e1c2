// Package guard_test checks tokens, TLS, quotas, limits, HTTP and the console against real node processes.
package guard_test

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/certs"
	_ "github.com/spanwin/spanwin/internal/ctl" // so that go test's cache follows the programs that it builds
	"github.com/spanwin/spanwin/internal/localcluster"
	_ "github.com/spanwin/spanwin/internal/node" // likewise
	"github.com/spanwin/spanwin/internal/testenv"
)

const (
	adminToken   = "the-admin-token-of-the-test-cluster"
	metricsToken = "the-metrics-token-of-the-test-cluster"
	patience     = testenv.Patience
)

var (
	binDir   string
	programs = sync.OnceValue(func() localcluster.Programs {
		return must(localcluster.Build(binDir, localcluster.BuildOptions{Race: localcluster.UnderRace()}))
	})
)

func TestMain(m *testing.M) {
	binDir = must(os.MkdirTemp("", "spanwin-guard-"))
	code := m.Run()
	_ = os.RemoveAll(binDir)
	os.Exit(code)
}

// must is for steps that only set a test up.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

type options struct {
	nodes       int // 1 by default
	tls, tokens bool
	flags       []string
	memoryMiB   int // told to the node as GOMEMLIMIT, and enforced by capMemory
}

type cluster struct {
	t testing.TB
	options
	dir   string // the nodes' working directory
	all   []*node
	trust *tls.Config // nil without TLS
	web   *http.Client
	admin *client.Client
}

type node struct {
	*localcluster.Node
	cluster *cluster
}

func (o options) config() localcluster.Config {
	config := localcluster.Config{Program: programs().Node, HTTP: true, Flags: []string{"--groups", "2", "--min-free-disk", "1MiB"}}
	if o.tokens {
		config.Flags = append(config.Flags, "--admin-token-file", "admin.token", "--metrics-token-file", "metrics.token")
	}
	if o.memoryMiB > 0 {
		config.Env = []string{fmt.Sprintf("GOMEMLIMIT=%dMiB", o.memoryMiB)}
	}
	config.Flags = append(config.Flags, o.flags...)
	return config
}

// startCluster returns when every node is ready. If the test fails, their logs are shown.
func startCluster(t testing.TB, o options) *cluster {
	if o.memoryMiB > 0 && localcluster.UnderRace() {
		t.Skip("skipped: the race detector's own memory would break the cap")
	}
	local := must(localcluster.New(o.config()))
	c := &cluster{t: t, options: o, dir: local.Dir}
	t.Cleanup(func() {
		c.showLogs()
		testenv.Check(t, local.Close())
	})
	testenv.Check(t, os.WriteFile(filepath.Join(c.dir, "admin.token"), []byte(adminToken), 0o600))
	testenv.Check(t, os.WriteFile(filepath.Join(c.dir, "metrics.token"), []byte(metricsToken), 0o600))
	for _, n := range must(local.Add(max(o.nodes, 1))) {
		c.all = append(c.all, &node{n, c})
		if o.tls {
			must(certs.Generate(c.dir, []certs.Node{{Name: n.Name}}))
			c.trust = must(certs.ClientTLS(filepath.Join(c.dir, "ca.crt")))
			n.Flags = []string{"--tls-cert", n.Name + ".crt", "--tls-key", n.Name + ".key", "--tls-ca", "ca.crt"}
		}
	}
	c.web = &http.Client{Transport: &http.Transport{TLSClientConfig: c.trust.Clone(), ExpectContinueTimeout: patience}, Timeout: patience}
	t.Cleanup(c.web.CloseIdleConnections)

	testenv.Check(t, localcluster.StartTogether(c.as(""), local.Nodes()...))
	for _, n := range c.all {
		n.awaitStatus("/readyz", http.StatusOK)
		if o.memoryMiB > 0 {
			capMemory(t, n.Process(), int64(o.memoryMiB)<<20)
		}
	}
	c.admin = c.client(adminToken)
	return c
}

func (c *cluster) showLogs() {
	for _, n := range c.all {
		if log := n.Log(); strings.Contains(log, "DATA RACE") {
			c.t.Errorf("%s:\n%s", n.Name, log)
		} else if c.t.Failed() {
			c.t.Logf("the log of %s ends:\n%s", n.Name, log[max(0, len(log)-1500):])
		}
	}
}

// in returns the cluster for use in a subtest.
func (c *cluster) in(t testing.TB) *cluster {
	within := *c
	within.t = t
	return &within
}

// capMemory does what a control group would, without needing the right to make one: it kills the
// process when it holds more than limit bytes that the kernel could not reclaim. `ulimit -d` would
// not do, since it also counts the address space that Go has given back.
func capMemory(t testing.TB, process *localcluster.Process, limit int64) {
	if _, err := process.Usage(); err != nil {
		t.Logf("the node is told its memory limit, but cannot be held to it here: %v", err)
		return
	}
	peak := make(chan int64, 1)
	go func() {
		var most int64
		for ; t.Context().Err() == nil && most <= limit; time.Sleep(10 * time.Millisecond) {
			usage, _ := process.Usage() // zero once it has ended
			most = max(most, usage.Memory)
		}
		if most > limit {
			process.Kill()
		}
		peak <- most
	}()
	t.Cleanup(func() {
		most := <-peak
		t.Logf("the node held at most %d MiB of %d", most>>20, limit>>20)
		if most == 0 || most > limit {
			t.Fail()
		}
	})
}
