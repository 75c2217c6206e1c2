package edgefile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spanwin/spanwin/engine"
)

// A layout is how one file's rows are read.
type layout struct {
	format    format
	separator byte
	firstLine int // of the data; the lines before it are passed over

	header     []string // or the keys of JSON objects; nil if there is none
	headerLine int
	preamble   []string // what the lines before the header or the data were taken for

	width     int
	openEnded bool // rows may be wider
	columns   roleColumns
	guessed   bool  // the roles come from the number of columns alone
	unused    []int // columns that were read unasked, and that the graph has no use for

	numericNames bool
	// declared is the number of edges that the file announces on line declaredLine, if that is not 0.
	declared     int64
	declaredLine int
	// declaredInDoubt marks a declaredLine that is being read as an edge.
	declaredInDoubt bool

	rows     []row // the sample's data
	complete bool  // rows is all of it
	growing  bool  // a pipe may yet add to rows
}

// label names a column in a message.
func (l *layout) label(column int) string {
	if column < len(l.header) && l.header[column] != "" {
		return quote(l.header[column])
	}
	if r := slices.Index(l.columns[:], column); r >= 0 {
		return roleNouns[r]
	}
	return ""
}

func (l *layout) errorIn(line, column int, cause error) *Error {
	if slices.Contains(l.unused, column) {
		cause = fmt.Errorf("%w (the graph does not use this column, so --columns may leave it out)", cause)
	}
	e := &Error{Line: line, Column: column + 1, Label: l.label(column), Cause: cause}
	if l.format == jsonLines && l.header != nil {
		e.Column, e.Label = 0, "key "+e.Label
	}
	return e
}

// spec writes the roles as --columns would give them.
func (l *layout) spec() string {
	var items []string
	if l.header == nil {
		items = slices.Repeat([]string{"_"}, l.width)
		for r, letter := range roleLetters {
			if column := l.columns[r]; column != absent {
				items[column] = letter
			}
		}
		if l.format == dimacs {
			items = items[1:]
		}
		return strings.Join(items, ",")
	}
	for r, letter := range roleLetters {
		if column := l.columns[r]; column != absent {
			items = append(items, letter+"="+bare(l.header[column]))
		}
	}
	if clock := l.columns[roleClock]; clock != absent {
		items[len(items)-1] += "+" + bare(l.header[clock])
	}
	return strings.Join(items, ",")
}

// bare is quote, less the quotes where they add nothing.
func bare(text string) string {
	if quoted := quote(text); quoted != `"`+text+`"` || text == "" {
		return quoted
	}
	return text
}

func (l *layout) formatName() string {
	switch l.format {
	case jsonLines:
		return "JSON Lines"
	case dimacs:
		return "DIMACS"
	case matrixMarket:
		return "Matrix Market"
	}
	for name, separator := range separatorsByName {
		if separator == l.separator {
			return name + "-separated"
		}
	}
	return fmt.Sprintf("%q-separated", l.separator)
}

// describe says how the file is read, with its first edge as the example.
func (l *layout) describe(line int, e edge, needs Needs) string {
	facts := append([]string{l.formatName()}, l.preamble...)
	if l.headerLine > 0 {
		facts = append(facts, fmt.Sprintf("header on line %d", l.headerLine))
	}
	text := fmt.Sprintf("%s, columns %s; line %d is u=%s v=%s", strings.Join(facts, ", "), l.spec(), line, quote(e.u), quote(e.v))
	if e.weight == e.weight { // NoWeight is a NaN
		text += fmt.Sprintf(" w=%g", e.weight)
	}
	if e.time != engine.NoTime {
		text += " t=" + time.Unix(0, e.time).UTC().Format(time.RFC3339Nano)
	}
	if needs.Weight && l.columns[roleWeight] == absent {
		text += "; no weight column, so each edge weighs 1"
	}
	if needs.Time && l.columns[roleTime] == absent {
		text += "; no time column, so each edge is stamped as it arrives"
	}
	return text
}
