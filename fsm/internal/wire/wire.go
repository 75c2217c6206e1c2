// Package wire encodes and decodes the fields of log entries and snapshots.
package wire

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed reports bytes that do not hold the fields expected of them.
var ErrMalformed = errors.New("malformed record")

// AppendUint appends v as a varint.
func AppendUint(b []byte, v uint64) []byte { return binary.AppendUvarint(b, v) }

// AppendInt appends v as a zigzag varint.
func AppendInt(b []byte, v int64) []byte { return binary.AppendVarint(b, v) }

// AppendBool appends v as one byte.
func AppendBool(b []byte, v bool) []byte {
	if v {
		return append(b, 1)
	}
	return append(b, 0)
}

// AppendBytes appends v after its length.
func AppendBytes[T string | []byte](b []byte, v T) []byte {
	return append(AppendUint(b, uint64(len(v))), v...)
}

// Reader decodes fields from a slice. After its first failure every read gives a zero value,
// so callers check once, with Err or Finish.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a Reader of b.
func NewReader(b []byte) *Reader { return &Reader{rest: b} }

// Fail marks the input as malformed, for a field whose value is out of range.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Uint reads a varint.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

// UintTo reads a varint that must be at most limit.
func (r *Reader) UintTo(limit uint64) uint64 {
	v := r.Uint()
	if v > limit {
		r.Fail()
		return 0
	}
	return v
}

// Int reads a zigzag varint.
func (r *Reader) Int() int64 {
	v := r.Uint()
	return int64(v>>1) ^ -int64(v&1)
}

// Bool reads one byte that must be 0 or 1.
func (r *Reader) Bool() bool { return r.UintTo(1) == 1 }

// Count reads the length of a list whose items take at least one byte each. It never exceeds
// the bytes that remain, so it is safe to allocate by.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bytes reads a length and that many bytes, which share the input's memory.
func (r *Reader) Bytes() []byte {
	n := r.Count()
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Text reads a length and that many bytes as a string.
func (r *Reader) Text() string { return string(r.Bytes()) }

// Rest reads all that remains, sharing the input's memory.
func (r *Reader) Rest() []byte {
	b := r.rest
	r.rest = nil
	return b
}

// Err returns ErrMalformed if any read has failed.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// Finish is like Err, but also fails if bytes are left over.
func (r *Reader) Finish() error {
	if len(r.rest) > 0 {
		r.Fail()
	}
	return r.Err()
}
