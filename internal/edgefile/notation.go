package edgefile

import (
	"slices"
	"strings"
)

// doubtNotation notices rows in a notation that is not read, such as "(1, 2)" or "1: 2 3". They
// split cleanly, but the marks stay in the names, and "2)" never meets "(2".
func (l *layout) doubtNotation(set *settings) error {
	if l.format != table || len(l.rows) < 2 {
		return nil
	}
	us, vs := values(l.rows, l.columns[roleU]), values(l.rows, l.columns[roleV])
	if len(us) > 0 && len(vs) == 0 && l.header == nil && set.Separator == "" && nearlyAll(us, hasBlank) {
		return ask("%q only ends the rows, which leaves %s as one name; remove it, or pass --separator if it is meant", l.separator, quote(us[0]))
	}
	if set.RawNames || len(us) < 2 || len(vs) < 2 {
		return nil
	}
	var marked []string
	switch {
	case nearlyAll(us, opensBracket), nearlyAll(us, isSingleQuoted) && nearlyAll(vs, isSingleQuoted),
		nearlyAll(us, endsInMark) && !slices.ContainsFunc(vs, endsInMark):
		marked = us
	case nearlyAll(vs, endsInMark) && !slices.ContainsFunc(us, endsInMark):
		marked = vs
	default:
		return nil
	}
	return ask("the vertex %s has a mark that looks like no part of its name, as do those below it; write each edge as two bare names, or pass --raw-names to keep the marks", quote(marked[0]))
}

func hasBlank(name string) bool { return strings.ContainsAny(name, " \t") }

// opensBracket reports a bracket that the name does not close.
func opensBracket(name string) bool {
	return strings.IndexAny(name, "([{") == 0 && !strings.ContainsAny(name, ")]}")
}

func isSingleQuoted(name string) bool {
	return len(name) > 2 && name[0] == '\'' && name[len(name)-1] == '\''
}

// endsInMark reports a name whose only separator is its last character, which "fe80::" is not.
func endsInMark(name string) bool {
	return len(name) > 1 && strings.IndexAny(name, ":;,") == len(name)-1
}
