package render

import (
	"bufio"
	"encoding/csv"
	"io"
	"strings"

	"github.com/rivo/uniseg"
	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/internal/apijson"
)

// Table is rows of cells under a header.
type Table struct {
	Header []string
	Rows   [][]Cell
}

// NewTable returns a table with these columns and no rows.
func NewTable(header ...string) *Table { return &Table{Header: header} }

// Add appends a row.
func (t *Table) Add(cells ...Cell) { t.Rows = append(t.Rows, cells) }

// Write prints the table as CSV if f says so, and otherwise in aligned columns.
func (t *Table) Write(w io.Writer, f Format) error {
	if f == CSV {
		return writeCSV(w, append([][]Cell{headerCells(t.Header)}, t.Rows...))
	}
	header := headerCells(t.Header)
	for i := range header {
		header[i].data = strings.ToUpper(header[i].data)
	}
	return writeAligned(w, append([][]Cell{header}, t.Rows...))
}

// Field is a named value.
type Field struct {
	Key   string
	Value Cell
}

// Record is the fields of one thing, in order.
type Record []Field

// Add appends a field.
func (r *Record) Add(key string, value Cell) { *r = append(*r, Field{key, value}) }

// Write prints the record: as a JSON object, a CSV header and row, or a line for each field.
func (r Record) Write(w io.Writer, f Format) error {
	switch f {
	case JSON:
		line := []byte{'{'}
		for i, field := range r {
			if i > 0 {
				line = append(line, ',')
			}
			line = field.Value.appendJSON(append(apijson.AppendString(line, field.Key), ':'))
		}
		_, err := w.Write(append(line, '}', '\n'))
		return err
	case CSV:
		return writeCSV(w, [][]Cell{headerCells(r.keys()), r.values()})
	}
	var lines [][]Cell
	for _, field := range r {
		lines = append(lines, []Cell{String(field.Key), field.Value})
	}
	return writeAligned(w, lines)
}

func (r Record) keys() (keys []string) {
	for _, field := range r {
		keys = append(keys, field.Key)
	}
	return keys
}

func (r Record) values() (values []Cell) {
	for _, field := range r {
		values = append(values, field.Value)
	}
	return values
}

// WriteJSON prints an API message as one line of JSON.
func WriteJSON(w io.Writer, m proto.Message) error {
	line, err := apijson.Marshal(m)
	if err != nil {
		return err
	}
	_, err = w.Write(append(line, '\n'))
	return err
}

func headerCells(header []string) []Cell {
	cells := make([]Cell, len(header))
	for i, title := range header {
		cells[i] = String(title)
	}
	return cells
}

func writeCSV(w io.Writer, rows [][]Cell) error {
	out := csv.NewWriter(w)
	var fields []string
	for _, row := range rows {
		fields = fields[:0]
		for _, cell := range row {
			fields = append(fields, cell.forCSV())
		}
		if err := out.Write(fields); err != nil {
			return err
		}
	}
	out.Flush()
	return out.Error()
}

// maxColumnWidth keeps one very long name from pushing every row off the screen.
const maxColumnWidth = 64

func writeAligned(w io.Writer, rows [][]Cell) error {
	var widths []int
	for _, row := range rows {
		widths = widen(widths, row)
	}
	out := bufio.NewWriter(w)
	for _, row := range rows {
		if _, err := out.Write(alignedLine(widths, row)); err != nil {
			return err
		}
	}
	return out.Flush()
}

func widen(widths []int, row []Cell) []int {
	for i, cell := range row {
		if i == len(widths) {
			widths = append(widths, 0)
		}
		widths[i] = max(widths[i], min(uniseg.StringWidth(cell.forText()), maxColumnWidth))
	}
	return widths
}

func alignedLine(widths []int, row []Cell) (line []byte) {
	for i, cell := range row {
		text := cell.forText()
		line = append(line, text...)
		if i < len(row)-1 {
			line = append(line, strings.Repeat(" ", 2+max(0, widths[i]-uniseg.StringWidth(text)))...)
		}
	}
	return append(line, '\n')
}
