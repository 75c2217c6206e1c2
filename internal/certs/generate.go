// Package certs makes the certificates of a first cluster, and turns certificate files into TLS
// configurations that follow the files as they are renewed.
package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

// PeerName is the DNS name that marks a certificate as a node's. Nodes look for it in place of a
// host name, so they may change address, and the CA may sign other certificates that open nothing.
const PeerName = "peer.spanwin.internal"

const (
	caName       = "ca"
	caLifetime   = 10 * 365 * 24 * time.Hour
	nodeLifetime = 2 * 365 * 24 * time.Hour // macOS refuses more than 825 days
	clockSkew    = time.Hour
)

// ErrBadNode is wrapped by the errors that Generate returns for a name or host it cannot use.
var ErrBadNode = errors.New("cannot make a certificate")

var dnsName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}(\.[A-Za-z0-9_][A-Za-z0-9_-]{0,62})*$`)

// Node asks for one certificate. It is valid for Hosts (DNS names and IP addresses), for Name and
// for loopback.
type Node struct {
	Name  string
	Hosts []string
}

// Generate writes NAME.crt and NAME.key into dir for each node, and returns the paths it wrote.
// It signs with dir's ca.crt and ca.key, which it makes if neither exists, so a second call adds
// nodes to a cluster or renews them.
func Generate(dir string, nodes []Node) ([]string, error) {
	if err := checkNodes(nodes); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	ca, written, err := openAuthority(dir)
	if err != nil {
		return nil, err
	}
	for _, node := range nodes {
		paths, err := issue(dir, node.Name, nodeTemplate(node), ca)
		if err != nil {
			return written, err
		}
		written = append(written, paths...)
	}
	return written, nil
}

func checkNodes(nodes []Node) error {
	if len(nodes) == 0 {
		return fmt.Errorf("%w: name at least one node", ErrBadNode)
	}
	seen := map[string]bool{}
	for _, node := range nodes {
		folded := strings.ToLower(node.Name) // some file systems ignore case
		switch {
		case !dnsName.MatchString(node.Name):
			return fmt.Errorf("%w for node %q: use letters, digits, '-', '_' and '.'", ErrBadNode, node.Name)
		case folded == caName:
			return fmt.Errorf("%w for node %q: its files would replace the CA's; choose another name", ErrBadNode, node.Name)
		case seen[folded]:
			return fmt.Errorf("%w for node %q: it is named twice", ErrBadNode, node.Name)
		}
		seen[folded] = true
		for _, host := range node.Hosts {
			if net.ParseIP(host) == nil && !dnsName.MatchString(strings.TrimPrefix(host, "*.")) {
				return fmt.Errorf("%w for host %q: give a DNS name or an IP address, without a port", ErrBadNode, host)
			}
		}
	}
	return nil
}

func nodeTemplate(node Node) *x509.Certificate {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: node.Name},
		NotAfter:    time.Now().Add(nodeLifetime),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	hosts := append([]string{node.Name, PeerName, "localhost", "127.0.0.1", "::1"}, node.Hosts...)
	slices.Sort(hosts)
	for _, host := range slices.Compact(hosts) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return template
}

// openAuthority loads dir's CA, or makes one and returns the paths it wrote. It never replaces a
// CA of which one file remains: every certificate of the cluster hangs on it.
func openAuthority(dir string) (*tls.Certificate, []string, error) {
	certPath, keyPath := pairPaths(dir, caName)
	var written []string
	if missing(certPath) && missing(keyPath) {
		var err error
		written, err = issue(dir, caName, &x509.Certificate{
			Subject:               pkix.Name{CommonName: "Spanwin cluster CA"},
			NotAfter:              time.Now().Add(caLifetime),
			KeyUsage:              x509.KeyUsageCertSign,
			BasicConstraintsValid: true,
			IsCA:                  true,
			MaxPathLenZero:        true,
		}, nil)
		if err != nil {
			return nil, nil, err
		}
	}
	ca, err := tls.LoadX509KeyPair(certPath, keyPath)
	if err != nil {
		return nil, nil, fmt.Errorf("signing needs both %s and %s (use an empty directory for a new CA): %w", certPath, keyPath, err)
	}
	if !ca.Leaf.IsCA || time.Now().After(ca.Leaf.NotAfter) {
		return nil, nil, fmt.Errorf("%s has expired or is not a CA's certificate: use an empty directory for a new CA", certPath)
	}
	return &ca, written, nil
}

// issue makes a key and its certificate, signed by ca, or by itself if ca is nil.
func issue(dir, name string, template *x509.Certificate, ca *tls.Certificate) ([]string, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template.NotBefore = time.Now().Add(-clockSkew)
	parent, signer := template, crypto.PrivateKey(key)
	if ca != nil {
		parent, signer = ca.Leaf, ca.PrivateKey
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	if err != nil {
		return nil, fmt.Errorf("signing the certificate of %s: %w", name, err)
	}
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	certPath, keyPath := pairPaths(dir, name)
	if err := writePEM(keyPath, "PRIVATE KEY", keyDER, 0o600); err != nil {
		return nil, err
	}
	if err := writePEM(certPath, "CERTIFICATE", certDER, 0o644); err != nil {
		return nil, err
	}
	return []string{certPath, keyPath}, nil
}

func pairPaths(dir, name string) (cert, key string) {
	return filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key")
}

func missing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// writePEM replaces path by a rename, so that a running node never reads half a file.
func writePEM(path, kind string, der []byte, mode fs.FileMode) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	err = pem.Encode(file, &pem.Block{Type: kind, Bytes: der})
	if err := errors.Join(err, file.Chmod(mode), file.Sync(), file.Close()); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}
	return os.Rename(file.Name(), path)
}
