package edgefile

import (
	"slices"
	"strings"
)

// assignRoles fills l.columns: from --columns, else from the header, else from the number of columns.
func (l *layout) assignRoles(set *settings) error {
	var err error
	switch {
	case set.columns.count > 0:
		err = l.assignByPosition(set.columns)
	case l.header != nil:
		err = l.assignByHeader(set)
	case set.columns.named:
		err = ask("--columns names columns, but the file is read with no header; give the roles by position, as in --columns u,v,t")
	default:
		err = l.assignByCount(set.Needs)
	}
	if !set.columns.given() && !set.Needs.Weight {
		l.unused = append(l.unused, l.columns[roleWeight])
	}
	if !set.columns.given() && !set.Needs.Time {
		l.unused = append(l.unused, l.columns[roleTime])
	}
	if err != nil && l.headerLine > 0 {
		return errorAt(l.headerLine, err)
	}
	if err != nil {
		return errorAt(l.firstLine, err)
	}
	return nil
}

func (l *layout) assignByPosition(spec columnSpec) error {
	if l.format == jsonLines && l.header != nil {
		return ask("the keys of a JSON object have no order; give the roles by name, as in --columns u=KEY,v=KEY. The keys are %s", quoteAll(l.header))
	}
	l.columns = spec.positions
	count := spec.count
	if l.format == dimacs { // positions start after the line's letter
		count++
		for r := range l.columns {
			if l.columns[r] != absent {
				l.columns[r]++
			}
		}
	}
	wideEnough := func(r row) bool { return len(r.fields) >= count }
	if !slices.ContainsFunc(l.rows, wideEnough) {
		return ask("--columns gives %d columns, but the row has %d: %s", spec.count, len(l.rows[0].fields)+spec.count-count, quoteAll(l.rows[0].fields))
	}
	if l.width = max(l.width, count); l.header != nil && len(l.header) < l.width {
		l.header = append(l.header, make([]string, l.width-len(l.header))...)
	}
	return nil
}

func (l *layout) assignByCount(needs Needs) error {
	l.guessed = true
	if l.format == dimacs || l.format == matrixMarket {
		first := 0
		if l.format == dimacs {
			first = 1
		}
		l.columns[roleU], l.columns[roleV], l.guessed = first, first+1, false
		switch extra := l.width - first - 2; {
		case extra == 1:
			l.columns[roleWeight] = first + 2
		case extra > 1:
			return ask("the entries have %d numbers; say which to use with --columns, as in u,v,_,_,w", extra+2)
		}
		return nil
	}
	l.columns[roleU], l.columns[roleV] = 0, 1
	switch {
	case l.width < 2:
		return ask("an edge needs two endpoints")
	case l.width > 4:
		return ask("there are %d columns and no header: %s; give their roles with --columns, as in t,u,v or _,u,v,w (_ skips a column)", l.width, quoteAll(l.rows[0].fields))
	case l.width == 4:
		l.columns[roleWeight], l.columns[roleTime] = 2, 3
	case l.width == 2:
	case needs.Time && needs.Weight:
		return ask("the graph uses both times and weights, and the third column could be either; pass --columns u,v,t or --columns u,v,w")
	case needs.Time:
		l.columns[roleTime] = 2
	case needs.Weight:
		l.columns[roleWeight] = 2
	}
	return nil
}

func (l *layout) assignByHeader(set *settings) error {
	for r := range roleClock {
		if name := set.columns.names[r]; name != "" && name != "_" {
			if err := l.assignNamed(r, name); err != nil {
				return err
			}
		}
	}
	needed := [roleCount]bool{roleU: true, roleV: true, roleWeight: set.Needs.Weight, roleTime: set.Needs.Time}
	for r := range roleClock {
		if set.columns.names[r] == "" && (needed[r] || !set.columns.named) {
			if err := l.assignUsual(r, needed[r]); err != nil {
				return err
			}
		}
	}
	spare := l.spareColumns()
	if l.columns[roleU] == absent && l.columns[roleV] == absent && len(spare) == 2 &&
		(l.width == 2 && l.format != jsonLines || arePair(l.header[spare[0]], l.header[spare[1]])) {
		l.columns[roleU], l.columns[roleV], spare = spare[0], spare[1], nil
	}
	if l.columns[roleU] == absent || l.columns[roleV] == absent {
		return ask("cannot tell which columns hold the endpoints; name them with --columns u=NAME,v=NAME (and t=NAME, w=NAME). The columns are %s", quoteAll(l.header))
	}
	hasDigit := func(field string) bool { return strings.ContainsAny(field, "0123456789") }
	spareValues := slices.ContainsFunc(spare, func(column int) bool { return slices.ContainsFunc(values(l.rows, column), hasDigit) })
	for _, r := range []role{roleWeight, roleTime} {
		if needed[r] && l.columns[r] == absent && set.columns.names[r] == "" && spareValues {
			letter := roleLetters[r]
			return ask("the graph uses each edge's %s, and no column has a usual name for it; add %s=NAME to --columns, or %s=_ if there is none. The columns are %s",
				roleNouns[r], letter, letter, quoteAll(l.header))
		}
	}
	return nil
}

func (l *layout) spareColumns() []int {
	var spare []int
	for column, name := range l.header[:l.width] {
		holdsOthers := l.format == jsonLines && slices.ContainsFunc(l.header, func(key string) bool { return strings.HasPrefix(key, name+".") })
		if !slices.Contains(l.columns[:], column) && !holdsOthers && name != "" {
			spare = append(spare, column)
		}
	}
	return spare
}

func (l *layout) assignNamed(r role, name string) error {
	columns := columnsNamed(l.header, name)
	if day, clock, split := strings.Cut(name, "+"); len(columns) == 0 && split && r == roleTime {
		if err := l.assignNamed(roleTime, day); err != nil {
			return err
		}
		return l.assignNamed(roleClock, clock)
	}
	switch {
	case len(columns) == 0:
		return ask("--columns names %s, but the columns are %s", quote(name), quoteAll(l.header))
	case len(columns) > 1:
		return ask("%d columns are named %s; give the roles by position, as in --columns _,u,v", len(columns), quote(name))
	case r == roleV && columns[0] == l.columns[roleU]:
		return ask("--columns gives %s as both endpoints; name two columns", quote(name))
	}
	l.columns[r] = columns[0]
	return nil
}

func (l *layout) assignUsual(r role, needed bool) error {
	columns := slices.DeleteFunc(usualColumns(l.header, r), func(column int) bool { return slices.Contains(l.columns[:], column) })
	if r == roleTime && len(columns) == 2 {
		for i, column := range columns {
			if nearlyAll(values(l.rows, column), isClock) {
				l.columns[roleTime], l.columns[roleClock] = columns[1-i], column
				return nil
			}
		}
	}
	switch {
	case len(columns) == 1:
		l.columns[r] = columns[0]
	case len(columns) > 1 && needed:
		return ask("both %s and %s could be the %s; choose with --columns %s=NAME",
			quote(l.header[columns[0]]), quote(l.header[columns[1]]), roleNouns[r], roleLetters[r])
	}
	return nil
}

func isClock(field string) bool {
	c := cursor(field)
	return c.clock(new(date))
}

// names returns the sample's endpoints.
func (l *layout) names() []string {
	return append(values(l.rows, l.columns[roleU]), values(l.rows, l.columns[roleV])...)
}
