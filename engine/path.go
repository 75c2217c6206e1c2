package engine

import (
	"cmp"
	"context"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/msf"
)

// mostLockedEdges bounds the evidence that a query gathers under the graph's lock, at O(log n) an
// edge. For more it freezes a view and pays O(n) there.
const mostLockedEdges = 1 << 11

// Path returns live edges that lead from u to v, each turned that way. It is the path that will last
// the longest, not the shortest. It is empty if they are not connected, or are one vertex.
func (g *Graph) Path(ctx context.Context, u, v string) ([]Edge, error) {
	g.mu.RLock()
	finish := g.startPath(g.find(u), g.find(v))
	g.mu.RUnlock()
	return finish(ctx)
}

// pendingPath is the part of finding a path that needs no lock.
type pendingPath func(context.Context) ([]Edge, error)

func (s *state) startPath(u, v uint32) pendingPath {
	var path []Edge
	if u == names.Absent || v == names.Absent || s.trace(u, v, 0, &path) {
		return func(context.Context) ([]Edge, error) { return path, nil }
	}
	view := s.freeze()
	return func(ctx context.Context) ([]Edge, error) {
		edges := view.forest.Edges()
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return namedEdges(ctx, view.names, orient(u, edgesAt(edges, view.searchable(edges).Path(u, v))))
	}
}

// trace appends the forest's path from u to v, by splitting it at its oldest edge. It gives up on a
// path of more than mostLockedEdges; held counts those that its callers have yet to append.
func (s *state) trace(u, v uint32, held int, path *[]Edge) (whole bool) {
	oldest, found := s.forest.Heaviest(u, v)
	if !found {
		return true
	}
	if len(*path)+held >= mostLockedEdges {
		return false
	}
	if onTheWay, found := s.forest.Heaviest(u, oldest.U); found && sameEnds(onTheWay, oldest) {
		oldest.U, oldest.V = oldest.V, oldest.U
	}
	if !s.trace(u, oldest.U, held+1, path) {
		return false
	}
	*path = append(*path, namedEdge(&s.vertices.Names, oldest))
	return s.trace(oldest.V, v, held, path)
}

func sameEnds(a, b msf.Edge) bool { return a.U == b.U && a.V == b.V || a.U == b.V && a.V == b.U }

// PathTree returns the compressed path tree of some vertices (the paper's section 3): the forest's
// paths between them, with every other vertex that is no branching point spliced out.
//
// Each edge stands for a path from its U to its V, and has the weight, time and sequence number of
// that path's oldest edge. If the graph has an exact minimum spanning forest, the paths are that
// forest's and the edge is the heaviest. Unknown vertices are ignored.
func (g *Graph) PathTree(ctx context.Context, vertices []string) ([]Edge, error) {
	g.mu.RLock()
	finish := g.startPathTree(vertices)
	g.mu.RUnlock()
	tree, err := finish(ctx)
	for i := range tree {
		tree[i].U, tree[i].V = min(tree[i].U, tree[i].V), max(tree[i].U, tree[i].V)
	}
	slices.SortFunc(tree, func(a, b Edge) int { return cmp.Or(cmp.Compare(a.U, b.U), cmp.Compare(a.V, b.V)) })
	return tree, err
}

func (s *state) startPathTree(vertices []string) pendingPath {
	var marked []uint32
	for _, name := range vertices {
		if v := s.find(name); v != names.Absent {
			marked = append(marked, v)
		}
	}
	forest := s.forest
	if s.config.hasExactMSF() {
		forest = s.exactMSF().forest
	}
	if s.config.Forest == msf.RC && len(marked) <= mostLockedEdges {
		tree := []Edge{}
		for _, e := range shortcuts(forest.PathTree(marked)) {
			tree = append(tree, namedEdge(&s.vertices.Names, e))
		}
		return func(context.Context) ([]Edge, error) { return tree, nil }
	}
	frozen, frozenNames := forest.Freeze(), s.vertices.Freeze()
	return func(ctx context.Context) ([]Edge, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return namedEdges(ctx, frozenNames, shortcuts(frozen.PathTree(marked)))
	}
}

// shortcuts gives each path's heaviest edge the ends of the path.
func shortcuts(tree []msf.PathEdge) []msf.Edge {
	edges := make([]msf.Edge, len(tree))
	for i, path := range tree {
		edges[i] = path.Heaviest
		edges[i].U, edges[i].V = path.U, path.V
	}
	return edges
}
