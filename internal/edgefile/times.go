package edgefile

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"time"
)

// timeUnit says what a bare number in the time column counts.
type timeUnit struct {
	name   string
	digits int   // decimal places down to a nanosecond, or to a billionth of a longer unit
	factor int64 // seconds in a unit longer than one
}

var (
	unixSeconds = timeUnit{"s", 9, 1}
	serialDays  = timeUnit{"excel", 9, 86400}
	compactDays = timeUnit{"ymd", 0, 1}
	timeUnits   = []timeUnit{
		unixSeconds, {"ms", 6, 1}, {"us", 3, 1}, {"ns", 0, 1}, {"m", 9, 60}, {"h", 9, 3600}, {"d", 9, 86400},
		serialDays, compactDays,
	}
)

// The years from engine.MinTime to engine.MaxTime.
const firstYear, lastYear = 1700, 2199

// timeParser reads the times of one file as Unix nanoseconds, with no rounding through floats.
type timeParser struct {
	numbers  *numberParser
	unit     timeUnit
	zone     *time.Location
	order    dateOrder // of dates like 01/02/2024; unknown until a flag or a value settles it
	orderSet bool      // by a flag
	// repeated is told of a local time that occurs twice, as clocks go back.
	repeated func(text []byte)
}

func (p *timeParser) parse(text []byte) (int64, error) {
	if mantissa, fraction, ok := p.numbers.parsePlain(text); ok && fraction <= p.unit.digits && p.unit.factor == 1 && p.unit.digits > 0 {
		if shift := p.unit.digits - fraction; len(text)+shift <= 18 || mantissa <= math.MaxInt64/powersOfTen[shift] {
			return mantissa * powersOfTen[shift], nil
		}
	}
	if d, ok := scanDate(text); ok {
		return p.fromDate(d, text)
	}
	n, err := p.numbers.parse(text)
	if errors.Is(err, errNotNumber) {
		return 0, fmt.Errorf("%s is not a time; write Unix seconds, or a date like 2024-03-01T10:00:00Z", quote(text))
	}
	if err != nil {
		return 0, err
	}
	return p.fromNumber(n, text)
}

func (p *timeParser) fromNumber(n numeral, text []byte) (int64, error) {
	if n.exponent > 2 && len(n.digits)+n.exponent > 8 && bytes.Contains(text, []byte("E+")) {
		return 0, fmt.Errorf("%s has lost its last digits to a spreadsheet; format the column as a plain number and export it again", quote(text))
	}
	if p.unit == compactDays {
		value, ok := parseDigits(text)
		switch {
		case ok && len(text) == 8:
			return p.fromDate(compactDate(int(value), 0), text)
		case ok && len(text) == 14:
			return p.fromDate(compactDate(int(value/1e6), int(value%1e6)), text)
		}
		return 0, fmt.Errorf("%s is not a date like 20240301 or 20240301100000", quote(text))
	}
	value, ok := n.shifted(p.unit.digits)
	if ok && p.unit == serialDays {
		const daysBefore1970 = 25569
		value -= daysBefore1970 * 1e9
	}
	if limit := math.MaxInt64 / p.unit.factor; !ok || value > limit || value < -limit {
		return 0, fmt.Errorf("%s is out of range as a time in unit %s%s", quote(text), p.unit.name, p.unitHint(text))
	}
	if value *= p.unit.factor; p.unit == serialDays {
		// A fraction of a day is inexact: 10:00 is 0.41666...
		return p.fromWallClock(time.Unix(0, value).Round(time.Millisecond).UTC(), nil, text)
	}
	return value, nil
}

// shifted returns the numeral × 10^places, cut to a whole number.
func (n numeral) shifted(places int) (value int64, ok bool) {
	for i := range len(n.digits) + n.exponent + places {
		digit := int64(0)
		if i < len(n.digits) {
			digit = int64(n.digits[i] - '0')
		}
		if value > (math.MaxInt64-digit)/10 {
			return 0, false
		}
		value = value*10 + digit
	}
	if n.negative {
		value = -value
	}
	return value, true
}

// unitHint names the unit in which a number that is too large would be a time of our era.
func (p *timeParser) unitHint(text []byte) string {
	n, ok := scanNumeral(nil, text)
	if !ok {
		return ""
	}
	switch digits := len(n.digits) - n.fraction + n.exponent; {
	case digits == 14 && (text[0] == '1' || text[0] == '2'):
		return "; if it is a date and time run together, pass --time-unit ymd"
	case digits >= 18 && digits <= 19:
		return "; if the file counts nanoseconds, pass --time-unit ns"
	case digits >= 15 && digits <= 16:
		return "; if the file counts microseconds, pass --time-unit us"
	case digits >= 12 && digits <= 13:
		return "; if the file counts milliseconds, pass --time-unit ms"
	}
	return "; --time-unit says what the file counts"
}

// learn settles the order of day and month by the vote of the values that show it.
func (p *timeParser) learn(values []string) {
	votes := map[dateOrder]int{}
	for _, value := range values {
		if d, ok := scanDate([]byte(value)); ok {
			votes[d.shownOrder()]++
		}
	}
	switch {
	case p.order != unknownOrder:
	case votes[dayFirst] > votes[monthFirst]:
		p.order = dayFirst
	case votes[monthFirst] > votes[dayFirst]:
		p.order = monthFirst
	}
}

// shownOrder returns the only order in which a date like 31/01/2024 makes sense, if there is one.
func (d date) shownOrder() dateOrder {
	switch {
	case d.order != unknownOrder || d.shortYear:
	case d.parts[0] > 12 && d.parts[1] <= 12:
		return dayFirst
	case d.parts[1] > 12 && d.parts[0] <= 12:
		return monthFirst
	}
	return unknownOrder
}

func (p *timeParser) orderOf(d date, text []byte) (dateOrder, error) {
	switch {
	case d.order == dotted && p.orderSet:
		return p.order, nil
	case d.order == dotted:
		return dayFirst, nil
	case d.order != unknownOrder:
		return d.order, nil
	case d.shortYear && !p.orderSet:
		return 0, ask("%s does not show which number is the year; pass --date-order dmy, mdy or ymd", quote(text))
	case p.order == unknownOrder:
		p.order = d.shownOrder()
	}
	if p.order != unknownOrder {
		return p.order, nil
	}
	if d.parts[0] == d.parts[1] || d.parts[0] > 12 {
		return dayFirst, nil // the same date either way, or none
	}
	return 0, ask("%s could have the day or the month first; pass --date-order dmy or --date-order mdy", quote(text))
}

func (p *timeParser) fromDate(d date, text []byte) (int64, error) {
	order, err := p.orderOf(d, text)
	if err != nil {
		return 0, err
	}
	year, month, day := d.parts[0], d.parts[1], d.parts[2]
	switch order {
	case dayFirst:
		day, year = year, day
	case monthFirst:
		month, day, year = year, month, day
	}
	if d.shortYear {
		year = 1969 + (year+31)%100 // POSIX: 69 is 1969, 68 is 2068
	}
	wall := time.Date(year, time.Month(month), day, d.hour, d.minute, 0, d.nanosecond, time.UTC)
	if month < 1 || month > 12 || wall.Day() != day || day > 31 || d.hour > 23 || d.minute > 59 || d.second > 60 {
		if d.order == unknownOrder || d.order == dotted {
			return 0, fmt.Errorf("%s is not a real date and time when read as %s (--date-order sets that)", quote(text), order)
		}
		return 0, fmt.Errorf("%s is not a real date and time", quote(text))
	}
	if year < firstYear || year > lastYear {
		return 0, fmt.Errorf("%s is outside the years %d to %d", quote(text), firstYear, lastYear)
	}
	wall = wall.Add(time.Duration(d.second) * time.Second) // a leap second counts as the next
	if d.hasOffset {
		return wall.UnixNano() - int64(d.offset)*1e9, nil
	}
	return p.fromWallClock(wall, d.zoneName, text)
}

func (o dateOrder) String() string {
	return [...]string{yearFirst: "ymd", dayFirst: "dmy", monthFirst: "mdy", dotted: "dmy"}[o]
}

// fromWallClock places a clock reading, held as if in UTC, in the file's zone. It tries the
// offsets in force a day before and a day after, since time.Date hides a gap or a repeat.
func (p *timeParser) fromWallClock(wall time.Time, zoneName, text []byte) (int64, error) {
	if p.zone == time.UTC && zoneName == nil {
		return wall.UnixNano(), nil
	}
	var found time.Time
	for _, near := range [...]time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, offset := wall.Add(near).In(p.zone).Zone()
		instant := wall.Add(-time.Duration(offset) * time.Second)
		name, actual := instant.In(p.zone).Zone()
		switch {
		case actual != offset || zoneName != nil && name != string(zoneName):
		case found.IsZero():
			found = instant
		case !found.Equal(instant) && p.repeated != nil:
			p.repeated(text)
		}
	}
	switch {
	case !found.IsZero():
		return found.UnixNano(), nil
	case zoneName != nil:
		return 0, ask("%s names its zone by an abbreviation, which several zones may share; pass the --timezone that uses it, such as America/New_York", quote(text))
	}
	return 0, fmt.Errorf("%s does not exist in %s, where the clocks went forward; check --timezone", quote(text), p.zone)
}
