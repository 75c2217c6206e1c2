package guard_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
)

func (n *node) url() string {
	if n.cluster.tls {
		return "https://" + n.HTTPAddr
	}
	return "http://" + n.HTTPAddr
}

// dial returns a plain gRPC connection, which neither routes nor retries.
func (n *node) dial(options ...grpc.DialOption) *grpc.ClientConn {
	security := insecure.NewCredentials()
	if n.cluster.tls {
		security = credentials.NewTLS(n.cluster.trust)
	}
	conn := must(grpc.NewClient(n.Addr, append(options, grpc.WithTransportCredentials(security))...))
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
	testenv.Eventually(n.cluster.t, fmt.Sprintf("%s of %s gives %d", path, n.Name, want), func() error {
		if got := n.curl("GET "+path, "", ""); got.status != want {
			return fmt.Errorf("%d %s", got.status, got.body)
		}
		return nil
	})
}

func (c *cluster) client(token string) *client.Client {
	config := client.Config{Token: token, TLS: c.trust, Timeout: patience}
	for _, n := range c.all {
		config.Addrs = append(config.Addrs, n.Addr)
	}
	made := must(client.New(config))
	c.t.Cleanup(func() { _ = made.Close() })
	return made
}

// ctl runs spanwin-ctl, and returns its exit code and all that it printed.
func (c *cluster) ctl(token, input string, args ...string) (int, string) {
	command := localcluster.Command(c.as(""), programs().Ctl, append([]string{"--addr", c.all[0].Addr, "--token", token}, args...)...)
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
	testenv.Check(c.t, err)
}

func (c *cluster) token(tenant, role string) *api.CreateTokenResponse {
	c.t.Helper()
	token, err := c.admin.CreateToken(c.t.Context(), tenant, role, "")
	testenv.Check(c.t, err)
	return token
}

func (c *cluster) graph(name string, group uint64, window string, monitors ...string) *client.Graph {
	c.t.Helper()
	_, err := c.admin.CreateGraphIn(c.t.Context(), name, &api.Settings{Window: window, Monitors: monitors}, group)
	testenv.Check(c.t, err)
	return c.admin.Graph(name)
}

// leader returns the node that leads a data group, and another, if there is one.
func (c *cluster) leader(group uint64) (leader, other *node) {
	c.t.Helper()
	testenv.Eventually(c.t, "the group has a leader", func() error {
		status, err := c.admin.Status(c.t.Context())
		for i, n := range c.all {
			if err == nil && status.Groups[group-1].Leader == n.Name {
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
