package edgefile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/text/encoding"
)

// MaxLineBytes is the longest line, or quoted row of several lines, that is read.
const MaxLineBytes = 1 << 20

const (
	chunkBytes = 64 << 10
	chunkCount = 4
)

var (
	errQuiet       = errors.New("no input before the deadline")
	errLineTooLong = fmt.Errorf("the row is longer than %d MiB; put one edge on each line", MaxLineBytes>>20)
)

// A chunk is a piece of UTF-8 text in which every line ends with LF alone.
type chunk struct {
	text       []byte
	transcoded bool
	err        error
}

// lineScanner cuts text into lines, and can go back to a mark. A goroutine reads, decompresses and
// decodes ahead of it, which overlaps that work with parsing and lets a wait on a pipe time out.
type lineScanner struct {
	chunks chan chunk
	spare  chan []byte
	stop   chan struct{}

	buf []byte // holds everything from mark on
	position
	mark       position
	discarding bool // the rest of an overlong line is yet to come
	transcoded bool
	err        error // what follows buf
}

type position struct {
	offset int // in buf
	line   int // lines before offset
}

func newLineScanner(src io.Reader, named encoding.Encoding) *lineScanner {
	s := &lineScanner{
		chunks: make(chan chunk, chunkCount+1), // room for every buffer and the error, so that sends never block
		spare:  make(chan []byte, chunkCount),
		stop:   make(chan struct{}),
	}
	for range chunkCount {
		s.spare <- nil
	}
	go func() { s.chunks <- chunk{err: s.readAhead(src, named)} }()
	return s
}

func (s *lineScanner) readAhead(src io.Reader, named encoding.Encoding) error {
	unpacked, release, err := unpack(src)
	if err != nil {
		return err
	}
	defer release()
	text, transcoded, err := decode(unpacked, named)
	afterCR := false
	for err == nil {
		select {
		case <-s.stop:
			return io.ErrClosedPipe
		case buf := <-s.spare:
			if buf == nil {
				buf = make([]byte, chunkBytes)
			}
			var n int
			n, err = text.Read(buf[:chunkBytes])
			buf, afterCR = unifyLineEnds(buf[:n], afterCR)
			s.chunks <- chunk{text: buf, transcoded: transcoded}
		}
	}
	return err
}

// unifyLineEnds rewrites CR and CRLF as LF in place. afterCR carries a CRLF across two chunks.
func unifyLineEnds(text []byte, afterCR bool) ([]byte, bool) {
	if !afterCR && bytes.IndexByte(text, '\r') < 0 {
		return text, false
	}
	out := text[:0]
	for len(text) > 0 {
		if afterCR && text[0] == '\n' {
			text = text[1:]
		}
		var line []byte
		line, text, afterCR = bytes.Cut(text, []byte{'\r'})
		out = append(out, line...)
		if afterCR {
			out = append(out, '\n')
		}
	}
	return out, afterCR
}

func (s *lineScanner) setMark() { s.mark = s.position }
func (s *lineScanner) rewind()  { s.position = s.mark }

// sinceMark returns the lines read since the mark, without the last line end.
func (s *lineScanner) sinceMark() []byte {
	return bytes.TrimSuffix(s.buf[s.mark.offset:s.offset], []byte{'\n'})
}

// next returns the next line, valid until the following call. It gives up with errQuiet at the
// deadline, unless that is zero. A last line with no end counts only if the input ended cleanly.
func (s *lineScanner) next(ctx context.Context, deadline time.Time) ([]byte, error) {
	for searched := 0; ; {
		rest := s.buf[s.offset:]
		length := bytes.IndexByte(rest[searched:], '\n')
		switch {
		case length >= 0 && searched+length <= MaxLineBytes:
			length += searched
			s.offset += length + 1
			s.line++
			return rest[:length], nil
		case len(rest) > MaxLineBytes:
			return nil, errLineTooLong
		case len(rest) > 0 && errors.Is(s.err, io.EOF):
			s.offset += len(rest)
			s.line++
			return rest, nil
		case s.err != nil:
			return nil, s.err
		}
		searched = len(rest)
		if err := s.fill(ctx, deadline); err != nil {
			return nil, err
		}
	}
}

// discardLine passes over the line for which next returned errLineTooLong, without storing it.
func (s *lineScanner) discardLine() {
	_, rest, ended := bytes.Cut(s.buf[s.offset:], []byte{'\n'})
	s.offset, s.discarding = len(s.buf)-len(rest), !ended
	s.line++
}

func (s *lineScanner) fill(ctx context.Context, deadline time.Time) error {
	c, err := s.receive(ctx, deadline)
	if err != nil {
		return err
	}
	if s.err = c.err; s.err != nil {
		return nil
	}
	text := c.text
	if s.discarding {
		var ended bool
		_, text, ended = bytes.Cut(text, []byte{'\n'})
		s.discarding = !ended
	}
	if s.mark.offset > 0 {
		s.buf = s.buf[:copy(s.buf, s.buf[s.mark.offset:])]
		s.offset -= s.mark.offset
		s.mark.offset = 0
	}
	s.buf, s.transcoded = append(s.buf, text...), c.transcoded
	s.spare <- c.text
	return nil
}

func (s *lineScanner) receive(ctx context.Context, deadline time.Time) (chunk, error) {
	if err := ctx.Err(); err != nil {
		return chunk{}, err
	}
	if len(s.chunks) > 0 {
		return <-s.chunks, nil
	}
	var expired <-chan time.Time
	if !deadline.IsZero() {
		expired = time.After(time.Until(deadline))
	}
	select {
	case c := <-s.chunks:
		return c, nil
	case <-expired:
		return chunk{}, errQuiet
	case <-ctx.Done():
		return chunk{}, ctx.Err()
	}
}
