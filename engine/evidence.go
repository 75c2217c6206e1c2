package engine

import (
	"context"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/internal/static"
	"github.com/spanwin/spanwin/engine/msf"
)

// itemsPerCheck is how many edges or vertices a query handles between looks at its context.
const itemsPerCheck = 1 << 14

// view freezes the graph for a heavy query that needs a monitor.
func (g *Graph) view(ctx context.Context, needed Monitors) (*View, error) {
	if err := g.config.require(needed); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return g.Freeze(), nil
}

// searchable returns edges between the view's vertices as a graph for the static algorithms.
func (v *View) searchable(edges []msf.Edge) *static.Graph {
	ends := make([]static.Edge, len(edges))
	for i, e := range edges {
		ends[i] = static.Edge{U: e.U, V: e.V}
	}
	return static.New(v.names.Span(), ends)
}

func edgesAt(edges []msf.Edge, positions []int) []msf.Edge {
	picked := make([]msf.Edge, len(positions))
	for i, position := range positions {
		picked[i] = edges[position]
	}
	return picked
}

// orient turns the edges of a walk from start, in place, so that each one's V is the next one's U.
func orient(start uint32, walk []msf.Edge) []msf.Edge {
	for i := range walk {
		e := &walk[i]
		if e.U != start {
			e.U, e.V = e.V, e.U
		}
		start = e.V
	}
	return walk
}

func namedEdges(ctx context.Context, n *names.Names, edges []msf.Edge) ([]Edge, error) {
	named := make([]Edge, 0, len(edges))
	for chunk := range slices.Chunk(edges, itemsPerCheck) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for _, e := range chunk {
			named = append(named, namedEdge(n, e))
		}
	}
	return named, nil
}

// sortedNames returns the names of vertices in byte order.
func sortedNames(ctx context.Context, n *names.Names, vertices []uint32) ([]string, error) {
	list := make([]string, 0, len(vertices))
	for chunk := range slices.Chunk(vertices, itemsPerCheck) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		for _, v := range chunk {
			list = append(list, n.Name(v))
		}
	}
	slices.Sort(list)
	return list, nil
}
