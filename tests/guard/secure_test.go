package guard_test

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/certs"
	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
)

func hasCode(err error, want codes.Code) error {
	if status.Code(err) != want {
		return fmt.Errorf("got %w, want %v", err, want)
	}
	return nil
}

func TestThreeSecureNodes(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{nodes: 3, tls: true, tokens: true})
	c.tenant("acme", nil)
	c.graph("acme/net", 1, "none")
	token := c.token("acme", "write")
	ctx := c.as(token.Token)
	question := &api.QueryRequest{Graph: "acme/net", Query: client.Components()}

	// A new token works at once on every node, and through forwarding.
	for _, n := range c.all {
		_, err := n.graphs().Query(ctx, question)
		testenv.Check(t, err)
	}

	// Renewed certificates are served, and accepted by a node that has to connect anew.
	serial := func(addr string) string {
		conn := must(tls.Dial("tcp", addr, c.trust))
		defer conn.Close()
		return conn.ConnectionState().PeerCertificates[0].SerialNumber.String()
	}
	old := serial(c.all[0].Addr)
	must(certs.Generate(c.dir, []certs.Node{{Name: "n1"}, {Name: "n2"}}))
	testenv.Eventually(t, "the new certificate is served", func() error {
		if serial(c.all[0].Addr) == old || serial(c.all[0].HTTPAddr) == old {
			return errors.New("still the old one")
		}
		return nil
	})
	c.all[2].Kill()
	testenv.Check(t, c.all[2].Start())
	c.all[2].awaitStatus("/readyz", http.StatusOK)

	// A change of leader also ends streams, so they are opened until one round is left alone.
	testenv.Eventually(t, "a revocation has ended idle streams on every node", func() error {
		token := c.token("acme", "write")
		ctx := c.as(token.Token)
		var watches []grpc.ServerStreamingClient[api.Answer]
		var ingests []grpc.BidiStreamingClient[api.InsertRequest, api.InsertResponse]
		for _, n := range c.all {
			ingest := must(n.graphs().Ingest(ctx))
			_ = ingest.Send(repeats("acme/net", 1))
			_, ingestErr := ingest.Recv()
			watch := must(n.graphs().Watch(ctx, &api.WatchRequest{Graph: "acme/net", Query: client.Components()}))
			if _, err := watch.Recv(); err != nil || ingestErr != nil {
				return errors.Join(err, ingestErr)
			}
			watches, ingests = append(watches, watch), append(ingests, ingest)
		}
		testenv.Check(t, c.admin.RevokeToken(t.Context(), token.Id))
		var errs []error
		for i := range c.all {
			_, watchErr := watches[i].Recv()
			_, ingestErr := ingests[i].Recv()
			errs = append(errs, hasCode(watchErr, codes.Unauthenticated), hasCode(ingestErr, codes.Unauthenticated))
		}
		return errors.Join(errs...)
	})

	if code, output := c.ctl(token.Token, "a b\n", "ingest", "acme/net", "-"); code != 0 {
		t.Errorf("ctl ingest: %d %s", code, output)
	}
	if code, output := c.ctl(token.Token, "", "status"); code != 5 {
		t.Errorf("ctl status as a tenant: %d %s", code, output)
	}
	expectPrivate(c, adminToken, metricsToken, token.Token)
}

// expectPrivate checks that the nodes' files are closed to others, and that neither they nor the
// logs hold a secret.
func expectPrivate(c *cluster, secrets ...string) {
	for _, n := range c.all {
		n.Kill()
		texts := map[string][]byte{n.Name + ".log": []byte(n.Log())}
		testenv.Check(c.t, filepath.WalkDir(filepath.Join(c.dir, n.Name), func(path string, entry fs.DirEntry, err error) error {
			if err != nil {
				return err
			}
			if mode := must(entry.Info()).Mode(); mode&0o077 != 0 {
				c.t.Errorf("%s has mode %v", path, mode)
			}
			if !entry.IsDir() {
				texts[path] = must(os.ReadFile(path))
			}
			return nil
		}))
		for path, text := range texts {
			for _, secret := range secrets {
				if bytes.Contains(text, []byte(secret)) {
					c.t.Errorf("%s holds a token", path)
				}
			}
		}
	}
}

func TestRevocationInMidIngestLosesNoCount(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{tokens: true})
	c.tenant("acme", nil)
	g, token := c.graph("acme/net", 1, "count:10"), c.token("acme", "write")
	w := must(c.client(token.Token).Graph("acme/net").Writer(c.as(""), client.WriterConfig{BatchSize: 100}))
	var err error
	for revoked := false; err == nil; err = w.Add(client.Edge{U: "a", V: "b"}) {
		if !revoked && w.Progress().Batches > 20 {
			testenv.Check(t, c.admin.RevokeToken(t.Context(), token.Id))
			revoked = true
		}
	}
	err = w.Close()
	told, applied := w.Progress().Accepted, info(t, g).Accepted
	if !errors.Is(err, client.ErrDenied) || told != applied && !errors.Is(err, client.ErrOutcomeUnknown) {
		t.Errorf("%d edges were applied, and the writer was told of %d: %v", applied, told, err)
	}
}

func TestANodeCutOffFromTheCatalog(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{nodes: 2, tokens: true, flags: []string{"--token-grace", "5s"}})
	c.tenant("acme", nil)
	c.graph("acme/net", 1, "none")
	n, reader := c.all[0], c.as(c.token("acme", "read").Token)
	graphs, health := n.graphs(), grpc_health_v1.NewHealthClient(n.dial())
	ask := &api.QueryRequest{Graph: "acme/net", Query: client.Components(), Stale: true}
	expect := func(what string, code codes.Code, serving grpc_health_v1.HealthCheckResponse_ServingStatus) {
		testenv.Eventually(t, what, func() error {
			if got := must(health.Check(t.Context(), &grpc_health_v1.HealthCheckRequest{})).Status; got != serving {
				return fmt.Errorf("health is %v", got)
			}
			_, err := graphs.Query(reader, ask)
			return hasCode(err, code)
		})
	}
	expect("the token works", codes.OK, grpc_health_v1.HealthCheckResponse_SERVING)

	c.all[1].Kill()
	expect("the node stops trusting its copy", codes.Unavailable, grpc_health_v1.HealthCheckResponse_NOT_SERVING)
	n.awaitStatus("/readyz", http.StatusServiceUnavailable)
	n.awaitStatus("/livez", http.StatusOK)
	_, err := graphs.Query(c.as(adminToken), ask)
	testenv.Check(t, err)

	testenv.Check(t, c.all[1].Start())
	expect("the token works again", codes.OK, grpc_health_v1.HealthCheckResponse_SERVING)
}

func TestAnUnprotectedNodeStaysOnLoopback(t *testing.T) {
	t.Parallel()
	// The test holds the port, so that a node which ignored the rule could not open it either.
	held := must(net.Listen("tcp", "127.0.0.1:0"))
	defer held.Close()
	everywhere := fmt.Sprintf(":%d", held.Addr().(*net.TCPAddr).Port)
	command := localcluster.Command(t.Context(), programs().Node, "--data", t.TempDir(), "--listen", everywhere)
	if output, err := command.CombinedOutput(); err == nil || !strings.Contains(string(output), "--insecure") {
		t.Errorf("%v: %s", err, output)
	}
}
