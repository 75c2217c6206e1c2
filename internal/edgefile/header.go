package edgefile

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxPreamble is how many rows may come before a header.
const maxPreamble = 30

// findHeader takes the titles, count lines and header off the front of l.rows.
func (l *layout) findHeader(lines []sampleLine, set *settings) error {
	if set.header == no {
		return nil
	}
	width, _ := usualWidth(l.rows)
	at := findKnownHeader(l.rows, set)
	// A title such as "Flights from Rome to Oslo" has the words of a header, but not its shape.
	if at >= 0 && (l.separator != blanks || len(l.rows[at].fields) == width) {
		return l.takeKnownHeader(at, set)
	}
	l.dropPreamble(width)
	if len(l.rows) == 0 {
		return nil
	}
	if set.header != yes && l.takeCommentHeader(lines, width, set) {
		return nil
	}
	isHeader, err := l.firstRowIsHeader(set)
	if isHeader {
		l.takeHeader(0)
	}
	return err
}

// findKnownHeader returns the first row that names both endpoints, or -1.
func findKnownHeader(rows []row, set *settings) int {
	return slices.IndexFunc(rows[:min(len(rows), maxPreamble)], func(r row) bool { return namesEndpoints(r.fields, set) })
}

func namesEndpoints(fields []string, set *settings) bool {
	for _, r := range []role{roleU, roleV} {
		if name := set.columns.names[r]; name != "" && len(columnsNamed(fields, name)) == 0 || name == "" && len(usualColumns(fields, r)) == 0 {
			return false
		}
	}
	return set.columns.named || !slices.ContainsFunc(fields, isValue)
}

func (l *layout) takeKnownHeader(at int, set *settings) error {
	header := l.rows[at]
	if set.header == undecided && !set.columns.named && !standsOut(header, l.rows[at+1:]) {
		// In a flow network or a toy example, "source" and "u" are vertices.
		followsEdge := at > 0 && !header.afterGap && !slices.Contains(l.rows[at-1].fields, "") && len(l.rows[at-1].fields) == len(header.fields)
		if followsEdge || recurs(header, l.rows[at+1:]) {
			return errorAt(header.line, askIfHeader(header))
		}
	}
	l.takeHeader(at)
	return nil
}

func (l *layout) takeHeader(at int) {
	if at > 0 {
		l.notePreamble("title", l.rows[:at])
	}
	header := l.rows[at]
	l.header, l.headerLine = header.fields, header.line
	l.rows = slices.DeleteFunc(l.rows[at+1:], func(r row) bool { return slices.Equal(r.fields, header.fields) })
	// Database shells and Markdown underline the header.
	if len(l.rows) > 0 && l.rows[0].fields != nil && strings.Trim(strings.Join(l.rows[0].fields, ""), "-+:=") == "" {
		l.rows = l.rows[1:]
	}
}

func (l *layout) notePreamble(what string, rows []row) {
	first, last := rows[0].line, rows[len(rows)-1].line
	if first == last {
		l.preamble = append(l.preamble, fmt.Sprintf("%s on line %d", what, first))
	} else {
		l.preamble = append(l.preamble, fmt.Sprintf("%s on lines %d-%d", what, first, last))
	}
}

func askIfHeader(r row) error {
	return ask("%s could be a header or an edge; pass --header yes or --header no", quoteAll(r.fields))
}

// takeCommentHeader reads a header that is the last comment before the data, as in SNAP's
// "# FromNodeId ToNodeId".
func (l *layout) takeCommentHeader(lines []sampleLine, width int, set *settings) bool {
	if set.columns.count > 0 {
		return false
	}
	for _, line := range slices.Backward(lines) {
		text := trimText(line.text)
		if line.number >= l.rows[0].line || text == "" {
			continue
		}
		split := splitter{separator: l.separator}
		fields, err := split.split([]byte(strings.TrimLeft(text, "#%/ \t")))
		names := toStrings(fields)
		if commentMarker(text) == 0 || err != nil || len(names) != width || !namesEndpoints(names, set) {
			return false
		}
		l.header, l.headerLine = names, line.number
		return true
	}
	return false
}

// dropPreamble takes off the leading rows that are titles or counts. A row that is merely
// malformed stays, to be reported as a bad row.
func (l *layout) dropPreamble(width int) {
	fits := func(r row) bool {
		return len(r.fields) == width && (filledWidth(r.fields) > 1 || isValue(r.field(0)))
	}
	top := l.rows[:min(len(l.rows), maxPreamble)]
	start := slices.IndexFunc(top, fits)
	// Words above a blank row and numeric ids below it are a title, even if they are as wide.
	if i := slices.IndexFunc(top, func(r row) bool { return isValue(r.field(0)) }); i > 0 && top[i].afterGap && fits(top[i]) &&
		nearlyAll(l.rows[i:], func(r row) bool { return isValue(r.field(0)) }) && !looksLikeHeading(top[i-1]) &&
		(i > 1 || slices.ContainsFunc(top[0].fields, isValue)) {
		start = i
	}
	if start <= 0 {
		return
	}
	data := l.rows[start:]
	numeric := nearlyAll(data, func(r row) bool { return isNumber(r.field(0)) })
	setApart := data[0].afterGap || standsOut(data[0], data[1:])
	titles := 0
	for ; titles < start; titles++ {
		r := l.rows[titles]
		if r.fields == nil || isValue(r.field(0)) || !setApart && !numeric && len(r.fields) > 1 {
			break
		}
	}
	if titles > 0 {
		l.notePreamble("title", l.rows[:titles])
	}
	counts := l.rows[titles:start]
	if l.rows = l.rows[titles:]; areCounts(counts, data) {
		l.notePreamble("counts", counts)
		if last := counts[len(counts)-1]; len(counts) == 2 || filledWidth(last.fields) > 1 {
			l.declare(last.line, last.fields[filledWidth(last.fields)-1])
		}
		l.rows = data
	}
}

// areCounts reports whether rows give a graph's size: a number or two on lines of their own, or
// one line of vertices and edges that is large enough for the data.
func areCounts(rows, data []row) bool {
	var numbers []string
	for _, r := range rows {
		numbers = append(numbers, r.fields[:filledWidth(r.fields)]...)
	}
	if len(numbers) == 0 || len(numbers) > 3 || !nearlyAll(numbers, isInteger) {
		return false
	}
	return len(numbers) == len(rows) || len(rows) == 1 && couldBeSizes(numbers, data)
}

// couldBeSizes reports whether numbers could be "vertices edges" or "rows columns entries".
func couldBeSizes(numbers []string, data []row) bool {
	limits := []float64{toFloat(numbers[0]), toFloat(numbers[len(numbers)-2])}
	for _, r := range data {
		for column, limit := range limits {
			if name := r.field(column); isInteger(name) && toFloat(name) > limit {
				return false
			}
		}
	}
	return toFloat(numbers[len(numbers)-1]) >= float64(len(data))
}

func toFloat(number string) float64 {
	value, _ := strconv.ParseFloat(strings.Replace(number, ",", ".", 1), 64) // 0 serves for what is no number
	return value
}

// firstRowIsHeader judges a first row that has none of the usual names.
func (l *layout) firstRowIsHeader(set *settings) (bool, error) {
	first, rest := l.rows[0], l.rows[1:]
	switch {
	case first.fields == nil:
		return false, nil
	case set.header == yes || set.columns.named:
		return true, nil
	case slices.ContainsFunc(first.fields, isValue) || recurs(first, rest):
		return false, nil
	case standsOut(first, rest) && (len(rest) >= 3 || len(first.fields) > 2 || looksLikeHeading(first)):
		return true, nil
	case standsOut(first, rest):
		return false, errorAt(first.line, askIfHeader(first))
	case len(rest) == 0 && len(first.fields) > 2 && l.growing:
		return false, errNoRows // a pipe's next row will tell
	case len(rest) > 0 && looksLikeHeading(first) && !slices.ContainsFunc(rest, hasHeadingWord):
		return false, errorAt(first.line, askIfHeader(first))
	}
	return false, nil
}

// standsOut reports whether a row has text above a column of numbers or dates.
func standsOut(r row, below []row) bool {
	for column, field := range r.fields {
		if field != "" && !isValue(field) && nearlyAll(values(below, column), isValue) {
			return true
		}
	}
	return false
}

// recurs reports whether one of a row's first two fields is met again in another row's.
func recurs(r row, others []row) bool {
	return slices.ContainsFunc(others, func(other row) bool {
		ends := []string{other.field(0), other.field(1)}
		again := func(name string) bool { return name != "" && slices.Contains(ends, name) }
		return !slices.Equal(other.fields, r.fields) && (again(r.field(0)) || again(r.field(1)))
	})
}
