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

// Read appends edges to batch until it holds limit edges or about 2 MiB, or a live source has
// kept it waiting. Whatever the error, the edges before it are in the batch. The error is io.EOF
// at the end of the file, the context's, or an *Error; later calls return it again.
func (r *Reader) Read(ctx context.Context, batch *engine.Batch, limit int) error {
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

func (r *Reader) start(ctx context.Context) error {
	l, err := r.findLayout(ctx)
	if errors.Is(err, io.EOF) {
		r.notef("holds no edges")
	}
	if err != nil {
		return err
	}
	r.layout = l
	r.split = splitter{separator: l.separator, keepSpaces: r.settings.RawNames}
	r.plain = l.format != jsonLines && l.width <= maxPlainWidth && l.columns[roleClock] == absent
	if l.format == jsonLines {
		r.prepareJSON()
	}
	if r.settings.Live && !l.complete && l.guessed && l.width > 2 && len(l.rows) < reviewRows {
		review := *l
		review.rows = nil
		r.review = &review
	}
	err = r.prepareValues()
	l.rows = nil
	return err
}

func (r *Reader) prepareJSON() {
	l, needs := r.layout, r.settings.Needs
	for _, key := range l.header {
		r.json.addKey(key)
	}
	// A key that the sample lacked must not be dropped unseen if the graph needs it.
	var wanted []role
	if needs.Weight && l.columns[roleWeight] == absent && r.settings.columns.names[roleWeight] == "" {
		wanted = append(wanted, roleWeight)
	}
	if needs.Time && l.columns[roleTime] == absent && r.settings.columns.names[roleTime] == "" {
		wanted = append(wanted, roleTime)
	}
	if wanted == nil || l.header == nil {
		return
	}
	r.json.unknown = func(key []byte) error {
		for _, role := range wanted {
			if slices.Contains(usualNames[role], fold(string(key))) {
				return ask("the first rows had no %s, and this one has; give every row one, or pass --columns %s=_ to ignore it", quote(key), roleLetters[role])
			}
		}
		return nil
	}
}

// prepareValues learns how the sample writes numbers and dates. What it leaves unsettled is asked
// now, before any edge has gone out.
func (r *Reader) prepareValues() error {
	l, set := r.layout, r.settings
	r.numbers = numberParser{mark: set.decimal, usual: '.'}
	if l.separator == ';' {
		r.numbers.usual = ','
	}
	r.times = timeParser{numbers: &r.numbers, unit: set.unit, zone: set.zone, order: set.order, orderSet: set.order != unknownOrder}
	if r.latest = engine.MaxTime; set.Needs.Now != nil {
		r.latest = engine.MinTime
	}
	weights, times := values(l.rows, l.columns[roleWeight]), values(l.rows, l.columns[roleTime])
	r.numbers.learn(append(weights, times...))
	r.times.learn(times)

	var firstBadTime error
	goodTimes := 0
	for _, row := range l.rows {
		if text := row.field(l.columns[roleWeight]); text != "" {
			if _, err := r.numbers.weight([]byte(text)); isQuestion(err) {
				return l.errorIn(row.line, l.columns[roleWeight], err)
			}
		}
		if text := row.field(l.columns[roleTime]); text != "" {
			switch _, err := r.time([]byte(text)); {
			case isQuestion(err):
				return l.errorIn(row.line, l.columns[roleTime], err)
			case err == nil:
				goodTimes++
			case firstBadTime == nil:
				firstBadTime = l.errorIn(row.line, l.columns[roleTime], err)
			}
		}
	}
	if goodTimes == 0 && len(times) >= 3 {
		return firstBadTime // a wrong unit or column, which skipping rows would not mend
	}
	r.times.repeated = func(text []byte) {
		if r.firstTime(noteRepeatedHour) {
			r.notef("line %d: %s occurs twice in %s, as the clocks go back; such times are read as the earlier", r.rowLine, quote(text), set.zone)
		}
	}
	return nil
}

// plainRun bounds the rows that readPlain adds between looks at the batch's size.
const plainRun = 256

func (r *Reader) fill(ctx context.Context, batch *engine.Batch, limit int) error {
	var deadline time.Time
	for batch.Len() < limit && batch.Size() < maxBatchBytes {
		if r.plain && r.counts.Edges > 0 && r.review == nil {
			before := batch.Len()
			if r.readPlain(batch, min(limit-before, plainRun)); batch.Len() > before {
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

// reviewRows is how many rows of a slow pipe it takes to confirm a guess at the roles.
const reviewRows = 2 * manyRows

func (r *Reader) reconsider(fields [][]byte) error {
	if r.review == nil {
		return nil
	}
	if r.review.rows = append(r.review.rows, row{line: r.rowLine, fields: toStrings(fields)}); len(r.review.rows) < reviewRows {
		return nil
	}
	return r.endReview()
}

func (r *Reader) endReview() error {
	review := r.review
	if r.review = nil; review == nil || len(review.rows) == 0 {
		return nil
	}
	if err := review.doubtRoles(r.settings); err != nil {
		return errorAt(r.rowLine, err)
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
