// Package auth decides who is calling and what they may call. One table lists every gRPC and HTTP
// route, and what is not in it is denied.
package auth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"google.golang.org/grpc/metadata"
)

const (
	tokenPrefix = "spw_" // lets secret scanners find a leaked token
	tokenHeader = "authorization"
)

// Hash is all that is stored of a token. Tokens are random, so they need no salt or slow hash.
type Hash = [sha256.Size]byte

// NewToken returns a secret to show once, an id under which to list and revoke it, and the hash to
// store. The secret begins with the id, so that whoever finds a leaked one knows what to revoke.
func NewToken() (secret, id string, hash Hash) {
	var random [6]byte
	_, _ = rand.Read(random[:]) // never fails
	id = hex.EncodeToString(random[:])
	secret = tokenPrefix + id + "_" + rand.Text()
	return secret, id, hashToken(secret)
}

// isTenantToken reports whether NewToken could have made secret.
func isTenantToken(secret string) bool { return strings.HasPrefix(secret, tokenPrefix) }

func hashToken(secret string) Hash { return sha256.Sum256([]byte(secret)) }

// bearer returns the token of an Authorization header, or "" if there is not exactly one.
func bearer(headers []string) string {
	if len(headers) != 1 {
		return ""
	}
	scheme, token, _ := strings.Cut(headers[0], " ")
	if !strings.EqualFold(scheme, "bearer") {
		return ""
	}
	return strings.TrimSpace(token)
}

// Forward returns a context in which a call to another node carries the token of the call being
// served. That node checks the token for itself: forwarding lends a caller no rights.
func Forward(ctx context.Context) context.Context {
	for _, header := range metadata.ValueFromIncomingContext(ctx, tokenHeader) {
		ctx = metadata.AppendToOutgoingContext(ctx, tokenHeader, header)
	}
	return ctx
}
