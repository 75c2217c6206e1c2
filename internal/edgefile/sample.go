package edgefile

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"time"
)

const (
	sampleLines = 1000
	sampleBytes = 256 << 10

	// A pipe is judged by what it has sent within firstLook of its first line. If that gives no
	// layout, it has secondLook more to send lines that do.
	firstLook  = 200 * time.Millisecond
	secondLook = 2 * time.Second
)

// errNoRows says that a sample holds nothing that could be an edge.
var errNoRows = errors.New("no rows yet")

// A sample is the first lines of a file.
type sample struct {
	lines    []sampleLine
	content  int // lines that are neither blank nor comments
	bytes    int
	complete bool // it is the whole file
	full     bool // it will not grow
}

type sampleLine struct {
	number int
	text   string
}

// findLayout samples the input, works out its layout and goes back to the sample's start.
// It returns io.EOF for a file with no rows.
func (r *Reader) findLayout(ctx context.Context) (*layout, error) {
	for r.lines.line < r.settings.SkipLines {
		r.lines.setMark()
		if _, err := r.lines.next(ctx, time.Time{}); err != nil {
			return nil, err
		}
	}
	r.lines.setMark()
	var s sample
	for patience := firstLook; ; {
		readErr := r.extendSample(ctx, &s, patience)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		l, err := detect(&s, r.settings)
		switch noRows := errors.Is(err, errNoRows); {
		case err == nil:
			r.lines.rewind()
			return l, nil
		case noRows && readErr != nil:
			return nil, readErr
		case noRows && s.full && s.content < sampleLines:
			s.dropComments()
			r.lines.setMark()
		case noRows && s.full:
			return nil, ask("no edge in the first %d lines; pass --skip-lines N to start further down", sampleLines)
		case noRows:
			patience = firstLook
		case s.full || patience == secondLook:
			return nil, err
		default:
			patience = secondLook
		}
	}
}

// extendSample adds lines until the sample is full or a pipe has had its time. An error that
// ends the input is returned, and is met again after the rows before it have been read.
func (r *Reader) extendSample(ctx context.Context, s *sample, patience time.Duration) error {
	var deadline time.Time
	if patience == secondLook {
		deadline = time.Now().Add(patience)
	}
	for s.content < sampleLines && s.bytes < sampleBytes {
		line, err := r.lines.next(ctx, deadline)
		if errors.Is(err, errQuiet) {
			return nil
		}
		if err != nil {
			s.full, s.complete = true, errors.Is(err, io.EOF)
			return err
		}
		if r.settings.Live && deadline.IsZero() {
			deadline = time.Now().Add(patience)
		}
		s.lines = append(s.lines, sampleLine{r.lines.line, string(line)})
		s.bytes += len(line) + 1
		if line = trim(line); len(line) > 0 && !r.settings.isComment(string(line)) {
			s.content++
		}
	}
	s.full = true
	return nil
}

// dropComments makes room in a sample that comments have filled. It keeps the first few, which
// may name the format, the last, which may be a header, and all other lines.
func (s *sample) dropComments() {
	last := s.lines[len(s.lines)-1].number
	early := s.lines[min(3, len(s.lines)-1)].number
	s.lines = slices.DeleteFunc(s.lines, func(l sampleLine) bool {
		text := trimText(l.text)
		return l.number > early && l.number < last && (text == "" || commentMarker(text) > 0)
	})
	s.bytes, s.full = 0, false
}

func (s *settings) isComment(line string) bool {
	return commentMarker(line) > 0 && (s.comments != no || !mayBeName(line))
}

func trimText(text string) string { return string(trim([]byte(text))) }

// A row is a line of the sample that is neither blank nor a comment, cut into fields.
type row struct {
	line     int
	fields   []string // nil if its quoting is broken
	afterGap bool     // a blank row comes just before it
}

func (r row) field(column int) string {
	if column < 0 || column >= len(r.fields) {
		return ""
	}
	return r.fields[column]
}

func toStrings(fields [][]byte) []string {
	texts := make([]string, len(fields))
	for i, field := range fields {
		texts[i] = string(field)
	}
	return texts
}

// splitRows cuts lines at a separator, joining those that a quoted field spans.
func splitRows(lines []sampleLine, separator byte, set *settings) []row {
	var rows []row
	split := splitter{separator: separator}
	gap := false
	for i := 0; i < len(lines); i++ {
		next, text := row{line: lines[i].number, afterGap: gap}, lines[i].text
		if set.isComment(trimText(text)) {
			continue
		}
		fields, err := split.split([]byte(text))
		for j := i + 1; errors.Is(err, errOpenQuote) && separator != blanks && j < min(len(lines), i+maxRowLines); j++ {
			if text += "\n" + lines[j].text; !strings.Contains(lines[j].text, `"`) {
				continue
			}
			if fields, err = split.split([]byte(text)); err == nil {
				i = j
			}
		}
		if gap = err == nil && filledWidth(fields) == 0; gap {
			continue
		}
		if err == nil {
			next.fields = toStrings(fields)
		}
		rows = append(rows, next)
	}
	return rows
}

// usualWidth returns the commonest number of fields among rows with two or more, and how many
// rows have it. A tie goes to the width met first.
func usualWidth(rows []row) (width, count int) {
	counts := map[int]int{}
	for _, r := range rows {
		counts[len(r.fields)]++
	}
	for _, r := range rows {
		if n := len(r.fields); n >= 2 && counts[n] > count {
			width, count = n, counts[n]
		}
	}
	return width, count
}

// values returns the fields of a column that are not empty.
func values(rows []row, column int) []string {
	var found []string
	for _, r := range rows {
		if field := r.field(column); field != "" {
			found = append(found, field)
		}
	}
	return found
}

func countFunc[T string | row | float64](items []T, test func(T) bool) int {
	n := 0
	for _, item := range items {
		if test(item) {
			n++
		}
	}
	return n
}

// nearlyAll allows for the odd bad row: it asks that test hold for nine items in ten.
func nearlyAll[T string | row | float64](items []T, test func(T) bool) bool {
	return len(items) > 0 && countFunc(items, test)*10 >= len(items)*9
}

// isValue reports whether a field is a number or a date, and so no column's name.
func isValue(field string) bool { return isNumber(field) || isDate([]byte(field)) }

func isInteger(field string) bool {
	_, ok := parseDigits([]byte(field))
	return ok
}
