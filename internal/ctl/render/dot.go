package render

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/spanwin/spanwin/api"
)

// Drawable reports whether the answer to q has vertices or edges for DOT to show.
func Drawable(q *api.Query) bool {
	switch q.GetKind().(type) {
	case *api.Query_Components, *api.Query_ConnectedPairs, *api.Query_Largest, *api.Query_EdgeConnectivity:
		return false
	case *api.Query_Bipartite, *api.Query_Cycle, *api.Query_Msf:
		return q.GetExplain()
	}
	return true
}

// writeDOT draws an answer's edges, and shades the vertices that it lists. The single values
// become the caption.
func writeDOT(w io.Writer, s shape) error {
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "graph %s {\n", dotString(s.kind))
	var caption []string
	for _, field := range s.values {
		if field.Value.kind != absentCell {
			caption = append(caption, field.Key+" "+field.Value.forText())
		}
	}
	if len(caption) > 0 {
		fmt.Fprintf(out, "  label=%s;\n", dotString(strings.Join(caption, ", ")))
	}
	for _, e := range s.edges {
		if e.edge != nil {
			writeDOTEdge(out, e.edge)
		}
	}
	for _, l := range s.lists {
		for i := range l.items.Len() {
			if isEdge(l.field) {
				writeDOTEdge(out, l.edge(i))
			} else if l.field.Message() == nil {
				fmt.Fprintf(out, "  %s [style=filled];\n", dotString(l.items.Get(i).String()))
			}
		}
	}
	fmt.Fprintln(out, "}")
	return out.Flush()
}

// writeDOTEdge gives a weight as a label: Graphviz's own "weight" steers the layout, and must be
// a whole number from 0 up.
func writeDOTEdge(out *bufio.Writer, e *api.Edge) {
	fmt.Fprintf(out, "  %s -- %s", dotString(e.U), dotString(e.V))
	if e.Weight != nil {
		fmt.Fprintf(out, " [label=%s]", dotString(Float(*e.Weight).data))
	}
	fmt.Fprintln(out, ";")
}
