// Package wire reads the varint encodings of batches and snapshots without trusting them.
package wire

import (
	"encoding/binary"
	"errors"
	"math"
	"math/bits"
)

// AppendFloat appends a float with its bytes reversed, which makes round numbers short varints.
func AppendFloat(out []byte, f float64) []byte {
	return binary.AppendUvarint(out, bits.ReverseBytes64(math.Float64bits(f)))
}

// Reader takes values from a buffer. After its first failure every value is zero, so a caller
// may read a whole section and check Err once.
type Reader struct {
	data []byte
	at   int
	err  error
}

// NewReader returns a reader of data.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Err returns the first failure.
func (r *Reader) Err() error { return r.err }

// Fail records a failure, unless there is one already.
func (r *Reader) Fail(reason string) {
	if r.err == nil {
		r.err, r.at = errors.New(reason), len(r.data)
	}
}

// Finish returns the first failure, which includes bytes left unread.
func (r *Reader) Finish() error {
	if r.at < len(r.data) {
		r.Fail("it has bytes after its end")
	}
	return r.err
}

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if b := r.Bytes(1); len(b) == 1 {
		return b[0]
	}
	return 0
}

// Bytes returns the next n bytes without copying them.
func (r *Reader) Bytes(n uint64) []byte {
	if n > uint64(len(r.data)-r.at) {
		r.Fail("it ends early")
		return nil
	}
	start := r.at
	r.at += int(n)
	return r.data[start:r.at:r.at]
}

// Uint reads an unsigned varint.
func (r *Reader) Uint() uint64 {
	if r.at < len(r.data) && r.data[r.at] < 0x80 {
		r.at++
		return uint64(r.data[r.at-1])
	}
	value, size := binary.Uvarint(r.data[r.at:])
	if size <= 0 {
		r.Fail("a number is cut short or too long")
		return 0
	}
	r.at += size
	return value
}

// Int reads a signed varint.
func (r *Reader) Int() int64 {
	zigzag := r.Uint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// Float reads what AppendFloat wrote.
func (r *Reader) Float() float64 { return math.Float64frombits(bits.ReverseBytes64(r.Uint())) }

// Count reads the length of a list whose items take at least itemBytes each. A length that the
// remaining bytes cannot hold is a failure, so the result is safe to allocate by.
func (r *Reader) Count(itemBytes int) int {
	count := r.Uint()
	if count > uint64((len(r.data)-r.at)/itemBytes) {
		r.Fail("a list is longer than the data")
		return 0
	}
	return int(count)
}

// Holds reports whether n more bytes remain, so that it is safe to allocate by n. If not, it fails.
func (r *Reader) Holds(n int) bool {
	if n > len(r.data)-r.at {
		r.Fail("it ends early")
	}
	return r.err == nil
}
