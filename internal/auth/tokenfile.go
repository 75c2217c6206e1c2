package auth

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"strings"
)

// weakLength is the length below which a token from a file draws a warning.
const weakLength = 16

// fileTokens is what the token files held when last read. Each may have several lines, so that a
// token can be replaced without a moment at which nodes disagree.
type fileTokens struct {
	roles   map[Hash]Role // by hash, so that a lookup's timing gives away nothing useful
	peerKey string        // what this node shows to others when there is no TLS
	weak    bool
}

func readFileTokens(adminFile, metricsFile string) (*fileTokens, error) {
	tokens := &fileTokens{roles: map[Hash]Role{}}
	admins, err := readTokenFile(adminFile)
	if err != nil {
		return nil, fmt.Errorf("--admin-token-file: %w", err)
	}
	tokens.peerKey = peerKey(admins[0])
	for _, token := range admins {
		tokens.roles[hashToken(token)] = Admin
		tokens.roles[hashToken(peerKey(token))] = Node
		tokens.weak = tokens.weak || len(token) < weakLength
	}
	if metricsFile == "" {
		return tokens, nil
	}
	scrapers, err := readTokenFile(metricsFile)
	if err != nil {
		return nil, fmt.Errorf("--metrics-token-file: %w", err)
	}
	for _, token := range scrapers {
		if tokens.roles[hashToken(token)] == Admin {
			return nil, fmt.Errorf("--metrics-token-file: %s holds an admin token: give the scraper one of its own", metricsFile)
		}
		tokens.roles[hashToken(token)] = Scraper
	}
	return tokens, nil
}

// readTokenFile returns at least one token. Its errors never quote the file.
func readTokenFile(path string) ([]string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var tokens []string
	for i, line := range strings.Split(strings.TrimPrefix(string(text), "\ufeff"), "\n") {
		token := strings.TrimSpace(line)
		if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
			return nil, fmt.Errorf("%s, line %d: a token is printable ASCII without spaces", path, i+1)
		}
		if token != "" {
			tokens = append(tokens, token)
		}
	}
	if len(tokens) == 0 {
		return nil, fmt.Errorf("%s is empty: put a long random token in it, as from `openssl rand -hex 32`", path)
	}
	return tokens, nil
}

// peerKey is derived one way, so neither it nor the admin token can stand in for the other.
func peerKey(adminToken string) string {
	mac := hmac.New(sha256.New, []byte(adminToken))
	mac.Write([]byte("spanwin peer key, version 1"))
	return hex.EncodeToString(mac.Sum(nil))
}
