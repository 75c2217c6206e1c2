package edgefile

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/spanwin/spanwin/engine"
)

const (
	// linger is how long a part-filled batch waits for a live source.
	linger = 50 * time.Millisecond
	// maxBatchBytes ends a batch of long names early, well within one message to a cluster.
	maxBatchBytes = 2 << 20
	// maxSkipNotes is how many skipped rows of each kind are reported one by one.
	maxSkipNotes = 5
)

// Counts says what has become of a file's rows so far.
type Counts struct {
	Edges int64
	Empty int64 // rows skipped for an empty endpoint
	Bad   int64 // rows skipped under Options.SkipBad
}

// Reader reads one file. It is not safe for concurrent use.
type Reader struct {
	file     string
	settings *settings
	lines    *lineScanner
	layout   *layout // nil until the first Read
	err      error   // what ended the reading
	counts   Counts
	origins  Origins

	split    splitter
	json     jsonSplitter
	numbers  numberParser
	times    timeParser
	composer norm.Iter
	buffers  [2]nameBuffers
	joined   []byte

	rowLine int   // where the current row starts
	latest  int64 // times up to here need no look at the clock
	plain   bool  // the layout allows readPlain
	noted   note
	// review gathers more rows for raiseDoubts when a pipe gave too few to judge by.
	review *layout
}

// A note is something that is said once for a file.
type note uint8

const (
	noteWindows1252 note = 1 << iota
	noteComposed
	notePlaceholder
	noteRepeatedHour
)

// NewReader starts reading src, which messages call name. It fails only for a misspelt option.
func NewReader(name string, src io.Reader, options Options) (*Reader, error) {
	set, err := options.parse()
	if err != nil {
		return nil, err
	}
	return &Reader{file: name, settings: set, lines: newLineScanner(src, set.encoding)}, nil
}

// Close stops reading ahead. It does not close the source, nor wait for a read of it to return.
func (r *Reader) Close() { close(r.lines.stop) }

// Counts returns the totals so far.
func (r *Reader) Counts() Counts { return r.counts }

// Origins returns the lines of the edges that the last Read added.
func (r *Reader) Origins() Origins { return slices.Clone(r.origins) }

// Read appends edges to batch until it holds limit edges or about 2 MiB, or a live source has
// kept it waiting. Whatever the error, the edges before it are in the batch. The error is io.EOF
// at the end of the file, the context's, or an *Error; later calls return it again.
func (r *Reader) Read(ctx context.Context, batch *engine.Batch, limit int) error {
	r.origins = r.origins[:0]
	if r.err == nil && r.layout == nil {
		r.err = r.locate(r.start(ctx))
	}
	if r.err == nil {
		r.err = r.locate(r.fill(ctx, batch, limit))
	}
	return r.err
}

// locate gives an error its file, and its line if it has none.
func (r *Reader) locate(err error) error {
	if err == nil || errors.Is(err, io.EOF) || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	located, ok := errors.AsType[*Error](err)
	if !ok {
		located = &Error{Cause: err}
		if r.lines.line > 0 || errors.Is(err, errLineTooLong) {
			located.Line = r.lines.line + 1
		}
	}
	located.File = r.file
	return located
}

// plainRun bounds the rows that readPlain adds between looks at the batch's size.
const plainRun = 256

func (r *Reader) fill(ctx context.Context, batch *engine.Batch, limit int) error {
	var deadline time.Time
	for batch.Len() < limit && batch.Size() < maxBatchBytes {
		if r.plain && r.counts.Edges > 0 && r.review == nil {
			before, line := batch.Len(), r.lines.line+1
			if r.readPlain(batch, min(limit-before, plainRun)); batch.Len() > before {
				r.origins.add(before, line)
				continue
			}
		}
		if r.settings.Live && deadline.IsZero() && batch.Len() > 0 {
			deadline = time.Now().Add(linger)
		}
		e, err := r.readRow(ctx, deadline)
		switch {
		case err == nil:
			if r.counts.Edges++; r.counts.Edges == 1 {
				r.notef("%s", r.layout.describe(r.rowLine, e, r.settings.Needs))
			}
			r.origins.add(batch.Len(), r.rowLine)
			batch.AddBytes(e.u, e.v, e.weight, e.time)
		case errors.Is(err, errQuiet):
			return nil
		case errors.Is(err, io.EOF):
			return r.finish()
		default:
			if err := r.skip(err); err != nil {
				return err
			}
		}
	}
	return nil
}

// skip counts and reports a row that gave no edge. It returns the error if that ends the reading.
func (r *Reader) skip(err error) error {
	if errors.Is(err, errNotEdge) {
		return nil
	}
	count := &r.counts.Empty
	bad, isBad := errors.AsType[*Error](err)
	switch {
	case isBad && !isQuestion(err):
		if bad.Skippable = true; !r.settings.SkipBad {
			return bad
		}
		count = &r.counts.Bad
	case !errors.Is(err, errEmptyEndpoint):
		return err
	}
	if *count++; *count > maxSkipNotes+1 {
		return nil
	}
	switch {
	case *count > maxSkipNotes && isBad:
		r.notef("further bad rows are only counted")
	case *count > maxSkipNotes:
		r.notef("further rows with an empty endpoint are only counted")
	case isBad:
		r.notify(r.locate(bad).Error() + " (row skipped)")
	default:
		r.notef("line %d: an endpoint is empty (row skipped)", r.rowLine)
	}
	return nil
}

// finish makes the checks that need the whole file, and returns io.EOF if they pass.
func (r *Reader) finish() error {
	if err := r.endReview(); err != nil {
		return err
	}
	l, rows := r.layout, r.counts.Edges+r.counts.Empty+r.counts.Bad
	switch {
	case r.counts.Edges == 0 && r.counts.Bad > 0:
		return &Error{Cause: ask("none of its %d rows is an edge when read as %s, columns %s; check --columns and --separator", rows, l.formatName(), l.spec())}
	case l.declaredLine == 0:
	case l.declaredInDoubt && rows == l.declared+1:
		r.notef("warning: line %d was read as an edge, but it gives the number of rows after it; if it is the graph's size, start again with --skip-lines %d", l.declaredLine, l.declaredLine)
	case !l.declaredInDoubt && rows != l.declared:
		r.notef("warning: line %d announces %d edges, but the file has %d", l.declaredLine, l.declared, rows)
	}
	return io.EOF
}

func (r *Reader) firstTime(n note) bool {
	first := r.noted&n == 0
	r.noted |= n
	return first
}

func (r *Reader) notef(format string, args ...any) {
	r.notify(r.file + ": " + fmt.Sprintf(format, args...))
}

func (r *Reader) notify(message string) {
	if r.settings.Notify != nil {
		r.settings.Notify(message)
	}
}
