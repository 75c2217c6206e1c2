package catalog

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
)

// Tenant owns graphs and tokens.
type Tenant struct {
	Name  string `json:"name"`
	Quota Quota  `json:"quota"`
}

// Quota bounds what a tenant may use. Zero sets no bound.
type Quota struct {
	Graphs         uint64 `json:"graphs,omitempty"`
	Vertices       uint64 `json:"vertices,omitempty"`
	Bytes          uint64 `json:"bytes,omitempty"`
	EdgesPerSecond uint64 `json:"edges_per_second,omitempty"`
}

// Role is what a token may do with its tenant's graphs.
type Role string

// The roles. Write includes read.
const (
	Read  Role = "read"
	Write Role = "write"
)

// TokenHash is the SHA-256 of a token's secret, which itself is stored nowhere.
type TokenHash [sha256.Size]byte

// MarshalText returns the hash in hexadecimal.
func (h TokenHash) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h[:]), nil }

// UnmarshalText is the inverse of MarshalText.
func (h *TokenHash) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(h)) {
		return fmt.Errorf("a token hash has %d digits, not %d", hex.EncodedLen(len(h)), len(text))
	}
	_, err := hex.Decode(h[:], text)
	return err
}

// Token gives its holder a role in one tenant.
type Token struct {
	// ID names it in lists and revocations, and is no secret.
	ID     string    `json:"id"`
	Hash   TokenHash `json:"hash"`
	Tenant string    `json:"tenant"`
	Role   Role      `json:"role"`
	Note   string    `json:"note,omitempty"`
	// Created is in Unix nanoseconds.
	Created int64 `json:"created"`
}

func (s *state) tenant(name string) (Tenant, error) {
	t, ok := s.tenants[name]
	if !ok {
		return t, Refuse(ErrNotFound, "there is no tenant %q: create it with `tenant create`", name)
	}
	return t, nil
}

// CreateTenant adds a tenant.
type CreateTenant Tenant

func (c CreateTenant) apply(s *state) (uint64, error) {
	if err := CheckName("tenant", c.Name); err != nil {
		return 0, err
	}
	if _, ok := s.tenants[c.Name]; ok {
		return 0, Refuse(ErrExists, "tenant %q already exists", c.Name)
	}
	s.tenants[c.Name] = Tenant(c)
	return 0, nil
}

// SetQuota changes the quotas that are not nil. One may be set below what is in use.
type SetQuota struct {
	Tenant         string  `json:"tenant"`
	Graphs         *uint64 `json:"graphs,omitempty"`
	Vertices       *uint64 `json:"vertices,omitempty"`
	Bytes          *uint64 `json:"bytes,omitempty"`
	EdgesPerSecond *uint64 `json:"edges_per_second,omitempty"`
}

func (c SetQuota) apply(s *state) (uint64, error) {
	t, err := s.tenant(c.Tenant)
	if err != nil {
		return 0, err
	}
	t.Quota = Quota{
		Graphs:         *cmp.Or(c.Graphs, &t.Quota.Graphs),
		Vertices:       *cmp.Or(c.Vertices, &t.Quota.Vertices),
		Bytes:          *cmp.Or(c.Bytes, &t.Quota.Bytes),
		EdgesPerSecond: *cmp.Or(c.EdgesPerSecond, &t.Quota.EdgesPerSecond),
	}
	s.tenants[t.Name] = t
	return 0, nil
}

// DeleteTenant deletes a tenant that has no graphs, and its tokens with it.
type DeleteTenant struct {
	Name string `json:"name"`
}

func (c DeleteTenant) apply(s *state) (uint64, error) {
	if _, ok := s.tenants[c.Name]; !ok {
		return 0, Refuse(ErrNotFound, "there is no tenant %q", c.Name)
	}
	if c.Name == defaultTenant {
		return 0, Refuse(ErrInvalid, "tenant %q cannot be deleted", c.Name)
	}
	if n := s.ofTenant[c.Name]; n > 0 {
		return 0, Refuse(ErrInvalid, "tenant %q still has graphs (%d): delete them first", c.Name, n)
	}
	delete(s.tenants, c.Name)
	maps.DeleteFunc(s.tokens, func(_ TokenHash, t Token) bool { return t.Tenant == c.Name })
	return 0, nil
}

// CreateToken adds a token.
type CreateToken Token

func (c CreateToken) apply(s *state) (uint64, error) {
	if err := s.checkToken(Token(c)); err != nil {
		return 0, err
	}
	_, sameID := s.tokenByID(c.ID)
	if _, sameHash := s.tokens[c.Hash]; sameID || sameHash {
		return 0, Refuse(ErrExists, "token %q already exists", c.ID)
	}
	s.tokens[c.Hash] = Token(c)
	return 0, nil
}

func (s *state) checkToken(t Token) error {
	if t.Role != Read && t.Role != Write {
		return Refuse(ErrInvalid, "%q is not a role: use %q or %q", t.Role, Read, Write)
	}
	_, err := s.tenant(t.Tenant)
	return cmp.Or(checkText("token id", t.ID), checkText("note", t.Note), err)
}

func (s *state) tokenByID(id string) (Token, bool) {
	for _, t := range s.tokens {
		if t.ID == id {
			return t, true
		}
	}
	return Token{}, false
}

// RevokeToken deletes a token.
type RevokeToken struct {
	ID string `json:"id"`
}

func (c RevokeToken) apply(s *state) (uint64, error) {
	t, ok := s.tokenByID(c.ID)
	if !ok {
		// The id is not repeated, in case it is a secret that was given by mistake.
		return 0, Refuse(ErrNotFound, "no token has that id: `token list` shows the ids")
	}
	delete(s.tokens, t.Hash)
	return 0, nil
}
