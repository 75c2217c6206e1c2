package certs

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"time"
)

// recheckEvery bounds how often handshakes read the files.
const recheckEvery = time.Second

// Files names a node's PEM files. CA may hold several certificates, as it does while the CA changes.
type Files struct {
	Cert, Key, CA string
}

// Identity is a node's certificate and the authorities it trusts. New connections see renewed files
// within a second; files that do not load or do not belong together leave the last good set in use.
type Identity struct {
	files Files
	log   *slog.Logger

	mu        sync.Mutex
	current   *material
	checked   time.Time
	complaint string // the last error logged, so that a lasting fault is logged once
}

type material struct {
	cert  tls.Certificate
	roots *x509.CertPool
}

// Load reads the files and checks that other nodes would accept them.
func Load(files Files, log *slog.Logger) (*Identity, error) {
	m, err := files.read()
	if err != nil {
		return nil, err
	}
	return &Identity{files: files, log: log, current: m, checked: time.Now()}, nil
}

func (f Files) read() (*material, error) {
	cert, err := tls.LoadX509KeyPair(f.Cert, f.Key)
	if err != nil {
		return nil, fmt.Errorf("loading certificate %s with key %s: %w", f.Cert, f.Key, err)
	}
	roots, err := readRoots(f.CA)
	if err != nil {
		return nil, err
	}
	chain, err := x509.ParseCertificates(slices.Concat(cert.Certificate...))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Cert, err)
	}
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		if err := verifyNode(chain, roots, usage); err != nil {
			return nil, fmt.Errorf("%s is not a node's certificate under %s (spanwin-ctl certs create makes one): %w", f.Cert, f.CA, err)
		}
	}
	return &material{cert: cert, roots: roots}, nil
}

func readRoots(path string) (*x509.CertPool, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, fmt.Errorf("loading the CA: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate: give the cluster's ca.crt", path)
	}
	return roots, nil
}

func verifyNode(chain []*x509.Certificate, roots *x509.CertPool, usage x509.ExtKeyUsage) error {
	if len(chain) == 0 {
		return errors.New("no certificate was presented")
	}
	if !namesPeer(chain[0]) {
		return fmt.Errorf("the certificate lacks the DNS name %s", PeerName)
	}
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{usage}}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	_, err := chain[0].Verify(options)
	return err
}

// namesPeer asks for the exact name: a wildcard that happens to cover it makes no node.
func namesPeer(cert *x509.Certificate) bool { return slices.Contains(cert.DNSNames, PeerName) }

func (id *Identity) fresh() *material {
	id.mu.Lock()
	defer id.mu.Unlock()
	if time.Since(id.checked) < recheckEvery {
		return id.current
	}
	id.checked = time.Now()
	m, err := id.files.read()
	if err != nil {
		if err.Error() != id.complaint {
			id.complaint = err.Error()
			id.log.Warn("keeping the certificate in use, because the files do not load", "error", err)
		}
		return id.current
	}
	if !m.cert.Leaf.Equal(id.current.cert.Leaf) || !m.roots.Equal(id.current.roots) {
		id.log.Info("loaded renewed certificate files", "expires", m.cert.Leaf.NotAfter)
	}
	id.current, id.complaint = m, ""
	return m
}

// Expires returns the end of the certificate in use.
func (id *Identity) Expires() time.Time { return id.fresh().cert.Leaf.NotAfter }

// GRPCServer is for the port that clients and peers share. A caller need show no certificate, but
// one that it shows must be the CA's; FromNode then tells a peer from a client.
func (id *Identity) GRPCServer() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			m := id.fresh()
			return &tls.Config{
				MinVersion:   tls.VersionTLS12,
				NextProtos:   []string{"h2"},
				Certificates: []tls.Certificate{m.cert},
				ClientAuth:   tls.VerifyClientCertIfGiven,
				ClientCAs:    m.roots,
				// A resumed session would skip the check against a CA file that has since changed.
				SessionTicketsDisabled: true,
			}, nil
		},
	}
}

// HTTPServer asks for no client certificate, which would make a browser prompt for one.
func (id *Identity) HTTPServer() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &id.fresh().cert, nil },
	}
}

// PeerClient is for dialling another node, at whatever address.
func (id *Identity) PeerClient() *tls.Config {
	return &tls.Config{
		MinVersion:           tls.VersionTLS13,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &id.fresh().cert, nil },
		// The built-in check knows only a fixed set of roots. VerifyConnection takes its place.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			return verifyNode(state.PeerCertificates, id.fresh().roots, x509.ExtKeyUsageServerAuth)
		},
	}
}

// FromNode reports whether a connection accepted under GRPCServer was made by a node.
func FromNode(state *tls.ConnectionState) bool {
	return len(state.VerifiedChains) > 0 && namesPeer(state.VerifiedChains[0][0])
}

// ClientTLS is for clients. It trusts the certificates in caFile, or the system's if caFile is empty.
func ClientTLS(caFile string) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile == "" {
		return config, nil
	}
	var err error
	if config.RootCAs, err = readRoots(caFile); err != nil {
		return nil, err
	}
	return config, nil
}
