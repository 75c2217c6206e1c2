package raftlog

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/spanwin/spanwin/internal/boltfile"
)

const segmentName = "%012d.seg"

// segments appends the data of large entries to numbered files. A file is
// never reopened for writing, so the torn end that a crash leaves is just bytes
// that no entry points to.
type segments struct {
	dir     string
	limit   int64
	numbers []uint64 // of the files on disk
	latest  uint64   // the highest number used
	file    *os.File // segment latest, or nil
	size    int64
	dirty   bool
}

func segmentPath(dir string, number uint64) string {
	return filepath.Join(dir, fmt.Sprintf(segmentName, number))
}

func openSegments(dir string, limit int64) (*segments, error) {
	files, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	s := &segments{dir: dir, limit: limit}
	for _, f := range files {
		var number uint64
		if _, err := fmt.Sscanf(f.Name(), segmentName, &number); err == nil && f.Name() == fmt.Sprintf(segmentName, number) {
			s.numbers = append(s.numbers, number)
			s.latest = max(s.latest, number)
		}
	}
	return s, nil
}

// write appends data, which is durable after sync.
func (s *segments) write(data []byte) (extent, error) {
	if s.file == nil || s.size >= s.limit {
		if err := s.begin(); err != nil {
			return extent{}, err
		}
	}
	at := extent{segment: s.latest, offset: s.size, size: uint32(len(data)), checksum: crc32.Checksum(data, castagnoli)}
	if _, err := s.file.WriteAt(data, s.size); err != nil {
		return extent{}, err
	}
	s.size += int64(len(data))
	s.dirty = true
	return at, nil
}

func (s *segments) begin() error {
	if err := errors.Join(s.sync(), s.close()); err != nil {
		return err
	}
	s.latest++
	file, err := os.OpenFile(segmentPath(s.dir, s.latest), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	s.file, s.size, s.numbers = file, 0, append(s.numbers, s.latest)
	return boltfile.SyncDir(s.dir)
}

func (s *segments) sync() error {
	if !s.dirty {
		return nil
	}
	s.dirty = false
	return s.file.Sync()
}

func (s *segments) close() error {
	if s.file == nil {
		return nil
	}
	file := s.file
	s.file, s.dirty = nil, false
	return file.Close()
}

// release forgets the segments that are not in use, and returns them.
func (s *segments) release(used map[uint64]bool) (unused []uint64, err error) {
	if !used[s.latest] {
		err = s.close()
	}
	s.numbers = slices.DeleteFunc(s.numbers, func(number uint64) bool {
		if !used[number] {
			unused = append(unused, number)
		}
		return !used[number]
	})
	return unused, err
}

func removeSegments(dir string, numbers []uint64) error {
	for _, number := range numbers {
		if err := os.Remove(segmentPath(dir, number)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

func readExtent(dir string, at extent) ([]byte, error) {
	path := segmentPath(dir, at.segment)
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w: %s is missing", ErrDamaged, path)
	} else if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	if at.offset < 0 || at.offset > info.Size()-int64(at.size) {
		return nil, fmt.Errorf("%w: %s is cut short", ErrDamaged, path)
	}
	data := make([]byte, at.size)
	if _, err := f.ReadAt(data, at.offset); err != nil {
		return nil, err
	}
	if crc32.Checksum(data, castagnoli) != at.checksum {
		return nil, fmt.Errorf("%w: wrong checksum in %s", ErrDamaged, path)
	}
	return data, nil
}
