package edgefile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spanwin/spanwin/engine"
)

// maxRowLines is how many lines a quoted field may span. It bounds what a stray quote can hold up.
const maxRowLines = 200

// maxAhead is how far past its clock a cluster takes a time.
const maxAhead = 24 * time.Hour

var (
	errNotEdge       = errors.New("a line that holds no edge")
	errEmptyEndpoint = errors.New("an endpoint is empty")
)

// An edge is a row's meaning. Its names last until the next row.
type edge struct {
	u, v   []byte
	weight float64
	time   int64
}

// readRow reads the next row by the general route. A fault of that row is an *Error.
func (r *Reader) readRow(ctx context.Context, deadline time.Time) (edge, error) {
	r.lines.setMark()
	line, err := r.lines.next(ctx, deadline)
	if errors.Is(err, errLineTooLong) {
		r.lines.discardLine()
		return edge{}, errorAt(r.lines.line, err)
	}
	if err != nil {
		return edge{}, err
	}
	r.rowLine = r.lines.line
	if r.rowLine < r.layout.firstLine {
		return edge{}, errNotEdge
	}
	if err := r.checkNotComment(trim(line)); err != nil {
		return edge{}, err
	}
	fields, err := r.splitRow(ctx, deadline, line)
	if err != nil {
		return edge{}, err
	}
	if filledWidth(fields) == 0 && (r.layout.format != jsonLines || len(fields) == 0) || r.repeatsHeader(fields) {
		return edge{}, errNotEdge
	}
	if err := r.reconsider(fields); err != nil {
		return edge{}, err
	}
	return r.edgeOf(fields)
}

func (r *Reader) checkNotComment(line []byte) error {
	switch {
	case len(line) == 0:
		return errNotEdge
	case r.layout.format == dimacs && (isDIMACSComment(line) || isDIMACSNode(line)):
		return errNotEdge
	case commentMarker(line) == 0:
		return nil
	case r.settings.comments == no && mayBeName(line):
		return nil
	case r.layout.couldBeEdge(line, &r.split, r.settings):
		return errorAt(r.rowLine, askIfComment(string(line)))
	}
	return errNotEdge
}

// splitRow cuts a line into fields, reading on while a quote is open.
func (r *Reader) splitRow(ctx context.Context, deadline time.Time, line []byte) ([][]byte, error) {
	if r.layout.format == jsonLines {
		fields, err := r.json.split(line)
		if err != nil {
			return nil, errorAt(r.rowLine, err)
		}
		return fields, nil
	}
	fields, err := r.split.split(line)
	if err == nil {
		return fields, nil
	}
	fault := r.layout.errorIn(r.rowLine, len(fields), err)
	for n := 1; errors.Is(err, errOpenQuote) && r.layout.separator != blanks && n < maxRowLines; n++ {
		more, readErr := r.lines.next(ctx, deadline)
		if errors.Is(readErr, io.EOF) || errors.Is(readErr, errLineTooLong) || len(r.lines.sinceMark()) > MaxLineBytes {
			break
		}
		if readErr != nil {
			r.lines.rewind()
			return nil, readErr
		}
		if bytes.IndexByte(more, '"') >= 0 {
			if fields, err = r.split.split(r.lines.sinceMark()); err == nil {
				return fields, nil
			}
		}
	}
	// Only the line with the stray quote is bad; those after it get their own turn.
	r.lines.rewind()
	if _, err := r.lines.next(ctx, deadline); err != nil {
		return nil, err
	}
	return nil, fault
}

// repeatsHeader notices the headers inside files that were joined end to end.
func (r *Reader) repeatsHeader(fields [][]byte) bool {
	l := r.layout
	if l.headerLine == 0 || len(fields) < l.width || l.width > len(l.header) {
		return false
	}
	return slices.EqualFunc(fields[:l.width], l.header[:l.width], func(field []byte, name string) bool { return string(field) == name })
}

func (r *Reader) edgeOf(fields [][]byte) (e edge, err error) {
	l := r.layout
	if err := r.checkShape(fields); err != nil {
		return e, err
	}
	u, v := l.columns[roleU], l.columns[roleV]
	if len(trim(fields[u])) == 0 || len(trim(fields[v])) == 0 {
		return e, errEmptyEndpoint
	}
	if e.u, err = r.name(roleU, fields[u]); err != nil {
		return e, l.errorIn(r.rowLine, u, err)
	}
	if e.v, err = r.name(roleV, fields[v]); err != nil {
		return e, l.errorIn(r.rowLine, v, err)
	}
	if len(e.u) == 0 || len(e.v) == 0 {
		return e, errEmptyEndpoint
	}
	e.weight, e.time = engine.NoWeight(), engine.NoTime
	if column := l.columns[roleWeight]; column != absent {
		if e.weight, err = r.weight(trim(fields[column])); err != nil {
			return e, l.errorIn(r.rowLine, column, err)
		}
	}
	if column := l.columns[roleTime]; column != absent {
		text := trim(fields[column])
		if clock := l.columns[roleClock]; clock != absent && len(fields[clock]) > 0 {
			r.joined = append(append(append(r.joined[:0], text...), ' '), fields[clock]...)
			text = r.joined
		}
		if e.time, err = r.time(text); err != nil {
			return e, l.errorIn(r.rowLine, column, err)
		}
	}
	return e, nil
}

// checkShape insists on the file's number of columns: with one more or fewer, those that are
// read may have shifted.
func (r *Reader) checkShape(fields [][]byte) error {
	l := r.layout
	switch {
	case l.format == dimacs && string(fields[0]) != "a" && string(fields[0]) != "e":
		return errorAt(r.rowLine, fmt.Errorf("a DIMACS line starts with a, e or c, not %s", quote(fields[0])))
	case len(fields) < l.width:
		return &Error{Line: r.rowLine, Column: len(fields) + 1, Label: l.label(len(fields)),
			Cause: fmt.Errorf("missing: the row has %d of the file's %d columns: %s", len(fields), l.width, quoteAll(toStrings(fields)))}
	case filledWidth(fields) > l.width && !l.openEnded:
		return &Error{Line: r.rowLine, Column: l.width + 1, Cause: fmt.Errorf(
			"the row has %d columns and the file %d: %s; quote a name that holds the separator, or end --columns with ,... to ignore further columns",
			filledWidth(fields), l.width, quoteAll(toStrings(fields)))}
	case l.format == jsonLines:
		for _, column := range l.columns {
			if column == absent {
				continue
			}
			if err := r.json.check(column); err != nil {
				return l.errorIn(r.rowLine, column, err)
			}
		}
	}
	return nil
}

func (r *Reader) weight(text []byte) (float64, error) {
	needs := &r.settings.Needs
	if len(text) == 0 {
		if needs.Weight {
			return 0, errors.New("the weight is empty, and the graph needs one; fill it in")
		}
		return engine.NoWeight(), nil
	}
	weight, err := r.numbers.weight(text)
	if err == nil && needs.CheckWeight != nil {
		err = needs.CheckWeight(weight)
	}
	return weight, err
}

func (r *Reader) time(text []byte) (int64, error) {
	if len(text) == 0 {
		if r.settings.Needs.Time {
			return 0, errors.New("the time is empty, and the graph needs one; fill it in")
		}
		return engine.NoTime, nil
	}
	t, err := r.times.parse(text)
	if err != nil || t >= engine.MinTime && t <= r.latest {
		return t, err
	}
	if t < engine.MinTime || t > engine.MaxTime {
		return 0, fmt.Errorf("%s is outside the years %d to %d%s", quote(text), firstYear, lastYear, r.times.unitHint(text))
	}
	// The clock is read only when a time passes the last reading's limit.
	if r.latest = min(r.settings.Needs.Now().Add(maxAhead).UnixNano(), engine.MaxTime); t > r.latest {
		return 0, fmt.Errorf("%s is %s, more than a day ahead of the clock, and would empty the window%s",
			quote(text), time.Unix(0, t).UTC().Format(time.RFC3339), r.times.unitHint(text))
	}
	return t, nil
}
