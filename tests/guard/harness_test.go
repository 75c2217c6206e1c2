// Package guard_test checks tokens, TLS, quotas, limits, HTTP and the console against real node processes.
package guard_test

import (
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/certs"
	_ "github.com/spanwin/spanwin/internal/ctl"  // so that go test's cache follows the programs that it builds
	_ "github.com/spanwin/spanwin/internal/node" // likewise
	"github.com/spanwin/spanwin/internal/testenv"
)

const (
	adminToken   = "the-admin-token-of-the-test-cluster"
	metricsToken = "the-metrics-token-of-the-test-cluster"
	patience     = 90 * time.Second
)

var (
	binDir string
	build  sync.Once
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

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// underRace reports whether the tests run under the race detector. The nodes then do too.
func underRace() bool {
	info, _ := debug.ReadBuildInfo()
	return slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func binary(t testing.TB, name string) string {
	build.Do(func() {
		command := exec.Command("go", "build", fmt.Sprint("-race=", underRace()), "-o", binDir, "./cmd/node", "./cmd/ctl")
		command.Dir = testenv.Root(t)
		if output, err := command.CombinedOutput(); err != nil {
			t.Fatalf("building: %v\n%s", err, output)
		}
	})
	return filepath.Join(binDir, name)
}

// eventually waits for try to return nil.
func eventually(t testing.TB, what string, try func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatalf("waiting until %s: %v", what, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// freeAddress picks from below the ephemeral range, where no outgoing connection can take the port
// before the node binds it.
func freeAddress() string {
	for {
		address := fmt.Sprintf("127.0.0.1:%d", 10_000+rand.IntN(10_000))
		if listener, err := net.Listen("tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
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
	dir   string
	all   []*node
	trust *tls.Config // nil without TLS
	web   *http.Client
	admin *client.Client
}

type node struct {
	cluster              *cluster
	name, addr, httpAddr string
	process              *exec.Cmd
}

// startCluster returns when every node is ready. If the test fails, their logs are shown.
func startCluster(t testing.TB, o options) *cluster {
	if o.memoryMiB > 0 && underRace() {
		t.Skip("skipped: the race detector's own memory would break the cap")
	}
	c := &cluster{t: t, options: o, dir: t.TempDir()}
	var names []certs.Node
	for i := range max(o.nodes, 1) {
		c.all = append(c.all, &node{cluster: c, name: fmt.Sprint("n", i+1), addr: freeAddress(), httpAddr: freeAddress()})
		names = append(names, certs.Node{Name: c.all[i].name})
	}
	check(t, os.WriteFile(filepath.Join(c.dir, "admin.token"), []byte(adminToken), 0o600))
	check(t, os.WriteFile(filepath.Join(c.dir, "metrics.token"), []byte(metricsToken), 0o600))
	if o.tls {
		must(certs.Generate(c.dir, names))
		c.trust = must(certs.ClientTLS(filepath.Join(c.dir, "ca.crt")))
	}
	c.web = &http.Client{Transport: &http.Transport{TLSClientConfig: c.trust.Clone(), ExpectContinueTimeout: patience}, Timeout: patience}
	t.Cleanup(func() {
		c.web.CloseIdleConnections()
		for _, n := range c.all {
			n.kill()
			if log := n.log(); strings.Contains(log, "DATA RACE") {
				t.Errorf("%s:\n%s", n.name, log)
			} else if t.Failed() {
				t.Logf("the log of %s ends:\n%s", n.name, log[max(0, len(log)-1500):])
			}
		}
	})
	for _, n := range c.all {
		n.start()
	}
	for _, n := range c.all {
		n.awaitStatus("/readyz", http.StatusOK)
	}
	c.admin = c.client(adminToken)
	return c
}

// in returns the cluster for use in a subtest.
func (c *cluster) in(t testing.TB) *cluster {
	within := *c
	within.t = t
	return &within
}

func (n *node) start(more ...string) {
	c := n.cluster
	var peers []string
	for _, peer := range c.all {
		peers = append(peers, peer.name+"="+peer.addr)
	}
	args := []string{
		binary(c.t, "node"), "--name", n.name, "--data", n.name, "--listen", n.addr, "--http", n.httpAddr,
		"--peers", strings.Join(peers, ","), "--groups", "2", "--min-free-disk", "1MiB",
	}
	if c.tokens {
		args = append(args, "--admin-token-file", "admin.token", "--metrics-token-file", "metrics.token")
	}
	if c.tls {
		args = append(args, "--tls-cert", n.name+".crt", "--tls-key", n.name+".key", "--tls-ca", "ca.crt")
	}
	args = append(append(args, c.flags...), more...)
	log := must(os.OpenFile(filepath.Join(c.dir, n.name+".log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600))
	defer log.Close()
	n.process = exec.Command(args[0], args[1:]...)
	n.process.Dir, n.process.Stdout, n.process.Stderr = c.dir, log, log
	n.process.SysProcAttr = dieWithParent()
	if c.memoryMiB > 0 {
		n.process.Env = append(os.Environ(), fmt.Sprintf("GOMEMLIMIT=%dMiB", c.memoryMiB))
	}
	check(c.t, n.process.Start())
	if c.memoryMiB > 0 {
		capMemory(c.t, n.process.Process, c.memoryMiB<<20)
	}
}

func (n *node) kill() {
	if n.process != nil {
		_ = n.process.Process.Kill()
		_ = n.process.Wait()
		n.process = nil
	}
}

func (n *node) log() string {
	text, _ := os.ReadFile(filepath.Join(n.cluster.dir, n.name+".log"))
	return string(text)
}
