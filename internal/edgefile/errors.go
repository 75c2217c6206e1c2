package edgefile

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Error says where a file could not be read, and why.
type Error struct {
	File   string
	Line   int    // from 1; 0 if the fault is not on one line
	Column int    // the field's position, from 1; 0 if the fault is not in one field
	Label  string // the column's header, or else its role
	Cause  error
	// Skippable is set when only this row is at fault, so that Options.SkipBad would pass over it.
	Skippable bool
}

func (e *Error) Error() string {
	where := e.File
	if e.Line > 0 {
		where += fmt.Sprintf(": line %d", e.Line)
	}
	if e.Column > 0 {
		where += fmt.Sprintf(", column %d", e.Column)
	}
	if e.Label != "" {
		where += " (" + e.Label + ")"
	}
	return where + ": " + e.Cause.Error()
}

func (e *Error) Unwrap() error { return e.Cause }

// question is a cause that only a flag can settle. It is never skipped as a bad row: the rows
// after it would go the same way, and a file would be lost a row at a time.
type question string

func (q question) Error() string { return string(q) }

func ask(format string, args ...any) error { return question(fmt.Sprintf(format, args...)) }

func isQuestion(err error) bool {
	var q question
	return errors.As(err, &q)
}

func errorAt(line int, cause error) *Error { return &Error{Line: line, Cause: cause} }

// quote makes a piece of a file fit for a message: short, and with no control character left.
func quote[T string | []byte](text T) string {
	const longest = 60
	if len(text) <= longest {
		return strconv.Quote(string(text))
	}
	end := longest
	for end > longest-utf8.UTFMax && !utf8.RuneStart(text[end]) {
		end--
	}
	return strconv.Quote(string(text[:end])) + "..."
}

func quoteAll(texts []string) string {
	const most = 30
	var quoted []string
	for _, text := range texts[:min(len(texts), most)] {
		quoted = append(quoted, quote(text))
	}
	if len(texts) > most {
		quoted = append(quoted, "...")
	}
	return strings.Join(quoted, ", ")
}
