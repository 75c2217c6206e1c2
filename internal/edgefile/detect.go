package edgefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// detect works out a layout from a sample. It returns errNoRows until the sample reaches the data.
func detect(s *sample, set *settings) (*layout, error) {
	l := &layout{format: set.format, columns: noColumns, complete: s.complete, growing: !s.full}
	if l.format == unknownFormat {
		var err error
		if l.format, err = sniffFormat(s.lines); err != nil {
			return nil, err
		}
	}
	find := [...]func([]sampleLine, *settings) error{
		table: l.findTable, jsonLines: l.findJSON, dimacs: l.findDIMACS, matrixMarket: l.findMatrix,
	}[l.format]
	if err := find(s.lines, set); err != nil {
		return nil, err
	}
	if len(l.rows) == 0 {
		return nil, errNoRows
	}
	l.firstLine = l.rows[0].line
	if err := l.assignRoles(set); err != nil {
		return nil, err
	}
	l.numericNames = nearlyAll(l.names(), isNumber)
	if err := l.checkNotHashtags(s.lines, set); err != nil {
		return nil, err
	}
	return l, l.raiseDoubts(set)
}

var (
	matrixBanner  = regexp.MustCompile(`(?i)%\s*MatrixMarket\s+matrix`)
	dimacsProblem = regexp.MustCompile(`^p\s+(?:sp|edges?|col|max|min|asn|mat)\s+\d+\s+(\d+)$`)
	jsonStart     = regexp.MustCompile(`^(\[\s*[{\[]|\{\s*"|\[\s*\]$|[\[{]$)`)
	konectParts   = regexp.MustCompile(`^%\s*bip\s`)
	otherFormats  = []struct {
		start *regexp.Regexp
		name  string
	}{
		{regexp.MustCompile(`(?i)^<(!doctype\s+html|html)`), "a web page, as a failed download leaves"},
		{regexp.MustCompile(`(?i)^<(\?xml|graphml|gexf)`), "XML"},
		{regexp.MustCompile(`(?i)^\*(vertices\s+\d|network\s)`), "a Pajek network"},
		{regexp.MustCompile(`^(strict\s+)?(di)?graph\b.*[{\[]$`), "DOT or GML"},
		{regexp.MustCompile(`^version https://git-lfs`), "a Git LFS pointer, not the data that it points to"},
	}
)

// sniffFormat looks for a banner or a problem line all through the preamble: taken for a table,
// either would be read as an edge.
func sniffFormat(lines []sampleLine) (format, error) {
	content := 0
	for _, line := range lines {
		switch text := plainSpaces(line.text); {
		case matrixBanner.MatchString(text):
			return matrixMarket, nil
		case dimacsProblem.MatchString(text):
			return dimacs, nil
		case text == "" || commentMarker(text) > 0 || isDIMACSComment(text):
		case content == maxPreamble:
			return table, nil
		case content > 0:
			content++
		case jsonStart.MatchString(text) || text[0] == '[' && json.Valid(jsonValue([]byte(text))):
			return jsonLines, nil
		default:
			for _, other := range otherFormats {
				if other.start.MatchString(text) {
					return 0, errorAt(line.number, ask("this is %s; give an edge list, CSV, JSON Lines, DIMACS or Matrix Market", other.name))
				}
			}
			content++
		}
	}
	return table, nil
}

func plainSpaces(line string) string { return strings.ReplaceAll(trimText(line), "\u00a0", " ") }

func isDIMACSComment[T string | []byte](line T) bool {
	return line[0] == 'c' && (len(line) == 1 || isBlank(line[1]) || len(line) > 2 && string(line[1:3]) == "\u00a0")
}

func (l *layout) findTable(lines []sampleLine, set *settings) error {
	l.separator = set.separator
	for i, line := range lines {
		text := strings.Trim(line.text, `" `+byteOrderMark)
		if len(text) >= 5 && strings.EqualFold(text[:4], "sep=") && isSeparator(text[4]) && strings.Trim(text[4:], text[4:5]+",;") == "" {
			if lines = lines[i+1:]; l.separator == 0 {
				l.separator = text[4]
			}
			break
		}
		if konectParts.MatchString(plainSpaces(text)) && set.Prefix == "" {
			return errorAt(line.number, askForPrefix("this KONECT network is bipartite"))
		}
		if text != "" && commentMarker(text) == 0 {
			break
		}
	}
	if l.separator == 0 {
		var err error
		if l.separator, err = chooseSeparator(lines, set); err != nil {
			return err
		}
	}
	l.rows = splitRows(lines, l.separator, set)
	if width, _ := usualWidth(l.rows); width == 0 {
		return l.explainNoColumns(lines, set)
	}
	if err := l.findHeader(lines, set); err != nil {
		return err
	}
	l.findWidth(set)
	return nil
}

// explainNoColumns is for a sample in which no row has two fields.
func (l *layout) explainNoColumns(lines []sampleLine, set *settings) error {
	if len(l.rows) == 0 {
		for _, line := range lines {
			if text := trimText(line.text); l.complete && set.comments == undecided && commentMarker(text) > 0 && mayBeName(text) {
				return errorAt(line.number, askIfComment(text))
			}
		}
		return errNoRows
	}
	counts := len(l.rows) <= 2 && nearlyAll(l.rows, func(r row) bool { return isInteger(r.field(0)) })
	if counts && !l.complete {
		return errNoRows
	}
	if l.rows[0].fields == nil {
		return errorAt(l.rows[0].line, errOpenQuote)
	}
	return errorAt(l.rows[0].line, ask("%s is one column, and an edge needs two; if the file has an unusual separator, pass --separator", quote(l.rows[0].field(0))))
}

// findWidth counts the columns, less those at the end that nothing fills.
func (l *layout) findWidth(set *settings) {
	if l.header != nil {
		l.width = filledWidth(l.header)
	} else {
		l.width, _ = usualWidth(l.rows)
		for l.width > 2 && len(values(l.rows, l.width-1)) == 0 {
			l.width--
		}
	}
	if l.openEnded = set.columns.openEnded; l.openEnded {
		l.width = set.columns.count
	}
}

func askForPrefix(reason string) error {
	return ask("%s, so its two columns number different things: pass --prefix u=a,v=b to keep them apart, or --prefix u=,v= if they are the same vertices", reason)
}

func (l *layout) findMatrix(lines []sampleLine, set *settings) error {
	l.separator = blanks
	l.rows = splitRows(lines, blanks, set)
	for _, line := range lines {
		if text := strings.ToLower(plainSpaces(line.text)); matrixBanner.MatchString(text) {
			if words := strings.Fields(text); slices.Contains(words, "array") || slices.Contains(words, "complex") {
				return errorAt(line.number, ask("only a coordinate matrix that is real, integer or pattern is a list of edges; convert it to one"))
			}
			break
		}
	}
	if len(l.rows) == 0 {
		return errNoRows
	}
	size := l.rows[0]
	if len(size.fields) != 3 || !nearlyAll(size.fields, isInteger) {
		return errorAt(size.line, ask("expected the size line of a Matrix Market file: rows, columns and entries; if it has none, pass --format table"))
	}
	if size.fields[0] != size.fields[1] && set.Prefix == "" {
		return errorAt(size.line, askForPrefix("the matrix is not square"))
	}
	l.declare(size.line, size.fields[2])
	l.preamble = []string{fmt.Sprintf("sizes on line %d", size.line)}
	l.rows = l.rows[1:]
	l.findWidth(set)
	l.width = max(l.width, 2)
	return nil
}

func (l *layout) declare(line int, count string) {
	l.declared, _ = strconv.ParseInt(count, 10, 64) // a count beyond int64 is wrong at any value
	l.declaredLine = line
}

func (l *layout) findDIMACS(lines []sampleLine, set *settings) error {
	l.separator = blanks
	lines = slices.DeleteFunc(slices.Clone(lines), func(line sampleLine) bool {
		text := plainSpaces(line.text)
		if problem := dimacsProblem.FindStringSubmatch(text); problem != nil && l.declaredLine == 0 {
			l.declare(line.number, problem[1])
			return true
		}
		return text == "" || isDIMACSComment(text) || isDIMACSNode(text)
	})
	l.rows = splitRows(lines, blanks, set)
	l.width, _ = usualWidth(l.rows)
	l.width = max(l.width, 3)
	return nil
}

// isDIMACSNode reports a line that describes a vertex, such as a flow's source.
func isDIMACSNode[T string | []byte](line T) bool {
	return len(line) > 1 && line[0] == 'n' && isBlank(line[1])
}

func (l *layout) findJSON(lines []sampleLine, set *settings) error {
	var split jsonSplitter
	var firstFault error
	for _, line := range lines {
		text := trim([]byte(line.text))
		if commentMarker(text) > 0 || len(jsonValue(text)) == 0 {
			continue
		}
		if split.unknown == nil && l.width == 0 && text[0] == '{' {
			split.unknown = func(key []byte) error {
				if len(split.keys) < maxColumns {
					split.addKey(string(key))
				}
				return nil
			}
		}
		next := row{line: line.number}
		fields, err := split.split(text)
		if err == nil {
			next.fields = toStrings(fields)
			l.width = max(l.width, len(fields))
		} else if firstFault == nil {
			firstFault = errorAt(line.number, err)
		}
		l.rows = append(l.rows, next)
	}
	if l.width == 0 && firstFault != nil {
		return firstFault
	}
	if len(split.keys) == 0 && l.width == 0 && len(l.rows) > 0 {
		return errorAt(l.rows[0].line, errors.New("the JSON holds no values; write objects like {\"u\": \"a\", \"v\": \"b\"}"))
	}
	if l.header = split.keys; l.header == nil {
		l.findWidth(set)
	}
	return nil
}
