package render

import (
	"errors"
	"io"
	"slices"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/spanwin/spanwin/api"
)

// Answer prints the answer to a query. As CSV, an answer that is mainly a list gives that list,
// and any other gives one row.
func Answer(w io.Writer, f Format, q *api.Query, a *api.Answer) error {
	if f == JSON {
		return WriteJSON(w, a)
	}
	s, err := shapeOf(a)
	if err != nil {
		return err
	}
	switch f {
	case DOT:
		return writeDOT(w, s)
	case CSV:
		if len(s.lists) > 0 && (q.GetExplain() || !s.listIsEvidence) {
			return s.lists[0].table().Write(w, CSV)
		}
		return s.row().Write(w, CSV)
	}
	return s.writeText(w)
}

// shape is an answer taken apart by the types of its fields, so that a new kind of query needs no
// code in this package.
type shape struct {
	kind   string
	values Record
	edges  []namedEdge // the fields that are one edge; nil where absent
	lists  []list
	// listIsEvidence says that the lists are filled only under --explain.
	listIsEvidence bool
}

type namedEdge struct {
	key  string
	edge *api.Edge
}

var explainable = []string{"bipartite", "cycle", "msf"}

func shapeOf(a *api.Answer) (shape, error) {
	m := a.ProtoReflect()
	kind := m.WhichOneof(m.Descriptor().Oneofs().ByName("kind"))
	if kind == nil {
		return shape{}, errors.New("the answer is of a kind that this program does not know; upgrade it")
	}
	s := shape{kind: string(kind.Name())}
	s.listIsEvidence = slices.Contains(explainable, s.kind)
	body := m.Get(kind).Message()
	fields := body.Descriptor().Fields()
	for i := range fields.Len() {
		field := fields.Get(i)
		key := string(field.Name())
		switch {
		case field.IsList():
			s.lists = append(s.lists, list{field, body.Get(field).List()})
		case isEdge(field):
			edge, _ := body.Get(field).Message().Interface().(*api.Edge)
			s.edges = append(s.edges, namedEdge{key, edge})
		case key != "next" || body.Has(field):
			s.values.Add(key, scalarCell(field, body.Get(field)))
		}
	}
	return s, nil
}

// row gives the answer's single values. One that is only an edge is spread over columns.
func (s shape) row() Record {
	row := s.values
	if len(row) == 0 && len(s.edges) == 1 {
		for i, cell := range edgeCells(s.edges[0].edge) {
			row.Add(edgeHeader[i], cell)
		}
	}
	return row
}

func (s shape) writeText(w io.Writer) error {
	var lines Record
	for _, field := range s.values {
		if field.Value.kind != absentCell {
			lines = append(lines, field)
		}
	}
	for _, e := range s.edges {
		if e.edge != nil {
			lines.Add(e.key, edgeCell(e.edge))
		} else if len(lines) == 0 {
			lines.Add(e.key, String("none"))
		}
	}
	if len(lines) == 0 && len(s.lists) > 0 && s.lists[0].items.Len() == 0 {
		lines.Add(s.lists[0].key(), String("none"))
	}
	if err := lines.Write(w, Text); err != nil {
		return err
	}
	needsGap := len(lines) > 0
	for _, l := range s.lists {
		if l.items.Len() == 0 {
			continue
		}
		if needsGap {
			if _, err := io.WriteString(w, "\n"); err != nil {
				return err
			}
		}
		needsGap = true
		if err := l.table().Write(w, Text); err != nil {
			return err
		}
	}
	return nil
}

func scalarCell(field protoreflect.FieldDescriptor, v protoreflect.Value) Cell {
	switch field.Kind() {
	case protoreflect.StringKind:
		if v.String() == "" {
			return Cell{}
		}
		return vertex(v.String())
	case protoreflect.BoolKind:
		return Bool(v.Bool())
	case protoreflect.DoubleKind:
		return Float(v.Float())
	}
	return Cell{data: v.String(), kind: literalCell}
}

// list is a repeated field of an answer: names, edges or other flat messages.
type list struct {
	field protoreflect.FieldDescriptor
	items protoreflect.List
}

func (l list) key() string { return string(l.field.Name()) }

func (l list) edge(i int) *api.Edge {
	edge, _ := l.items.Get(i).Message().Interface().(*api.Edge)
	return edge
}

func (l list) table() *Table {
	if isEdge(l.field) {
		return l.edgeTable()
	}
	if l.field.Message() == nil {
		t := NewTable(l.key())
		for i := range l.items.Len() {
			t.Add(scalarCell(l.field, l.items.Get(i)))
		}
		return t
	}
	t := &Table{Rows: make([][]Cell, l.items.Len())}
	fields := l.field.Message().Fields()
	for c := range fields.Len() {
		column := fields.Get(c)
		if column.Message() != nil {
			continue
		}
		t.Header = append(t.Header, string(column.Name()))
		for i := range t.Rows {
			t.Rows[i] = append(t.Rows[i], scalarCell(column, l.items.Get(i).Message().Get(column)))
		}
	}
	return t
}
