package render

import (
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/spanwin/spanwin/api"
)

// edgeHeader names the cells of edgeCells. An edge always has the first two.
var edgeHeader = []string{"u", "v", "weight", "time", "seq"}

func isEdge(field protoreflect.FieldDescriptor) bool {
	return field.Message() != nil && field.Message().FullName() == "spanwin.v1.Edge"
}

func edgeCells(e *api.Edge) []Cell {
	cells := make([]Cell, len(edgeHeader))
	if e == nil {
		return cells
	}
	cells[0], cells[1] = vertex(e.U), vertex(e.V)
	if e.Weight != nil {
		cells[2] = Float(*e.Weight)
	}
	if e.Time != nil {
		cells[3] = Time(e.Time.AsTime())
	}
	if e.Seq != nil {
		cells[4] = Count(*e.Seq)
	}
	return cells
}

// edgeCell is a whole edge in one cell, for people: "a -- b (seq 4)".
func edgeCell(e *api.Edge) Cell {
	var details []string
	for i, cell := range edgeCells(e) {
		if i >= 2 && cell.kind != absentCell {
			details = append(details, edgeHeader[i]+" "+cell.data)
		}
	}
	text := Name(e.U) + " -- " + Name(e.V)
	if len(details) > 0 {
		text += " (" + strings.Join(details, ", ") + ")"
	}
	return String(text)
}

// edgeTable has a column for each attribute that some edge of the list has.
func (l list) edgeTable() *Table {
	t := &Table{Rows: make([][]Cell, l.items.Len())}
	used := []bool{true, true, false, false, false}
	for i := range t.Rows {
		t.Rows[i] = edgeCells(l.edge(i))
		for c, cell := range t.Rows[i] {
			used[c] = used[c] || cell.kind != absentCell
		}
	}
	t.Header = keep(edgeHeader, used)
	for i, row := range t.Rows {
		t.Rows[i] = keep(row, used)
	}
	return t
}

func keep[T any](all []T, used []bool) (kept []T) {
	for i, item := range all {
		if used[i] {
			kept = append(kept, item)
		}
	}
	return kept
}
