package raftlog

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/spanwin/spanwin/internal/boltfile"
)

const boltName = "log.db"

// ErrLocked means that the log is open elsewhere.
var ErrLocked = errors.New("the log is in use by another process or replica")

// Options tune a Store. Zero selects a default.
type Options struct {
	// InlineBytes is the most data that is kept in the entry itself.
	InlineBytes int
	// SegmentBytes is the size at which a new segment file is begun.
	SegmentBytes int64
}

// Create makes a log with the given entries in dir, which must be empty.
func Create(dir string, state State, entries ...*raft.Log) error {
	db, err := openBolt(dir)
	if err != nil {
		return err
	}
	stored := make([]*raft.Log, len(entries))
	for i, l := range entries {
		stored[i] = encodeEntry(l, extent{})
	}
	return errors.Join(db.Set(stateKey, encodeState(state)), db.StoreLogs(stored), db.Close())
}

func openBolt(dir string) (*raftboltdb.BoltStore, error) {
	return raftboltdb.New(raftboltdb.Options{
		Path: filepath.Join(dir, boltName),
		BoltOptions: &bbolt.Options{
			Timeout:  time.Second, // zero would wait for the file's lock for ever
			PageSize: boltfile.PageSize,
			// Otherwise each commit writes the whole list of free pages.
			NoFreelistSync: true,
			FreelistType:   bbolt.FreelistMapType,
			NoStatistics:   true,
		},
	})
}

// Open opens the log in dir, and verifies all of it.
func Open(dir string, opts Options) (_ *Store, err error) {
	s := &Store{dir: dir, inlineBytes: cmp.Or(opts.InlineBytes, 16<<10)}
	if s.witness, err = openWitness(dir); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = s.witness.close() // err says more
		}
	}()
	err = boltfile.Check(filepath.Join(dir, boltName), "logs", "conf")
	if errors.Is(err, boltfile.ErrDamaged) || errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: %v", ErrDamaged, err) //nolint:errorlint // a missing file must not pass for a missing replica
	} else if err != nil {
		return nil, err
	}
	if s.segments, err = openSegments(dir, cmp.Or(opts.SegmentBytes, 16<<20)); err != nil {
		return nil, err
	}
	if s.bolt, err = openBolt(dir); err != nil {
		return nil, err
	}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, s.bolt.Close())
	}
	return s, nil
}

func (s *Store) load() error {
	value, err := s.bolt.Get(stateKey)
	if err != nil {
		return fmt.Errorf("%w: its term and vote: %w", ErrDamaged, err)
	}
	if s.state, err = decodeState(value); err != nil {
		return err
	}
	var last uint64
	if err := guarded(func() (err error) { last, err = s.bolt.LastIndex(); return err }); err != nil {
		return err
	}
	for index, end := s.state.Floor+1, int64(0); index <= last; index++ {
		var l raft.Log
		segment, err := s.read(index, &l)
		if err != nil {
			return err
		}
		end += sizeOf(&l)
		s.slots = append(s.slots, slot{term: l.Term, end: end, segment: segment})
	}
	if err := s.witness.check(s.state, s.last()); err != nil {
		return err
	}
	// Freeing space comes first, since the disk may be full.
	if err := s.RemoveUnused(); err != nil {
		return err
	}
	return s.deleteTrimmed()
}

// guarded runs a bbolt operation. The file was sound when it was opened, but
// damage since then shows as a panic, or as a fault on the memory map.
func guarded(op func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, p)
		}
	}()
	return op()
}

// lock takes a file's advisory lock, which lasts until the file is closed.
func lock(f *os.File) error {
	// A child process holds its parent's locks between fork and exec.
	for range 50 {
		if err := syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
			return err
		}
		time.Sleep(10 * time.Millisecond)
	}
	return ErrLocked
}
