// Package backup writes and reads backup files. docs/formats.md gives the layout.
package backup

import (
	"errors"
	"time"
)

// Version is the format version that this release writes.
const Version = 1

const (
	magic      = "spanwin backup\n"
	headerSize = 5 // of a record: its kind and its length
	maxRecord  = 1 << 20
)

// Record kinds.
const (
	kindTenant = 'T'
	kindToken  = 'K'
	kindGraph  = 'G' // a name; the data records that follow hold its image
	kindData   = 'D'
	kindEnd    = 'E' // the SHA-256 of all bytes before its own payload
)

var (
	// ErrCorrupt reports a file that is damaged, cut short, or no backup at all.
	ErrCorrupt = errors.New("not a whole backup")
	// ErrVersion reports a backup that only a later release can read.
	ErrVersion = errors.New("unknown backup format")
)

// Tenant is a tenant and its quotas, of which 0 sets no bound.
type Tenant struct {
	Name           string `json:"name"`
	Graphs         uint64 `json:"graphs"`
	Vertices       uint64 `json:"vertices"`
	Bytes          uint64 `json:"bytes"`
	EdgesPerSecond uint64 `json:"edges_per_second"`
}

// Token is an access token. Only the hash of its secret is ever stored.
type Token struct {
	ID      string    `json:"id"`
	Tenant  string    `json:"tenant"`
	Role    string    `json:"role"`
	Hash    []byte    `json:"hash"`
	Note    string    `json:"note"`
	Created time.Time `json:"created"`
}

// Contents lists what a backup holds.
type Contents struct {
	Tenants []Tenant
	Tokens  []Token
	Graphs  []string
}
