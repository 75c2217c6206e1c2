package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash"
	"io"
	"slices"
)

// Verify reads a whole backup, checks it, and lists what it holds.
func Verify(in io.Reader) (Contents, error) {
	return Read(in, func(string, io.Reader) error { return nil })
}

// Read reads a whole backup, and calls visit with each graph's image. The checksum comes last,
// so a caller that changes anything in visit must call Verify on the file first.
func Read(in io.Reader, visit func(graph string, image io.Reader) error) (Contents, error) {
	r := &reader{in: bufio.NewReader(in), sum: sha256.New()}
	if err := r.start(); err != nil {
		return Contents{}, err
	}
	var c Contents
	for r.next(); r.err == nil && r.kind != kindEnd; {
		switch r.kind {
		case kindTenant:
			c.Tenants = append(c.Tenants, readJSON[Tenant](r))
		case kindToken:
			c.Tokens = append(c.Tokens, readJSON[Token](r))
		case kindGraph:
			name := string(r.payload)
			c.Graphs = append(c.Graphs, name)
			r.visitImage(name, visit)
		default:
			r.fail("a record of kind %q is out of place", r.kind)
		}
	}
	r.finish()
	if r.err != nil {
		return Contents{}, r.err
	}
	return c, nil
}

// reader holds the current record. After its first error it stays where it is.
type reader struct {
	in      *bufio.Reader
	sum     hash.Hash
	kind    byte
	payload []byte
	buffer  []byte
	err     error
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%w: %s", ErrCorrupt, fmt.Sprintf(format, args...))
	}
}

func (r *reader) take(n int) []byte {
	r.buffer = slices.Grow(r.buffer[:0], n)[:n]
	switch _, err := io.ReadFull(r.in, r.buffer); {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		r.fail("the file is cut short")
	case err != nil:
		r.err = err
	}
	return r.buffer
}

func (r *reader) start() error {
	head := r.take(len(magic) + 1)
	r.sum.Write(head)
	if string(head[:len(magic)]) != magic {
		r.fail("the file does not start as a backup does")
	}
	if version := head[len(magic)]; r.err == nil && version != Version {
		r.err = fmt.Errorf("%w: version %d, and this release reads version %d; use a later release",
			ErrVersion, version, Version)
	}
	return r.err
}

func (r *reader) next() {
	if r.err != nil {
		return
	}
	header := r.take(headerSize)
	r.sum.Write(header)
	length := binary.LittleEndian.Uint32(header[1:])
	if length > maxRecord {
		r.fail("a record claims %d bytes", length)
	}
	if r.err != nil {
		return
	}
	r.kind = header[0]
	r.payload = r.take(int(length))
	if r.kind != kindEnd {
		r.sum.Write(r.payload)
	}
}

func (r *reader) finish() {
	if r.err != nil {
		return
	}
	if !bytes.Equal(r.payload, r.sum.Sum(nil)) {
		r.fail("the checksum does not match")
	} else if _, err := r.in.ReadByte(); err == nil {
		r.fail("bytes follow the end")
	} else if !errors.Is(err, io.EOF) {
		r.err = err
	}
}

func readJSON[T Tenant | Token](r *reader) T {
	var v T
	if err := json.Unmarshal(r.payload, &v); err != nil {
		r.fail("a record is malformed")
	}
	r.next()
	return v
}

func (r *reader) visitImage(name string, visit func(string, io.Reader) error) {
	if r.next(); r.kind != kindData {
		r.fail("graph %q has no data", name)
	}
	if r.err != nil {
		return
	}
	if err := visit(name, r); err != nil && r.err == nil {
		r.err = err
	}
	for r.err == nil && r.kind == kindData {
		r.next()
	}
}

// Read gives the payloads of a run of data records.
func (r *reader) Read(p []byte) (int, error) {
	for r.err == nil && r.kind == kindData && len(r.payload) == 0 {
		r.next()
	}
	if r.err != nil {
		return 0, r.err
	}
	if r.kind != kindData {
		return 0, io.EOF
	}
	n := copy(p, r.payload)
	r.payload = r.payload[n:]
	return n, nil
}
