package fsm

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
)

// maxDigests is how many digests a machine keeps for DigestAt.
const maxDigests = 8

// GroupDigest is a hash of all that a machine held at one log index.
type GroupDigest struct {
	Sum    [sha256.Size]byte
	Graphs []GraphDigest // by id
}

// GraphDigest is a hash of a graph's state and retry table. It leaves out the name, id and
// epoch, and so stays the same through a move or a restore.
type GraphDigest struct {
	Ref
	Name  string
	State State
	Sum   [sha256.Size]byte
}

type pendingDigest struct {
	index  uint64
	done   chan struct{}
	digest GroupDigest
}

// DigestAt returns the digest taken at a [Digest] entry that the machine has already applied.
// It fails with [ErrNoDigest] if a snapshot took the machine past that entry; propose another.
func (m *Machine) DigestAt(ctx context.Context, index uint64) (GroupDigest, error) {
	m.mu.RLock()
	digests := m.digests
	m.mu.RUnlock()
	i := slices.IndexFunc(digests, func(d *pendingDigest) bool { return d.index == index })
	if i < 0 {
		return GroupDigest{}, fmt.Errorf("log index %d: %w", index, ErrNoDigest)
	}
	select {
	case <-digests[i].done:
		return digests[i].digest, m.haltError()
	case <-ctx.Done():
		return GroupDigest{}, ctx.Err()
	}
}

// startDigest only freezes the state; the hashing runs beside later entries.
func (m *Machine) startDigest(index uint64) {
	d, frozen := &pendingDigest{index: index, done: make(chan struct{})}, m.freezeAll()
	m.mu.Lock()
	m.digests = append(m.digests[max(0, len(m.digests)+1-maxDigests):], d)
	m.mu.Unlock()
	go func() {
		defer close(d.done)
		m.guarded(func() { d.digest = frozen.digest() })
	}()
}

func (s *snapshot) digest() GroupDigest {
	var d GroupDigest
	all := sha256.New()
	all.Write(s.header())
	for _, g := range s.graphs {
		sum := g.digest()
		d.Graphs = append(d.Graphs, GraphDigest{g.ref, g.name, g.state, sum})
		all.Write(append(g.label(), sum[:]...))
	}
	for _, u := range s.uploads {
		all.Write(u.label())
		_, _ = io.Copy(all, u.reader()) // neither end can fail
	}
	all.Sum(d.Sum[:0])
	return d
}
