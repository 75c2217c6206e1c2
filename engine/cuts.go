package engine

import (
	"cmp"
	"context"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/internal/static"
)

// EdgeConnectivity returns the number of edge-disjoint paths between u and v, or K if that is less,
// in O(K²n). It is 0 for a vertex that is not live, and K for a live one and itself. It needs
// MonitorKCert.
func (g *Graph) EdgeConnectivity(ctx context.Context, u, v string) (int, error) {
	if err := g.config.require(MonitorKCert); err != nil || !g.Connected(u, v) {
		return 0, err
	}
	view, from, to := g.freezeWith(u, v)
	if from == names.Absent || to == names.Absent { // it expired a moment ago
		return 0, nil
	}
	edges, err := view.certificate(ctx)
	if err != nil {
		return 0, err
	}
	return static.NewFlow(view.searchable(edges)).Connectivity(ctx, from, to, g.config.K)
}

// Bridges returns the edges whose loss would each split a component, oldest first, in O(Kn log K).
// It needs MonitorKCert with K of 2 or more.
func (g *Graph) Bridges(ctx context.Context) ([]Edge, error) {
	if g.config.Monitors&MonitorKCert != 0 && g.config.K < 2 {
		return nil, errorf(ErrUnsupported, "with k = 1 the certificate is a forest, where every edge looks like a bridge; "+
			"create a graph with --monitors %s --k 2", g.config.Monitors)
	}
	view, err := g.view(ctx, MonitorKCert)
	if err != nil {
		return nil, err
	}
	edges, err := view.certificate(ctx)
	if err != nil {
		return nil, err
	}
	return namedEdges(ctx, view.names, edgesAt(edges, view.searchable(edges).Bridges()))
}

// Cut is a smallest set of edges whose loss would disconnect a graph.
type Cut struct {
	// Value is the number of those edges, or K if that is less. It is 0 if the graph is disconnected
	// already, or has fewer than two vertices.
	Value int
	// Capped says that Value is K. The true value may be higher, and there are no Edges or Side.
	Capped bool
	// Edges are oldest first.
	Edges []Edge
	// Side is the smaller side, in byte order. In a disconnected graph it is the smallest component.
	Side []string
}

// MinCut returns the global minimum cut up to K, in O(K³ n log n) expected time. Which of several
// equal cuts it returns depends only on the live graph. It needs MonitorKCert.
func (g *Graph) MinCut(ctx context.Context) (Cut, error) {
	view, err := g.view(ctx, MonitorKCert)
	if err != nil || view.names.Len() < 2 {
		return Cut{}, err
	}
	if view.names.Len()-view.forest.Len() > 1 {
		side, err := view.smallestComponent(ctx)
		return Cut{Side: side}, err
	}
	edges, err := view.certificate(ctx)
	if err != nil {
		return Cut{}, err
	}
	found, below, err := static.NewFlow(view.searchable(edges)).MinCut(ctx, view.shuffledVertices(), g.config.K)
	if err != nil {
		return Cut{}, err
	}
	if !below {
		return Cut{Value: g.config.K, Capped: true}, nil
	}
	cut := Cut{Value: len(found.Edges)}
	if cut.Edges, err = namedEdges(ctx, view.names, edgesAt(edges, found.Edges)); err != nil {
		return Cut{}, err
	}
	cut.Side, err = sortedNames(ctx, view.names, view.smallerSide(found.Side))
	return cut, err
}

func (v *View) smallestComponent(ctx context.Context) ([]string, error) {
	sets, err := v.partition(ctx)
	if err != nil {
		return nil, err
	}
	id := slices.MinFunc(v.leastMembers(sets), func(a, b uint32) int {
		return cmp.Or(cmp.Compare(sets.Size(a), sets.Size(b)), v.names.Compare(a, b))
	})
	return sortedNames(ctx, v.names, v.vertices(func(other uint32) bool { return sets.Same(id, other) }))
}

func (v *View) smallerSide(side []uint32) []uint32 {
	if 2*len(side) <= v.names.Len() {
		return side
	}
	inside := make([]bool, v.names.Span())
	for _, vertex := range side {
		inside[vertex] = true
	}
	return v.vertices(func(vertex uint32) bool { return !inside[vertex] })
}

// shuffledVertices orders the live vertices by a hash of their names. The hash has no key, so that
// two graphs with the same edges show the same cut.
func (v *View) shuffledVertices() []uint32 {
	order := v.vertices(func(uint32) bool { return true })
	hashes := make([]uint64, v.names.Span())
	var name []byte
	for _, vertex := range order {
		name = v.names.Append(name[:0], vertex)
		hashes[vertex] = xxhash.Sum64(name)
	}
	slices.SortFunc(order, func(a, b uint32) int {
		if hashes[a] == hashes[b] {
			return v.names.Compare(a, b)
		}
		return cmp.Compare(hashes[a], hashes[b])
	})
	return order
}
