// Package frames divides a byte stream into checksummed sections whose lengths need not be known
// in advance. A section is a run of frames that ends with an empty one:
//
//	length (4 bytes) | data | checksum (4 bytes)
//
// The checksum is the CRC-32C of every length and all data so far, so a frame that is lost,
// repeated or moved is noticed too. No byte is handed to a reader before it has been checked.
package frames

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
)

const (
	maxFrame = 64 << 10
	wordSize = 4
)

// ErrCorrupt reports a stream that is damaged or cut short.
var ErrCorrupt = errors.New("damaged data")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Writer writes sections. Frame boundaries do not depend on how the data is split among calls.
type Writer struct {
	out     io.Writer
	frame   []byte // room for the length, then data
	crc     uint32
	written int64
	err     error
}

// NewWriter returns a Writer to out.
func NewWriter(out io.Writer) *Writer {
	return &Writer{out: out, frame: make([]byte, wordSize, 512)}
}

// Write adds p to the current section.
func (w *Writer) Write(p []byte) (int, error) {
	rest := p
	for len(rest) > 0 && w.err == nil {
		n := min(len(rest), wordSize+maxFrame-len(w.frame))
		w.frame, rest = append(w.frame, rest[:n]...), rest[n:]
		if len(w.frame) == wordSize+maxFrame {
			w.flush()
		}
	}
	return len(p) - len(rest), w.err
}

// EndSection completes the current section and returns the first error of any write.
func (w *Writer) EndSection() error {
	if len(w.frame) > wordSize {
		w.flush()
	}
	w.flush()
	return w.err
}

// WriteSection writes p as a whole section.
func (w *Writer) WriteSection(p []byte) error {
	if _, err := w.Write(p); err != nil {
		return err
	}
	return w.EndSection()
}

// Written returns the number of bytes written to the underlying writer.
func (w *Writer) Written() int64 { return w.written }

func (w *Writer) flush() {
	if w.err != nil {
		return
	}
	binary.LittleEndian.PutUint32(w.frame, uint32(len(w.frame)-wordSize))
	w.crc = crc32.Update(w.crc, castagnoli, w.frame)
	w.frame = binary.LittleEndian.AppendUint32(w.frame, w.crc)
	var n int
	n, w.err = w.out.Write(w.frame)
	w.written += int64(n)
	w.frame = w.frame[:wordSize]
}

// Reader reads sections. Read gives io.EOF at the end of each, until NextSection is called.
type Reader struct {
	in     io.Reader
	buffer []byte
	unread []byte
	crc    uint32
	err    error
}

// NewReader returns a Reader of in, placed at its first section. It never reads ahead.
func NewReader(in io.Reader) *Reader { return &Reader{in: in} }

// Read reads from the current section.
func (r *Reader) Read(p []byte) (int, error) {
	if len(r.unread) == 0 && r.err == nil {
		r.err = r.fill()
	}
	if r.err != nil {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// NextSection moves on to the next section. It fails unless all of the current one has been read.
func (r *Reader) NextSection() error {
	var extra [1]byte
	switch _, err := r.Read(extra[:]); {
	case err == nil:
		r.err = fmt.Errorf("%w: a section is longer than its content", ErrCorrupt)
	case errors.Is(err, io.EOF):
		r.err = nil
	}
	return r.err
}

// ReadSection returns the whole current section, of at most limit bytes, and moves on.
func (r *Reader) ReadSection(limit int64) ([]byte, error) {
	b, err := io.ReadAll(io.LimitReader(r, limit))
	if err != nil {
		return nil, err
	}
	return b, r.NextSection()
}

// Finish fails unless the underlying stream ends here.
func (r *Reader) Finish() error {
	var extra [1]byte
	switch _, err := io.ReadFull(r.in, extra[:]); {
	case err == nil:
		return fmt.Errorf("%w: bytes follow the end", ErrCorrupt)
	case !errors.Is(err, io.EOF):
		return err
	}
	return nil
}

func (r *Reader) fill() error {
	header, err := r.take(wordSize)
	if err != nil {
		return err
	}
	length := binary.LittleEndian.Uint32(header)
	if length > maxFrame {
		return fmt.Errorf("%w: a frame claims %d bytes", ErrCorrupt, length)
	}
	r.crc = crc32.Update(r.crc, castagnoli, header)
	frame, err := r.take(int(length) + wordSize)
	if err != nil {
		return err
	}
	r.crc = crc32.Update(r.crc, castagnoli, frame[:length])
	if r.crc != binary.LittleEndian.Uint32(frame[length:]) {
		return fmt.Errorf("%w: a checksum does not match", ErrCorrupt)
	}
	if length == 0 {
		return io.EOF
	}
	r.unread = frame[:length]
	return nil
}

func (r *Reader) take(n int) ([]byte, error) {
	r.buffer = slices.Grow(r.buffer[:0], n)[:n]
	_, err := io.ReadFull(r.in, r.buffer)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = fmt.Errorf("%w: it is cut short", ErrCorrupt)
	}
	return r.buffer, err
}
