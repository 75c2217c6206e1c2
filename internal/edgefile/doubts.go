package edgefile

import (
	"regexp"
	"slices"
	"strings"
)

// raiseDoubts stops a reading that would go through without error and yet looks wrong. Each test
// is narrow, and each doubt names the flag that overrules it.
func (l *layout) raiseDoubts(set *settings) error {
	for _, doubt := range []func(*settings) error{l.doubtNotation, l.doubtSizeLine, l.doubtRoles, l.doubtTimeUnit, l.doubtNames} {
		if err := doubt(set); err != nil {
			return errorAt(l.firstLine, err)
		}
	}
	return nil
}

// doubtSizeLine notices a first row like "vertices edges" that is as wide as the edges below it.
func (l *layout) doubtSizeLine(set *settings) error {
	first, rest := l.rows[0].fields, l.rows[1:]
	if l.format != table || l.header != nil || l.preamble != nil || set.header != undecided || set.SkipLines > 0 || !l.numericNames ||
		len(rest) < 3 || len(first) < 2 || len(first) > 3 || !nearlyAll(first, isInteger) || !couldBeSizes(first, rest) {
		return nil
	}
	square := len(first) == 3 && first[0] == first[1]
	switch count := first[len(first)-1]; {
	case len(first) == 3 && !square:
	case l.complete && toFloat(count) == float64(len(rest)), !l.complete && square && len(rest) >= manyRows:
		return ask("%s could be the graph's size or an edge; pass --skip-lines %d if it is the size, or --header no if it is an edge", quoteAll(first), l.firstLine)
	case !l.complete:
		l.declare(l.firstLine, count)
		l.declaredInDoubt = true
	}
	return nil
}

// manyRows is enough to see a column's trend.
const manyRows = 32

// doubtRoles tests roles that were guessed from the number of columns against what the columns hold.
func (l *layout) doubtRoles(set *settings) error {
	if !l.guessed || l.width == 2 {
		return nil
	}
	u, v := l.profile(0), l.profile(1)
	third, last := l.profile(2), l.profile(l.width-1)
	example := func(spec string) string {
		return spec + strings.Repeat(",_", max(0, l.width-strings.Count(spec, ",")-1))
	}
	doubt := func(reason, spec string) error {
		return ask("%s, so reading the columns as %s looks wrong: %s; say what they are with --columns, as in --columns %s",
			reason, l.spec(), quoteAll(l.rows[0].fields), example(spec))
	}
	switch {
	case len(v.texts) == 0 && len(l.rows) > 1, nearlyAll(v.texts, isPunctuation):
		return doubt("the second column holds no names", "u,_,v")
	case l.width == 4 && len(l.rows) > 1 && v.numeric() && nearlyAll(u.texts, func(s string) bool { return s == "a" || s == "e" }):
		return doubt("the rows look like DIMACS arcs", "_,u,v,w")
	case u.timeLike() && !v.timeLike() && !last.timeLike(), risesLikeTime(u, v, third) && !last.timeLike():
		return doubt("the first column looks like timestamps", "t,u,v")
	case v.timeLike() && !u.timeLike() && !last.timeLike() && !last.numeric():
		return doubt("the second column looks like timestamps", "u,t,v")
	case u.fractional() && !v.fractional() && !third.fractional():
		return doubt("the first column has fractions", "w,u,v")
	case u.numeric() && v.textual() && third.textual():
		return doubt("the first column has numbers, and the next two have names", "_,u,v")
	case third.textual() || last.textual():
		return doubt("a column after the second holds neither numbers nor dates", "u,v")
	case l.columns[roleWeight] == 2 && third.timeLike() && (l.width == 3 && third.mostlyRising() || l.width == 4 && !last.timeLike()):
		return doubt("the third column looks like timestamps", "u,v,t")
	case l.width == 3 && len(l.rows[0].fields) == 4 && l.columns[roleTime] == 2 && !third.timeLike():
		return doubt("the fourth column, which would be the time, is empty", "u,v,t")
	case l.columns[roleTime] != absent && set.Needs.Time && set.TimeUnit == "" && last.weightLike():
		return doubt("the last column looks like weights, not times", "u,v,w")
	}
	return nil
}

func isPunctuation(field string) bool { return strings.Trim(field, "-<>=:|~") == "" }

// A profile is what one column of the sample holds.
type profile struct {
	texts   []string
	numbers []float64
}

func (l *layout) profile(column int) profile {
	p := profile{texts: values(l.rows, column)}
	for _, text := range p.texts {
		if isNumber(text) {
			p.numbers = append(p.numbers, toFloat(text))
		}
	}
	return p
}

func (p profile) numeric() bool { return nearlyAll(p.texts, isNumber) }
func (p profile) textual() bool {
	return len(p.texts) > 0 && countFunc(p.texts, isValue)*2 < len(p.texts)
}

func (p profile) fractional() bool {
	return p.numeric() && countFunc(p.numbers, func(x float64) bool { return x != float64(int64(x)) })*2 > len(p.numbers)
}

// timeLike reports dates, or Unix times from 1985 to 2039 in seconds or a thousandth part of them.
func (p profile) timeLike() bool {
	return nearlyAll(p.texts, func(text string) bool {
		x := toFloat(text)
		for x >= 5e11 && x < 1e19 {
			x /= 1000
		}
		return x >= 5e8 && x < 2.2e9 || isDate([]byte(text))
	})
}

// mostlyRising reports whether three steps in four do not go down.
func (p profile) mostlyRising() bool {
	falls := 0
	for i := 1; i < len(p.numbers); i++ {
		if p.numbers[i] < p.numbers[i-1] {
			falls++
		}
	}
	return falls*4 <= len(p.numbers)
}

// weightLike reports small numbers that neither rise step by step nor drift upward, or all ones.
func (p profile) weightLike() bool {
	n := len(p.numbers)
	if n < manyRows || !p.numeric() || slices.Max(p.numbers) >= 1e8 {
		return false
	}
	early := slices.Sorted(slices.Values(p.numbers[:n/4]))
	late := slices.Sorted(slices.Values(p.numbers[n-n/4:]))
	drifts := late[len(late)/2] > early[len(early)*3/4]
	return !p.mostlyRising() && !drifts || nearlyAll(p.numbers, func(x float64) bool { return x == 1 })
}

// risesLikeTime tells "t u v" with small times from an edge list that is sorted by its first
// column. In the former, the other two columns draw on one range of ids, which the first leaves.
func risesLikeTime(first, second, third profile) bool {
	if !first.numeric() || !slices.IsSorted(first.numbers) {
		return false
	}
	distinct := slices.Compact(slices.Clone(first.numbers))
	if !second.numeric() || !third.numeric() {
		return false // names in the third column are noticed without this
	}
	low2, high2, low3, high3 := slices.Min(second.numbers), slices.Max(second.numbers), slices.Min(third.numbers), slices.Max(third.numbers)
	low, high := min(low2, low3), max(high2, high3)
	if third.fractional() || len(third.numbers) >= 8 && slices.IsSorted(third.numbers) {
		return false
	}
	shared := min(high2, high3) - max(low2, low3)
	above := countFunc(distinct, func(x float64) bool { return x > high })
	if above == len(distinct) {
		return len(distinct) >= 2 && shared >= 0 && shared*4 >= high-low
	}
	outside := above + countFunc(distinct, func(x float64) bool { return x < low })
	return len(distinct) >= 8 && shared*2 >= high-low && (outside*2 > len(distinct) || onCoarseGrid(distinct))
}

// onCoarseGrid reports whether rising numbers all lie a multiple of 5 or more apart, as the
// readings of a sampling clock do.
func onCoarseGrid(rising []float64) bool {
	step := int64(0)
	for i := 1; i < len(rising); i++ {
		for gap := int64(rising[i] - rising[i-1]); gap != 0; {
			step, gap = gap, step%gap
		}
	}
	return step >= 5
}

// doubtTimeUnit notices numbers that are valid Unix seconds, in 1970, but are more likely dates.
func (l *layout) doubtTimeUnit(set *settings) error {
	column := l.columns[roleTime]
	if column == absent || set.TimeUnit != "" || !set.Needs.Time {
		return nil
	}
	times := l.profile(column)
	compact := nearlyAll(times.texts, func(text string) bool {
		day := int(toFloat(text))
		return len(text) == 8 && isInteger(text) && day >= 1900_00_00 && day < 2100_00_00 &&
			day/100%100 >= 1 && day/100%100 <= 12 && day%100 >= 1 && day%100 <= 31
	})
	if compact {
		return ask("the time %s could be a date or a count of seconds; pass --time-unit ymd or --time-unit s", quote(times.texts[0]))
	}
	// Days from 1982 to 2064, as spreadsheets count them.
	serial := times.numeric() && nearlyAll(times.numbers, func(x float64) bool { return x >= 30000 && x < 60000 })
	if serial && l.header != nil && (strings.Contains(fold(l.header[column]), "date") || times.fractional()) {
		return ask("the time %s could be a spreadsheet's day number or a count of seconds; pass --time-unit excel or --time-unit s", quote(times.texts[0]))
	}
	return nil
}

var floatID = regexp.MustCompile(`^\d+[.,]0+$|^\d([.,]\d+)?(E\+|e\+0)\d+$|^[1-9]\d{0,2}([.,]\d{3})+$`)

// doubtNames notices whole-number ids that a spreadsheet or a data frame has respelled.
func (l *layout) doubtNames(set *settings) error {
	if set.RawNames || !l.numericNames {
		return nil
	}
	names := l.names()
	respelled := slices.IndexFunc(names, floatID.MatchString)
	if respelled < 0 || slices.ContainsFunc(names, func(name string) bool { return !isInteger(name) && !floatID.MatchString(name) }) {
		return nil
	}
	return ask("the vertex %s looks like an id saved as a formatted number, and names are compared as text; export the ids as whole numbers, or pass --raw-names to keep them as they are", quote(names[respelled]))
}

// checkNotHashtags looks at the comments above the first row, which the reader passes over.
func (l *layout) checkNotHashtags(lines []sampleLine, set *settings) error {
	split := splitter{separator: l.separator}
	for _, line := range lines {
		if text := trim([]byte(line.text)); line.number > l.headerLine && line.number < l.firstLine && l.couldBeEdge(text, &split, set) {
			return errorAt(line.number, askIfComment(string(text)))
		}
	}
	return nil
}

// couldBeEdge reports whether a comment has the shape of the rows around it, as "#go,#rust" may.
func (l *layout) couldBeEdge(line []byte, split *splitter, set *settings) bool {
	if l.format != table || set.comments != undecided || commentMarker(line) == 0 {
		return false
	}
	if l.numericNames && min(l.columns[roleU], l.columns[roleV]) == 0 {
		return false
	}
	// Elsewhere, "# " opens prose. An export has no prose, and "# 4" may be a name or a field that is not read.
	if !mayBeName(line) && (l.separator == blanks || l.headerLine == 0) {
		return false
	}
	fields, err := split.split(line)
	if err != nil || len(fields) < l.width || filledWidth(fields) > l.width && !l.openEnded || filledWidth(fields) < 2 {
		return false
	}
	return !slices.ContainsFunc(l.columns[roleWeight:roleClock], func(column int) bool {
		return column != absent && len(fields[column]) > 0 && !isValue(string(fields[column]))
	})
}

func askIfComment(line string) error {
	return ask("%s could be a comment or an edge; pass --comments yes or --comments no", quote(line))
}
