package edgefile

import (
	"encoding/binary"
	"math/bits"

	"github.com/spanwin/spanwin/engine"
)

// maxPlainWidth is the widest row that readPlain takes.
const maxPlainWidth = 16

// A byte of 1 and a byte with its top bit set, eight times over.
const (
	eachByte = 0x0101010101010101
	topBits  = 0x8080808080808080
)

// readPlain is the fast route. It appends edges for as long as the buffered rows are plain: ASCII,
// unquoted, with single separators and no stray space. At anything else, a fault included, it
// stops at the start of the row and leaves that to readRow, which alone defines what a row means.
// FuzzReader holds the two routes to the same result.
func (r *Reader) readPlain(batch *engine.Batch, room int) {
	l := r.layout
	buf, start, added := r.lines.buf, r.lines.offset, 0
	// Field i lies between the offsets bounds[i] and bounds[i+1], exclusive.
	var bounds [maxPlainWidth + 1]int
	for ; added < room; added++ {
		if bounds[0] = start - 1; !cutPlainRow(buf, bounds[:l.width+1], l.separator) {
			break
		}
		field := func(column int) []byte { return buf[bounds[column]+1 : bounds[column+1]] }
		u, v := field(l.columns[roleU]), field(l.columns[roleV])
		if (buf[start] == '/' || u[0] > '9' || v[0] > '9' || l.headerLine > 0 || l.format == dimacs) && !r.isOrdinary(field(0), u, v) {
			break
		}
		if r.settings.Prefix != "" {
			u, v = r.prefixed(roleU, u), r.prefixed(roleV, v)
		}
		if len(u) > engine.MaxNameLen || len(v) > engine.MaxNameLen {
			break
		}
		var err error
		weight, when := engine.NoWeight(), engine.NoTime
		r.rowLine = r.lines.line + added + 1
		if column := l.columns[roleWeight]; column != absent {
			if weight, err = r.weight(field(column)); err != nil {
				break
			}
		}
		if column := l.columns[roleTime]; column != absent {
			if when, err = r.time(field(column)); err != nil {
				break
			}
		}
		batch.AddBytes(u, v, weight, when)
		start = bounds[l.width] + 1
	}
	r.lines.offset = start
	r.lines.line += added
	r.counts.Edges += int64(added)
}

// isOrdinary reports whether a plain row is free of the words that readRow acts on.
func (r *Reader) isOrdinary(first, u, v []byte) bool {
	l := r.layout
	if l.format == dimacs && string(first) != "a" && string(first) != "e" || l.headerLine > 0 && string(first) == l.header[0] {
		return false
	}
	return commentMarker(first) == 0 && !isPlaceholder(u) && !isPlaceholder(v) && (!l.numericNames || !isTotal(u) && !isTotal(v))
}

// cutPlainRow finds the ends of the fields of the row that starts after bounds[0]. It looks at
// eight bytes at a time for one that is below '-', beyond ASCII, or the separator.
func cutPlainRow(buf []byte, bounds []int, separator byte) bool {
	separators := uint64(separator) * eachByte
	column, last := 1, len(bounds)-1
	limit := min(len(buf)-8, bounds[0]+MaxLineBytes-8)
	for at := bounds[0] + 1; at <= limit; at += 8 {
		word := binary.LittleEndian.Uint64(buf[at:])
		// With the top bits set first, no subtraction borrows from a neighbour.
		atLeastDash := (word | topBits) - '-'*eachByte
		notSeparator := (word ^ separators | topBits) - eachByte
		for stops := (word | ^(atLeastDash & notSeparator)) & topBits; stops != 0; stops &= stops - 1 {
			i := at + bits.TrailingZeros64(stops)/8
			c, empty := buf[i], i == bounds[column-1]+1
			if c != separator && c != '\n' {
				if empty || !isInnerByte(c, separator) {
					return false
				}
				continue
			}
			if empty || buf[i-1] == ' ' || (c == '\n') != (column == last) {
				return false
			}
			if bounds[column] = i; column == last {
				return true
			}
			column++
		}
	}
	return false
}

// isInnerByte reports whether c, which is not the separator, means nothing inside a field.
func isInnerByte(c, separator byte) bool {
	return c > ' ' && c < 0x80 && c != '"' || c == ' ' && separator != blanks
}
