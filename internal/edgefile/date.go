package edgefile

import (
	"bytes"
	"strings"
	"time"
)

// A date is a calendar time as written, before its day and month are told apart and its zone applied.
type date struct {
	parts     [3]int // the three numbers of the day, in the order that order gives
	order     dateOrder
	shortYear bool

	hour, minute, second, nanosecond int

	hasOffset bool
	offset    int    // seconds east of UTC
	zoneName  []byte // an abbreviation such as CET, when there is no offset
}

type dateOrder byte

const (
	unknownOrder dateOrder = iota
	yearFirst
	dayFirst
	monthFirst
	dotted // day first by custom, unless the user says otherwise
)

// isDate reports whether text is spelled as a date, with at most a well-known zone.
func isDate(text []byte) bool {
	d, ok := scanDate(text)
	return ok && (d.zoneName == nil || strings.HasSuffix(string(d.zoneName), "T"))
}

// scanDate reads the common spellings of a date with an optional time of day. time.Parse would
// need a layout for each combination, tried in turn, and allocates for each that fails.
func scanDate(text []byte) (d date, ok bool) {
	if d, ok := scanISO(text); ok {
		return d, true
	}
	c := cursor(text)
	if c.name(weekdays) > 0 {
		c.skip(", ")
	}
	if month := c.name(months); month > 0 {
		return c.afterMonthName(month)
	}
	first, size := c.number()
	if size == 8 && c.accept('T') {
		return c.afterCompactDay(first)
	}
	if size == 0 || size == 3 || size > 4 || !c.day(&d, first, size == 4) {
		return d, false
	}
	if len(c) > 0 && (!c.skipBeforeClock() || !c.clock(&d) || !c.zone(&d)) {
		return d, false
	}
	return d, len(c) == 0
}

// scanISO is a short cut for the commonest spelling: 2024-03-01T10:00:00, and what may follow it.
func scanISO(text []byte) (d date, ok bool) {
	const shape = "0000-00-00T00:00:00"
	if len(text) < len(shape) || text[4] != '-' || text[7] != '-' || text[10] != 'T' && text[10] != ' ' || text[13] != ':' || text[16] != ':' {
		return d, false
	}
	ok = true
	pair := func(at int) int {
		ok = ok && isDigit(text[at]) && isDigit(text[at+1])
		return int(text[at]-'0')*10 + int(text[at+1]-'0')
	}
	d.parts, d.order = [3]int{pair(0)*100 + pair(2), pair(5), pair(8)}, yearFirst
	d.hour, d.minute, d.second = pair(11), pair(14), pair(17)
	c := cursor(text[len(shape):])
	c.fraction(&d)
	d.hasOffset = c.accept('Z')
	return d, ok && len(c) == 0
}

var (
	weekdays = []string{"monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"}
	months   = []string{"january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november", "december"}
)

// cursor is the unread part of a date.
type cursor []byte

// day reads what follows the first number of 2024-03-01, 1/3/24, 1.3.2024 or 1st Mar 2024.
func (c *cursor) day(d *date, first int, firstIsYear bool) bool {
	c.skipOrdinal()
	if len(*c) == 0 || strings.IndexByte("-/. ", (*c)[0]) < 0 {
		return false
	}
	separator := (*c)[0]
	*c = (*c)[1:]
	second := c.name(months)
	if second > 0 {
		c.skip("-/., ")
		d.order = dayFirst
	} else {
		var size int
		if second, size = c.number(); size == 0 || size > 2 || separator == ' ' || !c.accept(separator) {
			return false
		}
		if separator == '.' {
			d.order = dotted
		}
	}
	third, size := c.number()
	d.parts = [3]int{first, second, third}
	if firstIsYear {
		d.order = yearFirst
		return size == 1 || size == 2
	}
	if d.shortYear = size == 2; d.shortYear && d.order == dotted {
		d.order = unknownOrder
	}
	return size == 2 || size == 4
}

// afterMonthName reads the rest of "Mar 1, 2024 10:00" or of "Mar 1 10:00:00 UTC 2024".
func (c *cursor) afterMonthName(month int) (d date, ok bool) {
	c.skip("-. ")
	day, size := c.number()
	if size == 0 || size > 2 {
		return d, false
	}
	c.skipOrdinal()
	c.skip("-, ")
	clockFirst := c.clock(&d)
	if clockFirst && !c.zone(&d) {
		return d, false
	}
	c.skip(" ")
	year, size := c.number()
	d.parts, d.order = [3]int{year, month, day}, yearFirst
	if !clockFirst && len(*c) > 0 && (!c.skipBeforeClock() || !c.clock(&d) || !c.zone(&d)) {
		return d, false
	}
	return d, size == 4 && len(*c) == 0
}

// afterCompactDay reads the rest of 20240301T100000Z.
func (c *cursor) afterCompactDay(day int) (d date, ok bool) {
	clock, size := c.number()
	d = compactDate(day, clock)
	c.fraction(&d)
	return d, size == 6 && c.zone(&d) && len(*c) == 0
}

func compactDate(yyyymmdd, hhmmss int) date {
	return date{
		parts: [3]int{yyyymmdd / 10000, yyyymmdd / 100 % 100, yyyymmdd % 100}, order: yearFirst,
		hour: hhmmss / 10000, minute: hhmmss / 100 % 100, second: hhmmss % 100,
	}
}

func (c *cursor) skipBeforeClock() bool {
	skipped := c.skip("Tt_:, ")
	if c.acceptWord("at") {
		c.skip(" ")
	}
	return skipped
}

// clock reads 9:30, 09:30:15.25 or 9:30 PM. It consumes nothing unless it finds an hour and a colon.
func (c *cursor) clock(d *date) bool {
	rest := *c
	hour, size := rest.number()
	if size == 0 || size > 2 || !rest.accept(':') {
		return false
	}
	if d.minute, size = rest.number(); size != 2 {
		return false
	}
	if rest.accept(':') {
		if d.second, size = rest.number(); size != 2 {
			return false
		}
		rest.fraction(d)
	}
	*c = rest
	rest.skip(" \u00a0\u202f")
	if am := rest.acceptWord("am"); (am || rest.acceptWord("pm")) && hour <= 12 {
		if hour %= 12; !am {
			hour += 12
		}
		*c = rest
	}
	d.hour = hour
	return true
}

func (c *cursor) fraction(d *date) {
	if len(*c) < 2 || (*c)[0] != '.' && (*c)[0] != ',' || !isDigit((*c)[1]) {
		return
	}
	*c = (*c)[1:]
	for scale := int(time.Second / 10); len(*c) > 0 && isDigit((*c)[0]); scale /= 10 {
		d.nanosecond += int((*c)[0]-'0') * scale
		*c = (*c)[1:]
	}
}

// zone reads an optional Z, +01:00, GMT+1, CET, or an offset followed by a name as Go prints it.
func (c *cursor) zone(d *date) bool {
	rest := *c
	rest.skip(" ")
	if d.hasOffset = rest.acceptWord("z") || rest.acceptWord("utc") || rest.acceptWord("gmt"); d.hasOffset {
		*c = rest
	}
	if west := rest.accept('-'); west || rest.accept('+') {
		hours, size := rest.number()
		minutes := 0
		switch {
		case size == 4:
			hours, minutes = hours/100, hours%100
		case size == 0 || size > 2:
			return false
		case rest.accept(':'):
			if minutes, size = rest.number(); size != 2 {
				return false
			}
		}
		if hours > 14 || minutes > 59 {
			return false
		}
		if d.hasOffset, d.offset = true, hours*3600+minutes*60; west {
			d.offset = -d.offset
		}
		*c = rest
		rest.skip(" ")
	}
	if name := rest.word(); len(name) >= 3 && len(name) <= 5 && !bytes.ContainsFunc(name, func(r rune) bool { return r > 'Z' }) {
		if d.hasOffset && !bytes.HasSuffix(name, []byte("T")) && string(name) != "UTC" {
			return true
		}
		if *c = rest[len(name):]; !d.hasOffset {
			d.zoneName = name
		}
	}
	return true
}

func (c *cursor) number() (value, size int) {
	for size < len(*c) && size < 9 && isDigit((*c)[size]) {
		value = value*10 + int((*c)[size]-'0')
		size++
	}
	*c = (*c)[size:]
	return value, size
}

func (c *cursor) word() []byte {
	size := 0
	for size < len(*c) && isLetter((*c)[size]) {
		size++
	}
	return (*c)[:size]
}

// name reads one of names, or its first three letters or more, and returns its place from 1.
func (c *cursor) name(names []string) int {
	word := c.word()
	if len(word) < 3 {
		return 0
	}
	for i, name := range names {
		if len(word) <= len(name) && strings.EqualFold(string(word), name[:len(word)]) {
			*c = (*c)[len(word):]
			return i + 1
		}
	}
	return 0
}

func (c *cursor) acceptWord(word string) bool {
	if len(*c) < len(word) || (*c)[0]|0x20 != word[0] || !strings.EqualFold(string(c.word()), word) {
		return false
	}
	*c = (*c)[len(word):]
	return true
}

func (c *cursor) skipOrdinal() {
	_ = c.acceptWord("st") || c.acceptWord("nd") || c.acceptWord("rd") || c.acceptWord("th")
}

func (c *cursor) accept(b byte) bool {
	if len(*c) == 0 || (*c)[0] != b {
		return false
	}
	*c = (*c)[1:]
	return true
}

func (c *cursor) skip(set string) (skipped bool) {
	for len(*c) > 0 && strings.IndexByte(set, (*c)[0]) >= 0 {
		*c, skipped = (*c)[1:], true
	}
	return skipped
}
