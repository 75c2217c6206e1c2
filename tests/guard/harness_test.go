// Package guard_test checks tokens, TLS, quotas, limits, HTTP and the console against real node processes.
package guard_test

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/certs"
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

func binary(t testing.TB, name string) string {
	build.Do(func() {
		command := exec.Command("go", "build", "-o", binDir, "./cmd/node", "./cmd/ctl")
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
			if n.kill(); t.Failed() {
				log := n.log()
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

func (n *node) url() string {
	if n.cluster.tls {
		return "https://" + n.httpAddr
	}
	return "http://" + n.httpAddr
}

// dial returns a plain gRPC connection, which neither routes nor retries.
func (n *node) dial(options ...grpc.DialOption) *grpc.ClientConn {
	security := insecure.NewCredentials()
	if n.cluster.tls {
		security = credentials.NewTLS(n.cluster.trust)
	}
	conn := must(grpc.NewClient(n.addr, append(options, grpc.WithTransportCredentials(security))...))
	n.cluster.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (n *node) graphs() api.GraphsClient { return api.NewGraphsClient(n.dial()) }

// as returns a context whose calls carry token, if it is not empty.
func (c *cluster) as(token string) context.Context {
	ctx, cancel := context.WithTimeout(c.t.Context(), 2*patience)
	c.t.Cleanup(cancel)
	if token == "" {
		return ctx
	}
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
}

type reply struct {
	status int
	header http.Header
	body   string
}

func (n *node) request(line, token, body string) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	request := must(http.NewRequestWithContext(n.cluster.t.Context(), method, n.url()+path, strings.NewReader(body)))
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return request
}

// send gives status 0 if the node did not answer.
func (n *node) send(request *http.Request) reply {
	response, err := n.cluster.web.Do(request)
	if err != nil {
		return reply{body: err.Error()}
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return reply{response.StatusCode, response.Header, string(bytes.TrimSpace(body))}
}

// curl sends a request such as "GET /livez".
func (n *node) curl(line, token, body string) reply { return n.send(n.request(line, token, body)) }

func (n *node) awaitStatus(path string, want int) {
	n.cluster.t.Helper()
	eventually(n.cluster.t, fmt.Sprintf("%s of %s gives %d", path, n.name, want), func() error {
		if got := n.curl("GET "+path, "", ""); got.status != want {
			return fmt.Errorf("%d %s", got.status, got.body)
		}
		return nil
	})
}

func (c *cluster) client(token string) *client.Client {
	config := client.Config{Token: token, TLS: c.trust, Timeout: patience}
	for _, n := range c.all {
		config.Addrs = append(config.Addrs, n.addr)
	}
	made := must(client.New(config))
	c.t.Cleanup(func() { _ = made.Close() })
	return made
}

// ctl runs spanwin-ctl, and returns its exit code and all that it printed.
func (c *cluster) ctl(token, input string, args ...string) (int, string) {
	command := exec.CommandContext(c.as(""), binary(c.t, "ctl"), append([]string{"--addr", c.all[0].addr, "--token", token}, args...)...)
	if c.tls {
		command.Args = append(command.Args, "--tls-ca", filepath.Join(c.dir, "ca.crt"))
	}
	command.Stdin = strings.NewReader(input)
	output, _ := command.CombinedOutput()
	return command.ProcessState.ExitCode(), string(output)
}

func (c *cluster) tenant(name string, quotas *api.Quotas) {
	c.t.Helper()
	_, err := c.admin.CreateTenant(c.t.Context(), name, quotas)
	check(c.t, err)
}

func (c *cluster) token(tenant, role string) *api.CreateTokenResponse {
	c.t.Helper()
	token, err := c.admin.CreateToken(c.t.Context(), tenant, role, "")
	check(c.t, err)
	return token
}

func (c *cluster) graph(name string, group uint64, window string, monitors ...string) *client.Graph {
	c.t.Helper()
	_, err := c.admin.CreateGraphIn(c.t.Context(), name, &api.Settings{Window: window, Monitors: monitors}, group)
	check(c.t, err)
	return c.admin.Graph(name)
}

// leader returns the node that leads a data group, and another, if there is one.
func (c *cluster) leader(group uint64) (leader, other *node) {
	c.t.Helper()
	eventually(c.t, "the group has a leader", func() error {
		status, err := c.admin.Status(c.t.Context())
		for i, n := range c.all {
			if err == nil && status.Groups[group-1].Leader == n.name {
				leader, other = n, c.all[(i+1)%len(c.all)]
				return nil
			}
		}
		return fmt.Errorf("status %v, error %w", status, err)
	})
	return leader, other
}

// pairs returns n edges between 2n vertices that no other prefix has.
func pairs(prefix string, n int) []client.Edge {
	edges := make([]client.Edge, n)
	for i := range edges {
		edges[i] = client.Edge{U: fmt.Sprint(prefix, "u", i), V: fmt.Sprint(prefix, "v", i)}
	}
	return edges
}

// repeats returns a request of n copies of one edge.
func repeats(graph string, n int) *api.InsertRequest {
	request, edge := &api.InsertRequest{Graph: graph, Edges: make([]*api.Edge, n)}, &api.Edge{U: "a", V: "b"}
	for i := range request.Edges {
		request.Edges[i] = edge
	}
	return request
}

func expectReason(t testing.TB, what string, err error, reason api.Reason, quota string) {
	t.Helper()
	if detail := api.DetailOf(err); detail.GetReason() != reason || detail.GetQuota() != quota {
		t.Errorf("%s: got %v (%v), want %v %s", what, detail, err, reason, quota)
	}
}
