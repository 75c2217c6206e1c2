package edgefile

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // --timezone must work where there is no zone database

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/unicode/norm"
)

// Options says how to read a file. The strings are spelled as ctl's flags of the same names
// (docs/input.md); an empty one leaves the matter to the file's content.
type Options struct {
	Columns   string // "t,u,v" or "u=from,v=to"
	Prefix    string // "u=user:,v=item:"
	Format    string // table, jsonl, dimacs or mtx
	Separator string // comma, semicolon, tab, space, pipe or one punctuation mark
	Header    string // yes or no
	Comments  string // yes or no: whether a line like "#go x" is a comment
	Encoding  string
	Decimal   string // point or comma
	TimeUnit  string
	Timezone  string
	DateOrder string // dmy, mdy or ymd
	SkipLines int
	RawNames  bool // keep names byte for byte
	SkipBad   bool

	// Needs is what the graph asks of an edge.
	Needs Needs
	// Live marks a source, such as a pipe, that may pause: reads then return what has come.
	Live bool
	// Notify receives what the user should know: how the file is read, and what is skipped.
	Notify func(message string)
}

// Needs describes the graph that edges are read for.
type Needs struct {
	Time, Weight bool
	// CheckWeight, if set, returns the graph's objection to a weight.
	CheckWeight func(float64) error
	// Now, if set, is the clock by which times more than a day ahead are refused.
	Now func() time.Time
}

// Validate reports a misspelt option.
func (o Options) Validate() error {
	_, err := o.parse()
	return err
}

type format byte

const (
	unknownFormat format = iota
	table
	jsonLines
	dimacs
	matrixMarket
)

type choice byte

const (
	undecided choice = iota
	yes
	no
)

// settings is Options, parsed.
type settings struct {
	Options
	columns          columnSpec
	prefixes         [2]string
	format           format
	separator        byte
	header, comments choice
	encoding         encoding.Encoding
	decimal          byte
	unit             timeUnit
	zone             *time.Location
	order            dateOrder
}

var separatorsByName = map[string]byte{"comma": ',', "semicolon": ';', "tab": '\t', "space": blanks, "pipe": '|'}

func (o Options) parse() (*settings, error) {
	s := &settings{Options: o, unit: unixSeconds, zone: time.UTC}
	choices := map[string]choice{"yes": yes, "no": no}
	units := map[string]timeUnit{}
	for _, unit := range timeUnits {
		units[unit.name] = unit
	}
	for _, err := range []error{
		pick(&s.format, "--format", o.Format, map[string]format{"table": table, "jsonl": jsonLines, "dimacs": dimacs, "mtx": matrixMarket}),
		pick(&s.header, "--header", o.Header, choices),
		pick(&s.comments, "--comments", o.Comments, choices),
		pick(&s.decimal, "--decimal", o.Decimal, map[string]byte{"point": '.', "comma": ','}),
		pick(&s.unit, "--time-unit", o.TimeUnit, units),
		pick(&s.order, "--date-order", o.DateOrder, map[string]dateOrder{"dmy": dayFirst, "mdy": monthFirst, "ymd": yearFirst}),
		s.columns.parse(o.Columns), s.parsePrefixes(), s.parseSeparator(), s.parseEncoding(), s.parseZone(),
	} {
		if err != nil {
			return nil, err
		}
	}
	if o.SkipLines < 0 {
		return nil, fmt.Errorf("--skip-lines %d: give a count of 0 or more", o.SkipLines)
	}
	return s, nil
}

func pick[T comparable](target *T, flag, value string, values map[string]T) error {
	if value == "" {
		return nil
	}
	picked, ok := values[strings.ToLower(value)]
	if !ok {
		return fmt.Errorf("%s %s: choose one of %s", flag, quote(value), strings.Join(slices.Sorted(maps.Keys(values)), ", "))
	}
	*target = picked
	return nil
}

func (s *settings) parsePrefixes() error {
	if s.Prefix == "" {
		return nil
	}
	var seen [2]bool
	for item := range strings.SplitSeq(s.Prefix, ",") {
		end, prefix, found := strings.Cut(item, "=")
		i := slices.Index([]string{"u", "v"}, strings.TrimSpace(end))
		if !found || i < 0 || seen[i] || strings.ToValidUTF8(prefix, "") != prefix {
			return fmt.Errorf("--prefix %s: give a prefix for u, v or both, as in u=user:,v=item", quote(s.Prefix))
		}
		if !s.RawNames {
			prefix = norm.NFC.String(prefix)
		}
		s.prefixes[i], seen[i] = prefix, true
	}
	return nil
}

func (s *settings) parseSeparator() error {
	name := strings.ReplaceAll(s.Separator, `\t`, "\t")
	if len(name) == 1 && isSeparator(name[0]) {
		s.separator = name[0]
		return nil
	}
	if err := pick(&s.separator, "--separator", name, separatorsByName); err != nil {
		return fmt.Errorf("%w, or give one punctuation mark", err)
	}
	return nil
}

func isSeparator(c byte) bool {
	return c < 0x7f && c != 0 && !isLetter(c) && !isDigit(c) && !strings.ContainsRune("\"\r\n", rune(c))
}

func (s *settings) parseEncoding() (err error) {
	if s.Encoding == "" {
		return nil
	}
	aliases := map[string]string{"cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr", "cp950": "big5", "utf16": "utf-16", "latin-1": "latin1"}
	name := strings.ToLower(s.Encoding)
	if alias, ok := aliases[name]; ok {
		name = alias
	}
	if s.encoding, err = htmlindex.Get(name); err != nil {
		return fmt.Errorf("--encoding %s: give a name such as utf-8, utf-16le, windows-1251, shift_jis, gbk or euc-kr", quote(s.Encoding))
	}
	return nil
}

func (s *settings) parseZone() (err error) {
	if s.Timezone == "" {
		return nil
	}
	var d date
	if c := cursor(s.Timezone); c.zone(&d) && len(c) == 0 && d.hasOffset {
		s.zone = time.FixedZone(s.Timezone, d.offset)
		return nil
	}
	name := s.Timezone
	if strings.EqualFold(name, "local") {
		name = "Local"
	}
	if s.zone, err = time.LoadLocation(name); err != nil {
		return fmt.Errorf("--timezone %s: give a zone such as Europe/Rome, an offset such as +05:30, UTC or local", quote(s.Timezone))
	}
	return nil
}
