package snapshot

import (
	"errors"
	"fmt"
	"io"
	"runtime/debug"
	"time"

	"github.com/hashicorp/raft"
	"go.etcd.io/bbolt"

	"github.com/spanwin/spanwin/internal/boltfile"
)

// Reader reads one snapshot. It yields no byte that has not passed a checksum.
type Reader struct {
	path   string
	db     *bbolt.DB
	meta   *raft.SnapshotMeta
	buf    []byte
	unread []byte // the rest of buf
	chunks uint64 // loaded so far
	left   int64  // bytes not yet loaded
	err    error
}

func (s *Store) open(id string) (*Reader, error) {
	r := &Reader{path: s.path(id, completeSuffix)}
	err := boltfile.Check(r.path)
	if errors.Is(err, boltfile.ErrDamaged) {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	} else if err != nil {
		return nil, err
	}
	if r.db, err = bbolt.Open(r.path, 0, &bbolt.Options{ReadOnly: true, Timeout: time.Second, NoStatistics: true}); err != nil {
		return nil, fmt.Errorf("open %s: %w", r.path, err)
	}
	value, err := r.load(metaBucket)
	if err == nil {
		r.meta, err = decodeMeta(id, value)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", r.path, err), r.Close())
	}
	r.left = r.meta.Size
	return r, nil
}

// Meta describes the snapshot.
func (r *Reader) Meta() raft.SnapshotMeta { return *r.meta }

// Err returns the error that ended reading early, if any. It tells a damaged
// file from a consumer's own failure, however that reports it.
func (r *Reader) Err() error { return r.err }

func (r *Reader) Read(p []byte) (int, error) {
	if len(r.unread) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		if r.left == 0 {
			return 0, io.EOF
		}
		chunk, err := r.load(chunkBucket(r.chunks))
		if err == nil && int64(len(chunk)) != min(r.left, chunkBytes) {
			err = fmt.Errorf("%w: wrong size", ErrDamaged)
		}
		if err != nil {
			r.err = fmt.Errorf("%s, chunk %d: %w", r.path, r.chunks, err)
			return 0, r.err
		}
		r.unread = chunk
		r.left -= int64(len(chunk))
		r.chunks++
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// load returns a bucket's verified value, in r.buf.
func (r *Reader) load(bucket []byte) (value []byte, err error) {
	// The file was sound when it was opened, but a failing disk shows as a
	// fault on the memory map.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, p)
		}
	}()
	r.buf = r.buf[:0]
	err = r.db.View(func(tx *bbolt.Tx) error {
		if b := tx.Bucket(bucket); b != nil {
			r.buf = append(r.buf, b.Get(valueKey)...)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	value, ok := unseal(bucket, r.buf)
	if !ok {
		return nil, fmt.Errorf("%w: a part is missing or fails its checksum", ErrDamaged)
	}
	return value, nil
}

// Close releases the file.
func (r *Reader) Close() error { return r.db.Close() }
