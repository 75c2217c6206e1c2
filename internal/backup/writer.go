package backup

import (
	"bufio"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"hash"
	"io"
)

// Writer writes a backup. The file is valid only once Close has succeeded.
type Writer struct {
	out *bufio.Writer // keeps its first error, so only the last write of a call is checked
	sum hash.Hash
}

// NewWriter starts a backup on out.
func NewWriter(out io.Writer) *Writer {
	w := &Writer{out: bufio.NewWriterSize(out, 256<<10), sum: sha256.New()}
	_ = w.write(append([]byte(magic), Version))
	return w
}

// Tenant adds a tenant.
func (w *Writer) Tenant(t Tenant) error { return writeJSON(w, kindTenant, t) }

// Token adds a token.
func (w *Writer) Token(t Token) error { return writeJSON(w, kindToken, t) }

// Graph returns the writer for a graph's image, good until the next call on w. A graph to which
// nothing is written is left out, which suits one that is deleted while the backup runs.
func (w *Writer) Graph(name string) io.Writer { return &imageWriter{file: w, name: name} }

// Close writes the checksum and flushes. It does not close the underlying writer.
func (w *Writer) Close() error {
	w.header(kindEnd, sha256.Size)
	_ = w.write(w.sum.Sum(nil))
	return w.out.Flush()
}

func writeJSON[T Tenant | Token](w *Writer, kind byte, v T) error {
	payload, err := json.Marshal(v)
	if err != nil {
		return err
	}
	return w.record(kind, payload)
}

func (w *Writer) record(kind byte, payload []byte) error {
	w.header(kind, len(payload))
	return w.write(payload)
}

func (w *Writer) header(kind byte, length int) {
	_ = w.write(binary.LittleEndian.AppendUint32([]byte{kind}, uint32(length)))
}

func (w *Writer) write(p []byte) error {
	w.sum.Write(p)
	_, err := w.out.Write(p)
	return err
}

type imageWriter struct {
	file  *Writer
	name  string
	named bool
}

func (w *imageWriter) Write(p []byte) (int, error) {
	written := 0
	for written < len(p) {
		if !w.named {
			w.named = true
			_ = w.file.record(kindGraph, []byte(w.name))
		}
		n := min(len(p)-written, maxRecord)
		if err := w.file.record(kindData, p[written:written+n]); err != nil {
			return written, err
		}
		written += n
	}
	return written, nil
}
