package query

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/kballard/go-shellquote"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/convert"
)

// arguments are the words that may follow a query's name.
type arguments struct {
	form string
	fit  func(args []string) bool
}

var (
	nothing      = arguments{"", func(a []string) bool { return len(a) == 0 }}
	oneVertex    = arguments{"V", func(a []string) bool { return len(a) == 1 }}
	someVertices = arguments{"V...", func(a []string) bool { return len(a) > 0 }}
	onePair      = arguments{"U V", func(a []string) bool { return len(a) == 2 }}
	somePairs    = arguments{"U V [U V]...", func(a []string) bool { return len(a) > 0 && len(a)%2 == 0 }}
	oneCount     = arguments{"N", func(a []string) bool { return len(a) == 1 && count(a[0]) > 0 }}
)

// count reads a whole number, or returns 0. One too large for the API is more than any graph has.
func count(word string) uint32 {
	n, err := strconv.ParseUint(word, 10, 64)
	if err != nil {
		return 0
	}
	return uint32(min(n, math.MaxUint32))
}

// ParseText is [Parse] for one string, split as a shell would, with no expansions.
func ParseText(text string) (*api.Query, error) {
	words, err := shellquote.Split(text)
	if err != nil {
		return nil, convert.Invalidf("the query %.60q has an unclosed quote or a stray backslash; write a name like O'Neil in double quotes", text)
	}
	return Parse(words)
}

// Parse reads a query's words: its name, its arguments and, anywhere among them, the flags --last,
// --explain, --limit and --after. Every word after "--" is an argument.
func Parse(words []string) (*api.Query, error) {
	for _, word := range words {
		if !utf8.ValidString(word) {
			return nil, convert.Invalidf("the word %.40q is not UTF-8; convert it", word)
		}
	}
	args, flags, err := splitFlags(words)
	if err != nil {
		return nil, err
	}
	if len(args) == 0 {
		return nil, convert.Invalidf("the query is empty; ask one of %s", namesWith(0))
	}
	k := kindNamed(args[0])
	if k == nil {
		return nil, convert.Invalidf("%.40q is not a query; ask one of %s", args[0], namesWith(0))
	}
	if args = args[1:]; !k.arguments.fit(args) {
		return nil, k.misfit(args)
	}
	q := k.build(args)
	if err := flags.apply(k, q); err != nil {
		return nil, err
	}
	if err := Validate(q); err != nil {
		return nil, err
	}
	return q, nil
}

func (k *kind) misfit(args []string) error {
	switch k.arguments.form {
	case nothing.form:
		return convert.Invalidf("%s takes no arguments; leave out %.40q", k.name, args[0])
	case oneCount.form:
		return convert.Invalidf("write %q, where N is a whole number from 1", k.usage())
	}
	return convert.Invalidf("write %q, with quotes around a name that has spaces (names given: %d)", k.usage(), len(args))
}

type flags struct {
	explain            bool
	last, limit, after string
}

func splitFlags(words []string) (args []string, f flags, err error) {
	valued := map[string]*string{"--last": &f.last, "--limit": &f.limit, "--after": &f.after}
	for i := 0; i < len(words); i++ {
		name, value, attached := strings.Cut(words[i], "=")
		switch target := valued[name]; {
		case words[i] == "--":
			return append(args, words[i+1:]...), f, nil
		case words[i] == "--explain":
			f.explain = true
		case target != nil:
			if !attached && i+1 < len(words) {
				i++
				value = words[i]
			}
			if *target = value; value == "" {
				return nil, f, convert.Invalidf("%s needs a value", name)
			}
		case strings.HasPrefix(name, "--"):
			return nil, f, convert.Invalidf("%.40q is not a flag of a query; use --last, --explain, --limit or --after, or put -- before such a name", words[i])
		default:
			args = append(args, words[i])
		}
	}
	return args, f, nil
}

func (f flags) apply(k *kind, q *api.Query) error {
	q.Last, q.Explain = f.last, f.explain
	switch {
	case f.limit == "" && f.after == "":
		return nil
	case !k.has(pages):
		return convert.Invalidf("%s takes no --limit or --after; only %s does", k.name, namesWith(pages))
	case f.limit != "" && count(f.limit) == 0:
		return convert.Invalidf("--limit %.40q is no page size; give a whole number from 1", f.limit)
	}
	page := q.GetComponent()
	page.Limit, page.After = count(f.limit), f.after
	return nil
}
