package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func filesOf(dir, name string) Files {
	cert, key := pairPaths(dir, name)
	return Files{Cert: cert, Key: key, CA: filepath.Join(dir, "ca.crt")}
}

func newCluster(t *testing.T) (dir string, n1, n2 *Identity) {
	dir = filepath.Join(t.TempDir(), "certs")
	must(Generate(dir, []Node{{Name: "n1", Hosts: []string{"db.example.com", "192.0.2.1"}}, {Name: "n2"}}))
	log := slog.New(slog.DiscardHandler)
	return dir, must(Load(filesOf(dir, "n1"), log)), must(Load(filesOf(dir, "n2"), log))
}

// handshake returns the server's view of the connection, and either side's error.
func handshake(t *testing.T, server, client *tls.Config) (tls.ConnectionState, error) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	dialled := must(net.Dial("tcp", listener.Addr().String()))
	defer dialled.Close()
	accepted := tls.Server(must(listener.Accept()), server)
	defer accepted.Close()
	clientErr := make(chan error, 1)
	go func() { clientErr <- tls.Client(dialled, client).HandshakeContext(t.Context()) }()
	err := errors.Join(accepted.HandshakeContext(t.Context()), <-clientErr)
	return accepted.ConnectionState(), err
}

func clientFor(dir, host string) *tls.Config {
	config := must(ClientTLS(filepath.Join(dir, "ca.crt")))
	config.ServerName = host
	return config
}

func TestClientsVerifyTheHost(t *testing.T) {
	dir, n1, _ := newCluster(t)
	for host, want := range map[string]bool{"n1": true, "db.example.com": true, "192.0.2.1": true, "127.0.0.1": true, "localhost": true, "n2": false} {
		for _, server := range []*tls.Config{n1.GRPCServer(), n1.HTTPServer()} {
			state, err := handshake(t, server, clientFor(dir, host))
			if (err == nil) != want || FromNode(&state) {
				t.Errorf("as %s: error %v, taken for a node %v", host, err, FromNode(&state))
			}
		}
	}
}

func TestOnlyNodesOfTheClusterArePeers(t *testing.T) {
	dir, n1, n2 := newCluster(t)
	if state, err := handshake(t, n1.GRPCServer(), n2.PeerClient()); err != nil || !FromNode(&state) {
		t.Fatalf("between nodes: error %v, taken for a node %v", err, FromNode(&state))
	}

	_, stranger, _ := newCluster(t)
	if _, err := handshake(t, stranger.GRPCServer(), n1.PeerClient()); err == nil {
		t.Error("a node trusted a server of another cluster")
	}
	client := clientFor(dir, "n1")
	client.GetClientCertificate = stranger.PeerClient().GetClientCertificate
	if _, err := handshake(t, n1.GRPCServer(), client); err == nil {
		t.Error("a node accepted a certificate of another cluster")
	}

	ca, _, _ := openAuthority(dir)
	template := nodeTemplate(Node{Name: "app"})
	template.DNSNames = []string{"*.spanwin.internal"}
	must(issue(dir, "app", template, ca))
	app := []tls.Certificate{must(tls.LoadX509KeyPair(pairPaths(dir, "app")))}
	client = clientFor(dir, "n1")
	client.Certificates = app
	if state, err := handshake(t, n1.GRPCServer(), client); err != nil || FromNode(&state) {
		t.Errorf("the CA's certificate for an application: error %v, taken for a node %v", err, FromNode(&state))
	}
	if _, err := handshake(t, &tls.Config{Certificates: app}, n1.PeerClient()); err == nil {
		t.Error("a node took an application for a peer")
	}
	if _, err := Load(filesOf(dir, "app"), nil); err == nil || !strings.Contains(err.Error(), PeerName) {
		t.Errorf("loading an application's certificate as a node's: %v", err)
	}
}

func TestRenewedFilesArePickedUp(t *testing.T) {
	dir, n1, n2 := newCluster(t)
	served := func() *x509.Certificate {
		t.Helper()
		n1.checked = time.Time{}
		var leaf *x509.Certificate
		client := clientFor(dir, "n1")
		client.VerifyConnection = func(s tls.ConnectionState) error { leaf = s.PeerCertificates[0]; return nil }
		must(handshake(t, n1.GRPCServer(), client))
		return leaf
	}
	first := served()

	if err := os.WriteFile(filesOf(dir, "n1").Key, []byte("half a file"), 0o600); err != nil {
		t.Fatal(err)
	}
	if !served().Equal(first) {
		t.Error("a damaged key displaced the working certificate")
	}

	if written := must(Generate(dir, []Node{{Name: "n1"}})); len(written) != 2 {
		t.Errorf("a renewal wrote %v", written)
	}
	if served().Equal(first) {
		t.Error("the old certificate is still served")
	}
	must(handshake(t, n2.GRPCServer(), n1.PeerClient()))
}

func TestTheCAChangesWithoutARestart(t *testing.T) {
	dir, n1, _ := newCluster(t)
	nextDir, next, _ := newCluster(t)
	both := append(must(os.ReadFile(n1.files.CA)), must(os.ReadFile(next.files.CA))...)
	for _, d := range []string{dir, nextDir} {
		if err := os.WriteFile(filepath.Join(d, "ca.crt"), both, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	n1.checked, next.checked = time.Time{}, time.Time{}
	must(handshake(t, n1.GRPCServer(), next.PeerClient()))
	must(handshake(t, next.GRPCServer(), n1.PeerClient()))
}

func TestKeysArePrivate(t *testing.T) {
	dir, _, _ := newCluster(t)
	for _, name := range []string{".", "ca.key", "n1.key"} {
		if mode := must(os.Stat(filepath.Join(dir, name))).Mode(); mode&0o077 != 0 {
			t.Errorf("%s has mode %v", name, mode)
		}
	}
}

func TestHalfACAIsNeverReplaced(t *testing.T) {
	dir, n1, _ := newCluster(t)
	before := must(os.ReadFile(n1.files.CA))
	if err := os.Remove(filepath.Join(dir, "ca.key")); err != nil {
		t.Fatal(err)
	}
	if _, err := Generate(dir, []Node{{Name: "n3"}}); err == nil || !bytes.Equal(before, must(os.ReadFile(n1.files.CA))) {
		t.Errorf("without ca.key: %v", err)
	}
}

func TestBadNodesWriteNothing(t *testing.T) {
	for _, nodes := range [][]Node{
		nil, {{Name: ""}}, {{Name: "../x"}}, {{Name: "CA"}}, {{Name: "a"}, {Name: "A"}},
		{{Name: "a", Hosts: []string{"a:7420"}}}, {{Name: "a", Hosts: []string{""}}},
	} {
		dir := filepath.Join(t.TempDir(), "certs")
		if _, err := Generate(dir, nodes); !errors.Is(err, ErrBadNode) || !missing(dir) {
			t.Errorf("%v: %v", nodes, err)
		}
	}
}
