package engine

import (
	"context"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"github.com/spanwin/spanwin/engine/internal/cascade"
	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/msf"
)

// sparsifierMonitor keeps the edges that a cut sparsifier may need (Theorem 5.8).
type sparsifierMonitor struct{ summaryMonitor }

func newSparsifierMonitor(s *state) monitor {
	sampler := s.config.sampler(s.workers)
	thin := func(edges []msf.Edge) []msf.Edge {
		return sampler.Thin(edges, s.config.coins(&s.vertices.Names, edges))
	}
	return &sparsifierMonitor{newSummaryMonitor(s, thin)}
}

func (m *sparsifierMonitor) bytes(_ int, incoming *Batch) uint64 {
	return edgeBytes * uint64(cascade.Room(m.summary.Kept()+lenOf(incoming)))
}

// samplingRate is how many of the 2^L paths between the ends of an edge of level L are to survive,
// in a graph of so many vertices.
func (c Config) samplingRate(vertices int) float64 {
	// A tiny graph gets the rate of a larger one, since "with high probability" says little about it.
	logN := float64(bits.Len(uint(max(vertices, 1024) - 1)))
	if c.SparsifierProven {
		// 253 is from Fung, Hariharan, Harvey and Panigrahi, and 2^L is at most twice the connectivity.
		return 2 * 253 * logN * logN / (c.Epsilon * c.Epsilon)
	}
	return c.SparsifierConstant * logN / (c.Epsilon * c.Epsilon)
}

// sampler is sized for the largest graph, because an edge that it drops is gone for good. A shallower
// one would sample more thinly than the rate asks; the factor of 1.5 is from measuring cliques that
// arrive a vertex at a time.
func (c Config) sampler(workers int) cascade.Sampler {
	factor, probes := 1.5, 8
	if c.SparsifierProven {
		logN := bits.Len(MaxVertices - 1)
		factor, probes = float64(logN), 2*logN
	}
	depth := factor * c.samplingRate(MaxVertices)
	return cascade.Sampler{Depth: int(min(math.Ceil(depth), math.MaxInt32)), Probes: probes, Workers: workers}
}

// coins hashes what tells each edge from the others: its pair of names, so that repeats agree, or in
// a multigraph its sequence number. Vertex numbers would not do, as replicas differ on them.
func (c Config) coins(n *names.Names, edges []msf.Edge) []uint64 {
	coins := make([]uint64, len(edges))
	key := binary.LittleEndian.AppendUint64(make([]byte, 0, 128), c.Seed)
	hashOf := func(v uint32) uint64 { return xxhash.Sum64(n.Append(key, v)) }
	for i, e := range edges {
		first, second := e.Seq, uint64(0)
		if !c.Multigraph {
			u, v := hashOf(e.U), hashOf(e.V)
			first, second = min(u, v), max(u, v)
		}
		coins[i] = xxhash.Sum64(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(key, first), second))
	}
	return coins
}

// Sparsify returns live edges, oldest first, weighted so that each cut weighs within 1±Epsilon of the
// number of edges that cross it in the window. The edges' own weights play no part. The bound holds
// with high probability under SparsifierProven, and is otherwise measured. It needs MonitorSparsifier.
func (g *Graph) Sparsify(ctx context.Context) ([]Edge, error) {
	view, err := g.view(ctx, MonitorSparsifier)
	if err != nil {
		return nil, err
	}
	config := view.config
	edges := view.monitors[config.Monitors.index(MonitorSparsifier)].(*frozenSummary).Edges()
	edges, err = config.sampler(1).Sample(ctx, edges, config.coins(view.names, edges), config.samplingRate(view.names.Len()))
	if err != nil {
		return nil, err
	}
	return namedEdges(ctx, view.names, edges)
}
