package snapshot

import (
	"errors"
	"fmt"
	"hash/crc32"
	"os"

	"github.com/hashicorp/raft"
	"go.etcd.io/bbolt"

	"github.com/spanwin/spanwin/internal/boltfile"
	"github.com/spanwin/spanwin/internal/failpoint"
)

// syncEvery, in chunks, keeps the final sync short: on many file systems the
// syncs of every Raft log would queue behind it.
const syncEvery = 8

var errFinished = errors.New("the snapshot is already closed or cancelled")

// sink writes one snapshot. It is not safe for concurrent use.
type sink struct {
	store  *Store
	meta   *raft.SnapshotMeta
	db     *bbolt.DB // nil once closed or cancelled
	chunk  []byte
	chunks uint64
	err    error // the first failure, after which nothing can succeed
}

func newSink(store *Store, meta *raft.SnapshotMeta) (raft.SnapshotSink, error) {
	path := store.path(meta.ID, partialSuffix)
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{
		PageSize: boltfile.PageSize, NoFreelistSync: true, NoSync: true, NoGrowSync: true, NoStatistics: true,
	})
	if err != nil {
		_ = os.Remove(path) // NewStore tries again
		return nil, fmt.Errorf("create snapshot: %w", err)
	}
	return &sink{store: store, meta: meta, db: db}, nil
}

func (s *sink) ID() string { return s.meta.ID }

func (s *sink) Write(p []byte) (int, error) {
	if s.db == nil {
		return 0, errFinished
	}
	written := 0
	for s.err == nil && written < len(p) {
		if s.chunk == nil {
			s.chunk = make([]byte, 0, chunkBytes+crc32.Size)
		}
		n := min(len(p)-written, chunkBytes-len(s.chunk))
		s.chunk = append(s.chunk, p[written:written+n]...)
		written += n
		if len(s.chunk) == chunkBytes {
			s.err = s.flush()
		}
	}
	return written, s.err
}

func (s *sink) flush() error {
	if err := s.put(chunkBucket(s.chunks), s.chunk); err != nil {
		return err
	}
	s.meta.Size += int64(len(s.chunk))
	s.chunk = s.chunk[:0]
	if s.chunks++; s.chunks%syncEvery == 0 {
		return s.db.Sync()
	}
	return nil
}

func (s *sink) put(bucket, value []byte) error {
	if err := failpoint.Hit("snapshot.write"); err != nil {
		return err
	}
	return s.db.Update(func(tx *bbolt.Tx) error {
		b, err := tx.CreateBucket(bucket)
		if err != nil {
			return err
		}
		return b.Put(valueKey, seal(bucket, value))
	})
}

// Close makes the snapshot durable and visible. raft trims its log when any
// call of Close returns nil, so a repeated call repeats the first one's result.
func (s *sink) Close() error {
	if s.db == nil {
		return s.err
	}
	if s.err == nil {
		s.err = s.commit()
	}
	if s.err != nil {
		s.err = fmt.Errorf("write snapshot %s: %w", s.meta.ID, s.err)
		s.discard()
		return s.err
	}
	s.db = nil
	s.store.add(s.meta)
	return nil
}

func (s *sink) commit() error {
	if len(s.chunk) > 0 {
		if err := s.flush(); err != nil {
			return err
		}
	}
	manifest, err := encodeMeta(s.meta)
	if err != nil {
		return err
	}
	if err := s.put(metaBucket, manifest); err != nil {
		return err
	}
	if err := errors.Join(s.db.Sync(), s.db.Close(), failpoint.Hit("snapshot.commit")); err != nil {
		return err
	}
	complete := s.store.path(s.meta.ID, completeSuffix)
	if err := os.Rename(s.store.path(s.meta.ID, partialSuffix), complete); err != nil {
		return err
	}
	return boltfile.SyncDir(s.store.dir)
}

// Cancel discards the snapshot, unless Close has already succeeded.
func (s *sink) Cancel() error {
	if s.db != nil {
		if s.err == nil {
			s.err = errFinished
		}
		s.discard()
	}
	return nil
}

func (s *sink) discard() {
	_ = s.db.Close()                                      // its contents no longer matter
	_ = os.Remove(s.store.path(s.meta.ID, partialSuffix)) // NewStore tries again
	s.db = nil
}
