package edgefile

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

var errNotNumber = errors.New("not a number")

// A numeral is a decimal number as written, before it is known whether a point or a comma in it
// marks the fraction or groups thousands.
type numeral struct {
	negative bool
	digits   []byte // all of them, with no marks
	fraction int    // how many follow the last point or comma
	exponent int
	mark     byte // the decimal mark, '.' or ',', that the spelling shows; 0 if it shows none
	doubtful byte // the one mark of a numeral like 1,234, which could be either
}

// scanNumeral reads text into a numeral whose digits are appended to scratch.
func scanNumeral(scratch, text []byte) (n numeral, ok bool) {
	n.digits = scratch
	text, n.negative = cutSign(text)
	scientific := false
	if i := bytes.IndexAny(text, "eE"); i >= 0 {
		power, negative := cutSign(text[i+1:])
		value, ok := parseDigits(power)
		if !ok || len(power) > 4 {
			return n, false
		}
		if n.exponent = int(value); negative {
			n.exponent = -n.exponent
		}
		text, scientific = text[:i], true
	}
	var first, last byte // marks
	marks, run, lead, wellGrouped := 0, 0, 0, true
	for len(text) > 0 {
		if isDigit(text[0]) {
			n.digits, text = append(n.digits, text[0]), text[1:]
			run++
			continue
		}
		mark, size := markAt(text)
		if size == 0 || last != first {
			return n, false
		}
		if marks == 0 {
			first, lead = mark, run
			wellGrouped = lead >= 1 && lead <= 3 && n.digits[0] != '0'
		} else if run != 3 {
			wellGrouped = false
		}
		last, run, text = mark, 0, text[size:]
		marks++
	}
	switch {
	case marks == 0:
		return n, run > 0
	case marks == 1 && last != blanks:
		if n.fraction = run; wellGrouped && run == 3 && !scientific {
			n.doubtful = last
		} else {
			n.mark = last
		}
		return n, lead+run > 0
	case last != first:
		n.mark, n.fraction = last, run
		return n, wellGrouped && last != blanks
	case last == ',':
		n.mark = '.'
	case last == '.':
		// Only a file known to use decimal commas may have 1.234.567: it could be an address.
		n.doubtful, n.fraction = '.', -1
	}
	return n, wellGrouped && run == 3
}

func cutSign(text []byte) (rest []byte, negative bool) {
	if rest, found := bytes.CutPrefix(text, []byte("\u2212")); found {
		return rest, true
	}
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[1:], text[0] == '-'
	}
	return text, false
}

// markAt returns the point, comma or thousands space at the start of text, and its size.
func markAt(text []byte) (mark byte, size int) {
	if text[0] == '.' || text[0] == ',' {
		return text[0], 1
	}
	for _, space := range [...]string{" ", "'", "\u00a0", "\u202f", "\u2009", "’", "\xa0"} {
		if bytes.HasPrefix(text, []byte(space)) {
			return blanks, len(space)
		}
	}
	return 0, 0
}

// parseDigits reads 1 to 18 decimal digits and nothing else.
func parseDigits(text []byte) (value int64, ok bool) {
	for _, c := range text {
		if !isDigit(c) {
			return 0, false
		}
		value = value*10 + int64(c-'0')
	}
	return value, len(text) > 0 && len(text) <= 18
}

// numberParser reads the numbers of one file, all with the same decimal mark.
type numberParser struct {
	mark    byte // 0 until a flag or a value settles it
	usual   byte // the mark that files with this separator normally have
	scratch []byte
}

// learn settles the mark by the vote of the values that show one.
func (p *numberParser) learn(values []string) {
	votes := map[byte]int{}
	for _, value := range values {
		if n, ok := scanNumeral(nil, []byte(value)); ok {
			votes[n.mark]++
		}
	}
	switch {
	case p.mark != 0:
	case votes[','] > votes['.']:
		p.mark = ','
	case votes['.'] > 0:
		p.mark = '.'
	}
}

// parse returns text as digits × 10^exponent. The digits last until the next call.
func (p *numberParser) parse(text []byte) (numeral, error) {
	n, ok := scanNumeral(p.scratch[:0], text)
	p.scratch = n.digits
	switch {
	case !ok, n.fraction < 0 && p.mark != ',':
		return n, errNotNumber
	case n.doubtful != 0 && p.mark == 0 && n.doubtful != p.usual:
		return n, ask("%s could have a decimal mark or a thousands separator; pass --decimal point or --decimal comma", quote(text))
	case n.doubtful != 0 && p.mark == 0:
		p.mark = n.doubtful
	case n.doubtful != 0 && p.mark != n.doubtful:
		n.fraction = 0
	case n.mark != 0 && p.mark == 0:
		p.mark = n.mark
	case n.mark != 0 && n.mark != p.mark:
		return n, fmt.Errorf("%s does not have the decimal mark %q of the file's other numbers (--decimal sets it)", quote(text), p.mark)
	}
	n.exponent -= n.fraction
	return n, nil
}

var powersOfTen = [...]int64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15}

// parsePlain reads the commonest numbers in one pass: up to 18 digits, and perhaps a decimal
// point if the file is known to use that. The value is mantissa ÷ 10^fraction.
func (p *numberParser) parsePlain(text []byte) (mantissa int64, fraction int, ok bool) {
	point := -1
	for i, c := range text {
		switch {
		case isDigit(c):
			mantissa = mantissa*10 + int64(c-'0')
		case c == '.' && point < 0 && p.mark == '.' && len(text) > 1:
			point, fraction = i, len(text)-1-i
		default:
			return 0, 0, false
		}
	}
	return mantissa, fraction, len(text) > 0 && len(text) <= 18
}

// weight returns the float64 nearest to text.
func (p *numberParser) weight(text []byte) (float64, error) {
	// Up to 15 digits both operands are exact, so the quotient is correctly rounded.
	if mantissa, fraction, ok := p.parsePlain(text); ok && len(text) <= 15 {
		return float64(mantissa) / float64(powersOfTen[fraction]), nil
	}
	n, err := p.parse(text)
	if errors.Is(err, errNotNumber) {
		return 0, fmt.Errorf("%s is not a number; a weight is finite, and written like 12, -0.5 or 1e-3", quote(text))
	}
	if err != nil {
		return 0, err
	}
	p.scratch = strconv.AppendInt(append(n.digits, 'e'), int64(n.exponent), 10)
	weight, err := strconv.ParseFloat(string(p.scratch), 64)
	if err != nil {
		return 0, fmt.Errorf("%s is too large for a weight", quote(text))
	}
	if n.negative && weight != 0 {
		weight = -weight
	}
	return weight, nil
}

func isNumber(text string) bool {
	n, ok := scanNumeral(nil, []byte(text))
	return ok && n.fraction >= 0
}
