// Package snapshot is a raft.SnapshotStore on bbolt.
//
// Each snapshot is one file, so that removing it frees its space, and is
// written and read in checksummed chunks, so that it is never whole in memory.
// A file gets its final name only when it is complete and durable.
//
// The store keeps only the latest snapshot. An older one is no fallback, since
// the log that follows it has been trimmed.
package snapshot

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/internal/boltfile"
)

var (
	// ErrDamaged means that a snapshot is cut short or fails a checksum.
	ErrDamaged = errors.New("damaged snapshot")
	// ErrVersion means that a snapshot was written in a later format.
	ErrVersion = errors.New("unknown snapshot format")
)

const (
	completeSuffix = ".snap"
	partialSuffix  = ".partial"
	// An id is the index and a serial number, so ids sort from old to new.
	idFormat = "%020d-%010d"
)

// Store holds the snapshots of one Raft group. It is safe for concurrent use.
type Store struct {
	dir string

	mu     sync.Mutex
	metas  []*raft.SnapshotMeta // latest first
	serial uint64
}

var _ raft.SnapshotStore = (*Store)(nil)

// NewStore opens the store in dir, creating it if need be, and removes what a
// crash has left behind. Only one Store may use dir at a time.
func NewStore(dir string) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// A crash may have come between naming the latest snapshot and syncing the
	// name. The one before it, and the log, are about to go on its word.
	if err := boltfile.SyncDir(dir); err != nil {
		return nil, err
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	s := &Store{dir: dir}
	for _, f := range slices.Backward(files) {
		var index, serial uint64
		id, complete := strings.CutSuffix(f.Name(), completeSuffix)
		if _, err := fmt.Sscanf(id, idFormat, &index, &serial); err != nil {
			continue // not ours
		}
		s.serial = max(s.serial, serial)
		switch {
		case complete && len(s.metas) == 0:
			r, err := s.open(id)
			if err != nil {
				return nil, err
			}
			s.metas = append(s.metas, r.meta)
			err = r.Close()
			if err != nil {
				return nil, err
			}
		case complete || strings.HasSuffix(id, partialSuffix):
			if err := os.Remove(filepath.Join(dir, f.Name())); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}

// Create implements raft.SnapshotStore. Several sinks may be open at once.
func (s *Store) Create(version raft.SnapshotVersion, index, term uint64, configuration raft.Configuration, configurationIndex uint64, _ raft.Transport) (raft.SnapshotSink, error) {
	if version != raft.SnapshotVersionMax {
		return nil, fmt.Errorf("raft snapshot version %d is not supported", version)
	}
	s.mu.Lock()
	s.serial++
	id := fmt.Sprintf(idFormat, index, s.serial)
	s.mu.Unlock()
	return newSink(s, &raft.SnapshotMeta{
		Version: version, ID: id, Index: index, Term: term,
		Configuration: configuration.Clone(), ConfigurationIndex: configurationIndex,
	})
}

// List implements raft.SnapshotStore: complete snapshots, the latest first.
func (s *Store) List() ([]*raft.SnapshotMeta, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.metas), nil
}

// Latest describes the snapshot with the highest index, or is zero.
func (s *Store) Latest() raft.SnapshotMeta {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.metas) == 0 {
		return raft.SnapshotMeta{}
	}
	return *s.metas[0]
}

// Open implements raft.SnapshotStore. The reader is a *Reader, and stays good
// if the snapshot is replaced meanwhile.
func (s *Store) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	r, err := s.open(id)
	if err != nil {
		return nil, nil, err
	}
	return r.meta, r, nil
}

func (s *Store) path(id, suffix string) string { return filepath.Join(s.dir, id+suffix) }

// add records a complete snapshot and removes those it outdates. If it is not
// the latest it still stays until the next one: raft may be about to open it.
func (s *Store) add(meta *raft.SnapshotMeta) {
	s.mu.Lock()
	old := s.metas
	s.metas = []*raft.SnapshotMeta{meta}
	if len(old) > 0 && old[0].ID > meta.ID {
		s.metas, old = []*raft.SnapshotMeta{old[0], meta}, old[1:]
	}
	s.mu.Unlock()
	for _, m := range old {
		_ = os.Remove(s.path(m.ID, completeSuffix)) // NewStore tries again
	}
}
