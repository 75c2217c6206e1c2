package edgefile

import (
	"slices"
	"strings"
)

// chooseSeparator picks the separator under which a header shows, or else the one that gives the
// most rows the same number of fields. Blanks come last, since names often hold spaces.
func chooseSeparator(lines []sampleLine, set *settings) (byte, error) {
	if len(lines) > sampleLines {
		lines = lines[len(lines)-sampleLines:]
	}
	best, bestCount := byte(blanks), 0
	var bestRows []row
	var rival byte
	for _, separator := range []byte("\t;,|") {
		if !slices.ContainsFunc(lines, func(l sampleLine) bool { return strings.IndexByte(l.text, separator) >= 0 }) {
			continue
		}
		rows := splitRows(lines, separator, set)
		if set.header != no && findKnownHeader(rows, set) >= 0 {
			return separator, nil
		}
		switch _, count := usualWidth(rows); {
		case separator == ',' && best != blanks && commasAreInNumbers(bestRows):
		case count > bestCount:
			best, bestCount, bestRows, rival = separator, count, rows, 0
		case count == bestCount && count == len(rows) && best != '\t':
			rival = separator
		}
	}
	if bestCount == 0 || blanksFitBetter(splitRows(lines, blanks, set), best, bestRows) {
		return blanks, nil
	}
	if rival != 0 && len(bestRows) > 0 {
		return 0, errorAt(bestRows[0].line, ask("both %q and %q divide every row; pass --separator to say which is meant", best, rival))
	}
	return best, nil
}

// blanksFitBetter compares rows split at blanks with the same rows split at a separator.
func blanksFitBetter(byBlanks []row, separator byte, bySeparator []row) bool {
	blankWidth, blankCount := usualWidth(byBlanks)
	_, count := usualWidth(bySeparator)
	switch {
	case blankCount > count && count*2 <= len(bySeparator):
		return true
	case blankCount < count:
		return false
	case separator == ',':
		return blankWidth >= 3 && commasAreInNumbers(byBlanks)
	case separator == '\t':
		// Numbers set out with a mix of tabs and spaces, or with several tabs in a row.
		numbers := nearlyAll(byBlanks, func(r row) bool { return isNumber(r.field(0)) && isNumber(r.field(1)) })
		misplaced := nearlyAll(bySeparator, func(r row) bool { return !isNumber(r.field(0)) || !isNumber(r.field(1)) })
		return numbers && (misplaced || blankCount > count && !anyEmptyField(bySeparator))
	}
	return false
}

func anyEmptyField(rows []row) bool {
	return slices.ContainsFunc(rows, func(r row) bool { return slices.Contains(r.fields, "") })
}

// commasAreInNumbers reports whether the commas are decimal commas or parts of dates, rather
// than separators.
func commasAreInNumbers(rows []row) bool {
	return nearlyAll(rows, func(r row) bool {
		return !slices.ContainsFunc(r.fields, func(field string) bool { return strings.Contains(field, ",") && !isValue(field) })
	})
}
