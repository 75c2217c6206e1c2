package edgefile

import (
	"bytes"
	"errors"
	"slices"
	"unicode"
	"unicode/utf8"
)

// blanks stands for the separator of an edge list: any run of spaces and tabs.
const blanks = ' '

// maxColumns bounds the memory that one row can take.
const maxColumns = 4096

var (
	errOpenQuote   = errors.New("a quote is never closed; write a quote inside a quoted field twice")
	errAfterQuote  = errors.New("text follows a closing quote; write a quote inside a quoted field twice")
	errManyColumns = errors.New("the row has over 4096 columns; put one edge on each line")
)

// splitter cuts rows into fields, with RFC 4180 quoting. The fields point into the row or into
// the splitter, and last until its next call.
type splitter struct {
	separator  byte
	keepSpaces bool // inside quotes
	fields     [][]byte
	unquoted   []byte
}

// split returns the row's fields; after an error, those before the faulty one.
func (s *splitter) split(row []byte) ([][]byte, error) {
	s.fields, s.unquoted = s.fields[:0], s.unquoted[:0]
	if s.separator == blanks {
		return s.splitAtBlanks(trim(row))
	}
	for more := true; more; {
		if len(s.fields) == maxColumns {
			return s.fields, errManyColumns
		}
		field, rest, found := cutByte(row, s.separator)
		if field = trim(field); len(field) > 0 && field[0] == '"' {
			var err error
			if field, rest, err = s.unquote(row[bytes.IndexByte(row, '"'):]); err != nil {
				return s.fields, err
			}
			var stray []byte
			if stray, rest, found = cutByte(rest, s.separator); len(trim(stray)) > 0 {
				return s.fields, errAfterQuote
			}
		}
		s.fields = append(s.fields, field)
		row, more = rest, found
	}
	return s.fields, nil
}

func (s *splitter) splitAtBlanks(row []byte) ([][]byte, error) {
	if wordEnd(row, 0) == len(row) && bytes.IndexByte(row, '"') < 0 { // text copied from a web page has only no-break spaces
		s.fields = slices.AppendSeq(s.fields, bytes.FieldsSeq(row))
		return s.fields, nil
	}
	for len(row) > 0 {
		if len(s.fields) == maxColumns {
			return s.fields, errManyColumns
		}
		end := wordEnd(row, 0)
		if len(s.fields) >= 2 && end == 1 && row[0] == '#' {
			break // a comment to the end of the line
		}
		var field []byte
		if row[0] == '"' {
			var err error
			if field, row, err = s.unquote(row); err != nil {
				return s.fields, err
			}
			if len(row) > 0 && !isBlank(row[0]) {
				return s.fields, errAfterQuote
			}
		} else {
			end = extendOverClock(row, end)
			field, row = trim(row[:end]), row[end:]
		}
		s.fields = append(s.fields, field)
		row = row[wordStart(row, 0):]
	}
	return s.fields, nil
}

func cutByte(text []byte, c byte) (before, after []byte, found bool) {
	if i := bytes.IndexByte(text, c); i >= 0 {
		return text[:i], text[i+1:], true
	}
	return text, nil, false
}

func wordStart(row []byte, i int) int {
	for i < len(row) && isBlank(row[i]) {
		i++
	}
	return i
}

func wordEnd(row []byte, i int) int {
	for i < len(row) && !isBlank(row[i]) {
		i++
	}
	return i
}

// extendOverClock keeps "2024-03-01 10:00:00 +0100" in one field of a blank-separated row. The
// row's first word ends at end; the result is where the field does.
func extendOverClock(row []byte, end int) int {
	start := wordStart(row, end)
	if start+4 > len(row) || row[start+1] != ':' && row[start+2] != ':' || !isDate(row[:end]) {
		return end
	}
	for range 4 { // the clock, AM or PM, an offset, a zone's name
		next := wordEnd(row, wordStart(row, end))
		if next == end || !isDate(row[:next]) {
			break
		}
		end = next
	}
	return end
}

// unquote reads the quoted field at the start of text.
func (s *splitter) unquote(text []byte) (field, rest []byte, err error) {
	start := len(s.unquoted)
	for rest = text; len(rest) > 0 && rest[0] == '"'; {
		if len(rest) < len(text) {
			s.unquoted = append(s.unquoted, '"')
		}
		var closed bool
		if field, rest, closed = cutByte(rest[1:], '"'); !closed {
			return nil, nil, errOpenQuote
		}
		s.unquoted = append(s.unquoted, field...)
	}
	if field = s.unquoted[start:]; !s.keepSpaces {
		field = trim(field)
	}
	return field, rest, nil
}

// filledWidth is the number of fields up to the last that holds something.
func filledWidth[T string | []byte](fields []T) int {
	n := len(fields)
	for n > 0 && len(fields[n-1]) == 0 {
		n--
	}
	return n
}

// commentMarker returns the length of the marker that opens a trimmed line, or 0. A Markdown
// fence counts, since samples get pasted with theirs; a spreadsheet's #N/A does not.
func commentMarker[T string | []byte](line T) int {
	switch {
	case startsWithCellError(line):
		return 0
	case len(line) >= 1 && (line[0] == '#' || line[0] == '%'):
		return 1
	case len(line) >= 2 && line[0] == '/' && line[1] == '/':
		return 2
	case len(line) >= 3 && line[0] == '`' && line[1] == '`' && line[2] == '`':
		return 3
	}
	return 0
}

var cellErrors = []string{"#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"}

// startsWithCellError reports what a spreadsheet exports in place of a formula that failed.
func startsWithCellError[T string | []byte](text T) bool {
	return len(text) > 0 && text[0] == '#' && slices.ContainsFunc(cellErrors, func(e string) bool {
		return len(text) >= len(e) && string(text[:len(e)]) == e
	})
}

// mayBeName reports whether a comment's marker touches a word, as in the hashtag "#go".
func mayBeName[T string | []byte](comment T) bool {
	n := commentMarker(comment)
	if n == 3 || len(comment) == n {
		return false
	}
	next, _ := utf8.DecodeRuneInString(string(comment[n:min(len(comment), n+utf8.UTFMax)]))
	return unicode.IsLetter(next) || unicode.IsDigit(next) || next == utf8.RuneError
}
