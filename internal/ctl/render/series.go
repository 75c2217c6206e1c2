package render

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/apijson"
)

// Question is a query, with the words in which it was typed.
type Question struct {
	Label string
	Query *api.Query
}

// Series prints the answers to fixed questions again and again, a row as soon as it is known.
//
// As JSON a row holds the whole answers, and as DOT it is a picture of each. As text and CSV it
// holds what can be plotted: the single values, and the length of each list.
type Series struct {
	w         io.Writer
	format    Format
	questions []Question
	header    []string
	widths    []int
}

// NewSeries returns a series that has printed nothing yet.
func NewSeries(w io.Writer, f Format, questions []Question) *Series {
	return &Series{w: w, format: f, questions: questions}
}

// Row prints the answers, one for each question, after so many edges. The watermark is the zero
// time if the graph has none.
func (s *Series) Row(edges uint64, watermark time.Time, answers []*api.Answer) error {
	if s.format == JSON {
		return s.jsonRow(edges, answers)
	}
	var last Record
	if s.header == nil && !watermark.IsZero() || slices.Contains(s.header, "time") {
		last.Add("time", Time(watermark))
	}
	return s.row(Field{"edges", Count(edges)}, answers, last)
}

// Change prints the answer to the series' one question, as seen at a time.
func (s *Series) Change(at time.Time, answer *api.Answer) error {
	if s.format == JSON {
		return WriteJSON(s.w, answer)
	}
	seen := String(at.UTC().Format("2006-01-02T15:04:05.000Z"))
	return s.row(Field{"seen", seen}, []*api.Answer{answer}, nil)
}

func (s *Series) jsonRow(edges uint64, answers []*api.Answer) error {
	line := fmt.Appendf(nil, `{"edges":%d`, edges)
	for i, answer := range answers {
		body, err := apijson.Marshal(answer)
		if err != nil {
			return err
		}
		line = apijson.AppendString(append(line, ','), s.questions[i].Label)
		line = append(append(line, ':'), body...)
	}
	_, err := s.w.Write(append(line, '}', '\n'))
	return err
}

func (s *Series) row(first Field, answers []*api.Answer, last Record) error {
	row := Record{first}
	for i, answer := range answers {
		shape, err := shapeOf(answer)
		if err != nil {
			return err
		}
		if s.format != DOT {
			row = append(row, s.columns(s.questions[i], shape)...)
			continue
		}
		shape.values = append(Record{first}, shape.values...)
		if err := writeDOT(s.w, shape); err != nil {
			return err
		}
	}
	if s.format == DOT {
		return nil
	}
	return s.write(append(row, last...))
}

func (s *Series) write(row Record) error {
	lines := [][]Cell{row.values()}
	if s.header == nil {
		s.header = row.keys()
		lines = [][]Cell{headerCells(s.header), row.values()}
		// Later rows cannot widen what is printed, so leave room for the edge count to grow.
		s.widths = widen([]int{10}, lines[0])
	}
	if s.format == CSV {
		return writeCSV(s.w, lines)
	}
	s.widths = widen(s.widths, row.values())
	for _, line := range lines {
		if _, err := s.w.Write(alignedLine(s.widths, line)); err != nil {
			return err
		}
	}
	return nil
}

// maxRankColumns bounds the columns that "largest N" takes.
const maxRankColumns = 20

// columns gives the same keys for every answer to one question. A column is called LABEL.KEY, or
// just LABEL if the key is the query's first word.
func (s *Series) columns(q Question, answer shape) (row Record) {
	add := func(key string, value Cell) {
		if s.format == CSV && value.kind == literalCell {
			value.data = plottable.Replace(value.data)
		}
		if key == answer.kind {
			row.Add(q.Label, value)
		} else {
			row.Add(q.Label+"."+key, value)
		}
	}
	for _, field := range answer.row() {
		if field.Key != "next" {
			add(field.Key, field.Value)
		}
	}
	switch {
	case q.Query.GetLargest() != nil:
		sizes := answer.lists[0].table().Rows
		for rank := range int(min(q.Query.GetLargest().GetN(), maxRankColumns)) {
			size := Count(0)
			if rank < len(sizes) {
				size = sizes[rank][1]
			}
			add(fmt.Sprint("size", rank+1), size)
		}
	case q.Query.GetConnectedPairs() != nil:
		for i, pair := range answer.lists[0].table().Rows {
			add(fmt.Sprint("pair", i+1), pair[2])
		}
	case q.Query.GetExplain() || !answer.listIsEvidence:
		for _, l := range answer.lists {
			add(l.key(), Count(uint64(l.items.Len())))
		}
	}
	return row
}

var plottable = strings.NewReplacer("true", "1", "false", "0")
