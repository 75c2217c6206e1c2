package engine

import (
	"cmp"
	"context"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/internal/unionfind"
)

// Component is a connected component.
type Component struct {
	// ID is the least member in byte order.
	ID   string
	Size int
}

// Members returns the vertices of v's component in byte order, so the first is its ID. There are
// none if v is not live. O(n), and a sort of the members.
func (g *Graph) Members(ctx context.Context, v string) ([]string, error) {
	view, vertex, _ := g.freezeWith(v, v)
	if vertex == names.Absent {
		return nil, nil
	}
	sets, err := view.partition(ctx)
	if err != nil {
		return nil, err
	}
	return sortedNames(ctx, view.names, view.vertices(func(other uint32) bool { return sets.Same(vertex, other) }))
}

// freezeWith returns a view and the numbers that two vertices have in it.
func (g *Graph) freezeWith(u, v string) (view *View, numberU, numberV uint32) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	return g.freeze(), g.find(u), g.find(v)
}

// Largest returns up to n components: the largest first, and by ID among equals. It takes one pass
// over the vertices, and a sort of the components.
func (g *Graph) Largest(ctx context.Context, n int) ([]Component, error) {
	if n < 0 {
		return nil, errorf(ErrInvalid, "there is no list of %d components; ask for 1 or more", n)
	}
	view := g.Freeze()
	sets, err := view.partition(ctx)
	if err != nil {
		return nil, err
	}
	ids := view.leastMembers(sets)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	slices.SortFunc(ids, func(a, b uint32) int {
		if bySize := cmp.Compare(sets.Size(b), sets.Size(a)); bySize != 0 {
			return bySize
		}
		return view.names.Compare(a, b)
	})
	largest := make([]Component, min(n, len(ids)))
	for i := range largest {
		largest[i] = Component{view.names.Name(ids[i]), sets.Size(ids[i])}
	}
	return largest, nil
}

// partition returns the view's components.
func (v *View) partition(ctx context.Context) (unionfind.Sets, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	sets := unionfind.Sets{}.Grown(v.names.Span())
	for _, e := range v.forest.Edges() {
		sets.Join(e.U, e.V)
	}
	return sets, ctx.Err()
}

// vertices returns the live vertices that are wanted.
func (v *View) vertices(wanted func(uint32) bool) []uint32 {
	var list []uint32
	for vertex := range uint32(v.names.Span()) {
		if v.names.Has(vertex) && wanted(vertex) {
			list = append(list, vertex)
		}
	}
	return list
}

// leastMembers returns the vertex with the least name from each component.
func (v *View) leastMembers(sets unionfind.Sets) []uint32 {
	least := slices.Repeat([]uint32{names.Absent}, len(sets)) // by root
	for vertex := range uint32(len(sets)) {
		if !v.names.Has(vertex) {
			continue
		}
		if best := &least[sets.Find(vertex)]; *best == names.Absent || v.names.Compare(vertex, *best) < 0 {
			*best = vertex
		}
	}
	return slices.DeleteFunc(least, func(vertex uint32) bool { return vertex == names.Absent })
}
