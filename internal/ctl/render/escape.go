package render

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Name returns a name as it is if a reader can see where it ends and all that it holds, and
// otherwise in quotes, with Go's escapes. Different names give different results.
func Name(s string) string {
	unclear := func(r rune) bool { return r == ' ' || r == '"' || r == utf8.RuneError || !unicode.IsPrint(r) }
	if s == "" || s == absent || strings.ContainsFunc(s, unclear) {
		return strconv.Quote(s)
	}
	return s
}

// Message escapes whatever in s a terminal would act on, except line ends and tabs.
func Message(s string) string {
	var out strings.Builder
	for _, r := range s {
		if r == '\n' || r == '\t' || unicode.IsGraphic(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// spreadsheetText puts an apostrophe before what a spreadsheet would take for a formula.
func spreadsheetText(s string) string {
	s = Message(s)
	start := strings.TrimSpace(s)
	negativeNumber := len(start) > 1 && start[0] == '-' && strings.Trim(start[1:], "0123456789.") == ""
	if start != "" && strings.ContainsRune("=+-@", rune(start[0])) && !negativeNumber {
		return "'" + s
	}
	return s
}

// Graphviz reads backslash escapes and HTML entities even in a quoted label.
var dotEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;")

// dotString quotes s for Graphviz. Different names give different identifiers.
func dotString(s string) string {
	looksEscaped := strings.HasPrefix(s, `"`) && strings.HasSuffix(s, `"`) && strings.Contains(s, `\`)
	if looksEscaped || strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		s = strconv.Quote(s)
	}
	return `"` + dotEscaper.Replace(s) + `"`
}
