// Package boltfile checks the structure of a bbolt file before bbolt opens it.
//
// bbolt trusts its pages. On a damaged file it panics, sometimes on a
// goroutine of its own, or faults on its memory map; and if the newer of its
// two meta pages is bad it silently goes back one transaction, which for a
// Raft log means forgetting an acknowledged entry or a vote. A file that
// passes Check does none of this. The values in it still need checksums.
package boltfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"slices"
)

// PageSize is the page size that checked files must be created with. They must
// also be written with NoFreelistSync: a stored free list has no checksum.
const PageSize = 4096

// ErrDamaged is matched by every error that is about the file's contents.
var ErrDamaged = errors.New("damaged bolt file")

// The layout of bbolt's format 2.
const (
	magic         = 0xED0CDAED
	formatVersion = 2
	headerBytes   = 16 // of a page: id, flags, count, overflow
	elementBytes  = 16
	metaBytes     = 64
	bucketBytes   = 16 // of a bucket's value: root page, sequence
	branchPage    = 0x01
	leafPage      = 0x02
	bucketElement = 0x01
	noFreelist    = 1<<64 - 1
	maxDepth      = 32
)

var order = binary.NativeEndian

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrDamaged, fmt.Sprintf(format, args...))
}

// Check verifies the meta pages and every reachable page of the file, which
// nobody may be writing, and that it has the named buckets.
func Check(path string, buckets ...string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	if err := check(f, info.Size(), buckets); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func check(f io.ReaderAt, size int64, buckets []string) error {
	if size < 2*PageSize {
		return damaged("cut short at %d bytes", size)
	}
	var root, pages, latest, freelist uint64
	for i := range int64(2) {
		m := make([]byte, metaBytes)
		if _, err := f.ReadAt(m, i*PageSize+headerBytes); err != nil {
			return err
		}
		sum := fnv.New64a()
		sum.Write(m[:metaBytes-8])
		if order.Uint64(m[56:]) != sum.Sum64() || order.Uint32(m) != magic ||
			order.Uint32(m[4:]) != formatVersion || order.Uint32(m[8:]) != PageSize {
			return damaged("bad meta page %d", i)
		}
		if tx := order.Uint64(m[48:]); tx >= latest {
			latest, root, freelist, pages = tx, order.Uint64(m[16:]), order.Uint64(m[32:]), order.Uint64(m[40:])
		}
	}
	if freelist != noFreelist {
		return damaged("it has a stored free list")
	}
	if pages > uint64(size/PageSize) {
		return damaged("cut short at %d bytes, of %d pages", size, pages)
	}
	w := walker{file: f, seen: make([]bool, pages), missing: slices.Clone(buckets)}
	if err := w.page(root, nil, nil, 0); err != nil {
		return err
	}
	if len(w.missing) > 0 {
		return damaged("bucket %q is missing", w.missing[0])
	}
	return nil
}

type walker struct {
	file    io.ReaderAt
	seen    []bool   // by page
	missing []string // buckets not met yet
}

// page checks a subtree, whose keys must begin with first and be below limit.
func (w *walker) page(id uint64, first, limit []byte, depth int) error {
	if id < 2 || id >= uint64(len(w.seen)) {
		return damaged("page %d is out of range", id)
	}
	p := make([]byte, PageSize)
	if _, err := w.file.ReadAt(p, int64(id)*PageSize); err != nil {
		return err
	}
	end := id + 1 + uint64(order.Uint32(p[12:]))
	if order.Uint64(p) != id || end > uint64(len(w.seen)) {
		return damaged("page %d has a bad header", id)
	}
	for i := id; i < end; i++ {
		if w.seen[i] {
			return damaged("page %d is used twice", i)
		}
		w.seen[i] = true
	}
	if end > id+1 {
		p = make([]byte, (end-id)*PageSize)
		if _, err := w.file.ReadAt(p, int64(id)*PageSize); err != nil {
			return err
		}
	}
	return w.elements(id, p, first, limit, depth)
}

type element struct {
	key, value []byte
	child      uint64 // in a branch
	bucket     bool   // in a leaf
}

func (w *walker) elements(id uint64, p, first, limit []byte, depth int) error {
	elements, branch, ok := parse(p)
	if !ok || depth > maxDepth || first != nil && (len(elements) == 0 || !bytes.Equal(elements[0].key, first)) {
		return damaged("page %d is malformed", id)
	}
	for i, e := range elements {
		next := limit
		if i+1 < len(elements) {
			next = elements[i+1].key
		}
		var err error
		switch {
		case next != nil && bytes.Compare(e.key, next) >= 0:
			err = damaged("page %d has keys out of order", id)
		case branch:
			err = w.page(e.child, e.key, next, depth+1)
		case e.bucket:
			w.missing = slices.DeleteFunc(w.missing, func(name string) bool { return name == string(e.key) })
			err = w.bucket(id, e.value, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) bucket(id uint64, value []byte, depth int) error {
	if len(value) < bucketBytes {
		return damaged("page %d has a malformed bucket", id)
	}
	root, inline := order.Uint64(value), value[bucketBytes:]
	switch {
	case root != 0 && len(inline) == 0:
		return w.page(root, nil, nil, depth)
	case root == 0 && len(inline) >= headerBytes && order.Uint16(inline[8:]) == leafPage:
		return w.elements(id, inline, nil, nil, depth)
	}
	return damaged("page %d has a malformed bucket", id)
}

// parse splits a page. bbolt packs keys and values directly after the element
// headers, with no gaps, so a changed count, offset or size shows.
func parse(p []byte) (elements []element, branch, ok bool) {
	flags, count := order.Uint16(p[8:]), uint64(order.Uint16(p[10:]))
	branch = flags == branchPage
	at := headerBytes + count*elementBytes
	if !branch && flags != leafPage || branch && count == 0 || at > uint64(len(p)) {
		return nil, false, false
	}
	for i := range count {
		offset := headerBytes + i*elementBytes
		h := p[offset:]
		var e element
		var pos, keySize, valueSize uint32
		if branch {
			pos, keySize, e.child = order.Uint32(h), order.Uint32(h[4:]), order.Uint64(h[8:])
		} else {
			pos, keySize, valueSize = order.Uint32(h[4:]), order.Uint32(h[8:]), order.Uint32(h[12:])
			e.bucket = order.Uint32(h)&bucketElement != 0
		}
		middle := at + uint64(keySize)
		end := middle + uint64(valueSize)
		if offset+uint64(pos) != at || keySize == 0 || end > uint64(len(p)) {
			return nil, false, false
		}
		e.key, e.value, at = p[at:middle], p[middle:end], end
		elements = append(elements, e)
	}
	// What follows is zero padding; anything else is an element that a
	// lowered count has hidden.
	return elements, branch, len(bytes.TrimLeft(p[at:], "\x00")) == 0
}
