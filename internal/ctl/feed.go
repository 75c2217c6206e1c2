package ctl

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync/atomic"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/edgefile"
)

// parcelsAhead is how many batches exist at once: one in use, one being filled and one waiting.
const parcelsAhead = 3

// unknownSize is the size of a pipe.
const unknownSize = -1

// source is one input of ingest or replay.
type source struct {
	name   string
	stream io.Reader // nil if name is a path
	size   int64
}

// feed reads sources in order, on a goroutine of its own, so that parsing overlaps with the use
// of the edges.
type feed struct {
	sources   []source
	options   edgefile.Options
	batchSize int
	// nextStop, if set, returns a count of edges above read that no batch may straddle, or 0.
	nextStop func(read uint64) uint64

	bytesRead atomic.Int64
	edges     uint64
	skipped   edgefile.Counts // valid once run has returned
}

// parcel is a batch, and where it came from.
type parcel struct {
	batch engine.Batch
	place place
}

type place struct {
	file    string
	origins edgefile.Origins
}

// refusal words a graph's objection to one edge of a batch as an error in the file.
func (p place) refusal(index int, reason string) error {
	return badInput(fmt.Errorf("%s: line %d: the graph refused this edge, and so its whole batch, from line %d on: %s",
		p.file, p.origins.Line(index), p.origins.Line(0), reason))
}

// run gives use every batch, none of them empty, and stops at the first error of either side.
// Before an error in a file it hands over all the edges that precede it.
func (f *feed) run(ctx context.Context, use func(*parcel) error) error {
	ctx, cancel := context.WithCancel(ctx)
	full, spare := make(chan *parcel, parcelsAhead), make(chan *parcel, parcelsAhead)
	for range parcelsAhead {
		spare <- new(parcel)
	}
	var readErr error
	go func() {
		defer close(full)
		for i := 0; i < len(f.sources) && readErr == nil; i++ {
			readErr = f.read(ctx, f.sources[i], spare, full)
		}
	}()
	var useErr error
	for p := range full {
		if useErr == nil {
			if useErr = ctx.Err(); useErr == nil {
				useErr = use(p)
			}
		}
		if useErr != nil {
			cancel()
		}
		spare <- p
	}
	if cancel(); useErr != nil {
		return useErr
	}
	return readErr
}

func (f *feed) read(ctx context.Context, s source, spare, full chan *parcel) error {
	if s.stream == nil {
		file, err := openFile(ctx, s.name)
		if err != nil {
			return err
		}
		defer file.Close()
		s.stream = file
	}
	options := f.options
	options.Live = s.size == unknownSize
	reader, err := edgefile.NewReader(s.name, countingReader{s.stream, &f.bytesRead}, options)
	if err != nil {
		return err
	}
	defer reader.Close()
	for err == nil {
		p := <-spare
		p.batch.Reset()
		if err = ctx.Err(); err == nil {
			err = reader.Read(ctx, &p.batch, f.nextLimit())
		}
		if p.batch.Len() == 0 {
			spare <- p
			continue
		}
		f.edges += uint64(p.batch.Len())
		p.place = place{s.name, reader.Origins()}
		full <- p
	}
	f.skipped.Empty += reader.Counts().Empty
	f.skipped.Bad += reader.Counts().Bad
	if _, inFile := errors.AsType[*edgefile.Error](err); inFile {
		return badInput(err)
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (f *feed) nextLimit() int {
	if f.nextStop != nil {
		if stop := f.nextStop(f.edges); stop > f.edges {
			return int(min(stop-f.edges, uint64(f.batchSize)))
		}
	}
	return f.batchSize
}

// totalBytes returns the size of all the sources, or unknownSize.
func (f *feed) totalBytes() (total int64) {
	for _, s := range f.sources {
		if s.size == unknownSize {
			return unknownSize
		}
		total += s.size
	}
	return total
}

// summary words what became of the rows.
func (f *feed) summary(accepted, late uint64) string {
	var kinds []string
	if f.skipped.Empty > 0 {
		kinds = append(kinds, fmt.Sprint(f.skipped.Empty, " with an empty endpoint"))
	}
	if f.skipped.Bad > 0 {
		kinds = append(kinds, fmt.Sprint(f.skipped.Bad, " bad"))
	}
	text := fmt.Sprintf("%s accepted, %d late, %s skipped", plural(accepted, "edge"), late, plural(f.skippedRows(), "row"))
	if kinds != nil {
		text += " (" + strings.Join(kinds, ", ") + ")"
	}
	return text
}

func (f *feed) skippedRows() uint64 { return uint64(f.skipped.Empty + f.skipped.Bad) }

// isSkippable reports whether --skip-bad would have passed over the cause of err.
func isSkippable(err error) bool {
	bad, ok := errors.AsType[*edgefile.Error](err)
	return ok && bad.Skippable
}

func skipAdvice(err error) string {
	if isSkippable(err) {
		return " Mend the row, or pass --skip-bad."
	}
	return ""
}

// openFile is os.Open, which for a named pipe waits for a writer, made to give way to Ctrl-C.
func openFile(ctx context.Context, path string) (*os.File, error) {
	type opened struct {
		file *os.File
		err  error
	}
	result := make(chan opened)
	go func() {
		file, err := os.Open(path)
		select {
		case result <- opened{file, err}:
		case <-ctx.Done():
			_ = file.Close() // a nil file only returns an error
		}
	}()
	select {
	case r := <-result:
		return r.file, r.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

type countingReader struct {
	io.Reader
	count *atomic.Int64
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count.Add(int64(n))
	return n, err
}
