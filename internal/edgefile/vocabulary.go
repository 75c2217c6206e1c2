package edgefile

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// usualNames are the headers that need no --columns, as fold writes them.
var usualNames = [roleCount][]string{
	roleU:      {"source", "src", "from", "u", "sender", "origin"},
	roleV:      {"target", "dst", "to", "v", "dest", "destination", "tgt", "receiver", "recipient"},
	roleWeight: {"weight", "w"},
	roleTime:   {"time", "timestamp", "ts", "date", "t", "datetime", "unixts", "unixtime"},
}

// endpointSuffixes may follow an endpoint's usual name, as in src_ip or FromNodeId.
var endpointSuffixes = []string{"id", "node", "nodeid", "vertex", "name", "ip", "addr", "address", "host", "user", "account"}

// headingWords are common in the headers of endpoint columns, and rare as names of vertices.
var headingWords = []string{
	"id", "name", "node", "vertex", "user", "item", "account", "customer", "merchant", "device", "person", "product",
	"parent", "child", "head", "tail", "start", "end", "left", "right", "follower", "followee", "caller", "callee",
	"author", "paper", "protein", "gene", "ip", "host", "station", "city", "source", "target", "src", "dst", "from", "to",
	"quelle", "ziel", "von", "nach", "cible", "origine", "origen", "destino", "destination", "destinazione",
}

// fold drops a header's case, spaces and punctuation.
func fold(name string) string {
	if !utf8.ValidString(name) {
		decoded, _ := fromWindows1252(nil, []byte(name))
		name = string(decoded)
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(name))
}

func columnsWhere(header []string, test func(name string) bool) []int {
	var columns []int
	for column, name := range header {
		if test(name) {
			columns = append(columns, column)
		}
	}
	return columns
}

// columnsNamed returns the columns with exactly this name, or failing that with one like it.
func columnsNamed(header []string, name string) []int {
	if exact := columnsWhere(header, func(h string) bool { return h == name }); len(exact) > 0 {
		return exact
	}
	folded := fold(name)
	return columnsWhere(header, func(h string) bool { return folded != "" && fold(h) == folded })
}

// usualColumns returns the columns whose names suggest a role.
func usualColumns(header []string, r role) []int {
	plain := columnsWhere(header, func(h string) bool { return slices.Contains(usualNames[r], fold(h)) })
	if r > roleV {
		return plain
	}
	suffixed := columnsWhere(header, func(h string) bool {
		h = fold(h)
		return slices.ContainsFunc(usualNames[r], func(usual string) bool {
			suffix, found := strings.CutPrefix(h, usual)
			return found && len(usual) > 1 && slices.Contains(endpointSuffixes, suffix)
		})
	})
	// A JSON key that has keys under it is not itself the endpoint.
	plain = slices.DeleteFunc(plain, func(column int) bool {
		return slices.ContainsFunc(suffixed, func(inner int) bool { return strings.HasPrefix(header[inner], header[column]+".") })
	})
	if len(plain) > 0 {
		return plain
	}
	return suffixed
}

func isHeadingWord(field string) bool {
	words := strings.FieldsFunc(strings.ToLower(field), func(r rune) bool { return !unicode.IsLetter(r) })
	return slices.ContainsFunc(words, func(word string) bool {
		return slices.Contains(headingWords, word) || slices.Contains(headingWords, strings.TrimSuffix(word, "id"))
	})
}

func looksLikeHeading(r row) bool { return isHeadingWord(r.field(0)) && isHeadingWord(r.field(1)) }
func hasHeadingWord(r row) bool   { return isHeadingWord(r.field(0)) || isHeadingWord(r.field(1)) }

// arePair reports whether two headers differ only in a final 1 and 2, or a and b.
func arePair(first, second string) bool {
	first, second = fold(first), fold(second)
	for _, ends := range [][2]string{{"1", "2"}, {"a", "b"}, {"0", "1"}, {"i", "j"}} {
		if stem, found := strings.CutSuffix(first, ends[0]); found && second == stem+ends[1] {
			return true
		}
	}
	return false
}
