package render

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spanwin/spanwin/internal/apijson"
)

// absent stands in a text table for a value that is not there.
const absent = "-"

// Cell is one value, spelt for each format. The zero Cell is an absent value.
type Cell struct {
	text string // for people, where that differs from data
	data string
	kind cellKind
	list []string
}

type cellKind uint8

const (
	absentCell  cellKind = iota
	literalCell          // a number or a boolean
	stringCell
	nameCell
	listCell
)

// Count is a whole number.
func Count(n uint64) Cell { return Cell{data: strconv.FormatUint(n, 10), kind: literalCell} }

// Float is a finite real number.
func Float(f float64) Cell { return Cell{data: apijson.FormatFloat(f), kind: literalCell} }

// Bool is true or false.
func Bool(b bool) Cell { return Cell{data: strconv.FormatBool(b), kind: literalCell} }

// String is a word or a phrase.
func String(s string) Cell { return Cell{data: s, kind: stringCell} }

// List is several words in one cell, and an array in JSON.
func List(words []string) Cell {
	return Cell{data: strings.Join(words, ","), kind: listCell, list: words}
}

// Time is an instant, in UTC. The zero time is absent.
func Time(t time.Time) Cell {
	if t.IsZero() {
		return Cell{}
	}
	return String(t.UTC().Format(time.RFC3339Nano))
}

// Bytes is a size, which people get in binary units.
func Bytes(n uint64) Cell {
	if n < 1024 {
		return Count(n).Reading(fmt.Sprintf("%d B", n))
	}
	size, units := float64(n)/1024, "KMGTPE"
	for size >= 1024 {
		size, units = size/1024, units[1:]
	}
	return Count(n).Reading(fmt.Sprintf("%.1f %ciB", size, units[0]))
}

func vertex(name string) Cell { return Cell{data: name, kind: nameCell} }

// Reading returns c with another spelling for people. Scripts still get the value.
func (c Cell) Reading(text string) Cell {
	c.text = text
	return c
}

var oneLine = strings.NewReplacer("\n", `\n`, "\t", `\t`)

func (c Cell) forText() string {
	switch {
	case c.text != "":
		return c.text
	case c.kind == nameCell:
		return Name(c.data)
	case c.data == "":
		return absent
	case c.kind != literalCell:
		return oneLine.Replace(Message(c.data))
	}
	return c.data
}

func (c Cell) forCSV() string {
	if c.kind == literalCell {
		return c.data
	}
	return spreadsheetText(c.data)
}

func (c Cell) appendJSON(buf []byte) []byte {
	switch c.kind {
	case absentCell:
		return append(buf, "null"...)
	case literalCell:
		return append(buf, c.data...)
	case listCell:
		buf = append(buf, '[')
		for i, word := range c.list {
			if i > 0 {
				buf = append(buf, ',')
			}
			buf = apijson.AppendString(buf, word)
		}
		return append(buf, ']')
	}
	return apijson.AppendString(buf, c.data)
}
