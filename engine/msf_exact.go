package engine

import (
	"context"
	"math"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/exactsum"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/msf"
)

// weigher is either form of MonitorMSF.
type weigher interface{ total() *exactsum.Sum }

func newMSFMonitor(s *state) monitor {
	if s.config.hasExactMSF() {
		return &exactMSFMonitor{graph: s, forest: s.newForest(msf.ByWeight)}
	}
	return newApproximateMSFMonitor(s)
}

func (c Config) hasExactMSF() bool { return c.Monitors&MonitorMSF != 0 && c.Window.Kind == WindowNone }

// weightOrOne makes an edge without a weight weigh 1.
func weightOrOne(weight float64) float64 {
	if hasWeight(weight) {
		return weight
	}
	return 1
}

// exactMSFMonitor is the minimum spanning forest of a graph that never loses an edge (Theorem 1.1).
type exactMSFMonitor struct {
	takesAnyBatch
	graph  *state
	forest *msf.Forest
	weight exactsum.Sum
}

var changesScratches mem.Pool[msf.Changes]

func (m *exactMSFMonitor) update(st *step) {
	scratch, changes := edgeScratches.Get(), changesScratches.Get()
	defer edgeScratches.Put(scratch)
	defer changesScratches.Put(changes)
	*scratch = mem.Resize(*scratch, len(st.edges))
	for i, e := range st.edges {
		e.Weight = weightOrOne(e.Weight)
		(*scratch)[i] = e
	}
	mustInsert(m.forest, *scratch, changes)
	for _, e := range changes.Entered {
		m.weight.Add(e.Weight)
	}
	for _, e := range changes.Evicted {
		m.weight.Add(-e.Weight)
	}
}

func (m *exactMSFMonitor) total() *exactsum.Sum { return &m.weight }

func (m *exactMSFMonitor) bytes(vertices int, _ *Batch) uint64 { return m.graph.forestBytes(vertices) }

type frozenForest struct{ msf.Frozen }

func (f frozenForest) encode(e *encoder) { e.edges(f.Edges()) }

func (m *exactMSFMonitor) freeze() frozenMonitor { return frozenForest{m.forest.Freeze()} }

func (m *exactMSFMonitor) decode(d *decoder) {
	edges := d.monitorEdges()
	for _, e := range edges {
		if !hasWeight(e.Weight) {
			d.Fail("an edge of its minimum spanning forest has no weight")
			return
		}
		m.weight.Add(e.Weight)
	}
	d.fill(m.forest, edges, d.limit())
}

func (s *state) exactMSF() *exactMSFMonitor {
	return s.monitors[s.config.Monitors.index(MonitorMSF)].(*exactMSFMonitor)
}

func (c Config) requireExactMSF() error {
	if c.hasExactMSF() {
		return nil
	}
	return errorf(ErrUnsupported, "this graph keeps no exact minimum spanning forest; create one with --window none --monitors %s",
		c.Monitors|MonitorMSF)
}

// MSFWeight returns the weight W of a minimum spanning forest, in O(1). On WindowNone it is exact:
// the true sum, rounded once. On the others it is from W to (1+Epsilon) W. An edge without a weight
// weighs 1. It needs MonitorMSF.
func (g *Graph) MSFWeight() (weight float64, exact bool, err error) {
	if err := g.config.require(MonitorMSF); err != nil {
		return 0, false, err
	}
	g.mu.RLock()
	defer g.mu.RUnlock()
	weight, err = finiteWeight(g.monitors[g.config.Monitors.index(MonitorMSF)].(weigher).total())
	return weight, g.config.hasExactMSF(), err
}

func finiteWeight(sum *exactsum.Sum) (float64, error) {
	weight := sum.Float64()
	if math.IsInf(weight, 0) {
		return 0, errorf(ErrUnsupported, "the forest's weight is beyond ±%.1e, the range of a float64; scale the weights down", math.MaxFloat64)
	}
	return weight, nil
}

// MSF returns the minimum spanning forest, lightest edge first, and its weight. Of equal weights the
// earlier edge wins. It needs MonitorMSF and WindowNone.
func (g *Graph) MSF(ctx context.Context) (edges []Edge, weight float64, err error) {
	if err := g.config.requireExactMSF(); err != nil {
		return nil, 0, err
	}
	g.mu.RLock()
	forest, sum, frozenNames := g.exactMSF().forest.Freeze(), g.exactMSF().weight, g.vertices.Freeze()
	g.mu.RUnlock()
	if weight, err = finiteWeight(&sum); err != nil {
		return nil, 0, err
	}
	edges, err = namedEdges(ctx, frozenNames, forest.Edges())
	slices.Reverse(edges)
	return edges, weight, err
}

// Bottleneck returns the heaviest edge between u and v in the minimum spanning forest, in O(log n):
// every path between them has an edge that heavy. There is none if they are not connected, or are one
// vertex. It needs MonitorMSF and WindowNone.
func (g *Graph) Bottleneck(u, v string) (edge Edge, found bool, err error) {
	if err := g.config.requireExactMSF(); err != nil {
		return Edge{}, false, err
	}
	g.mu.RLock()
	defer g.mu.RUnlock()
	from, to := g.find(u), g.find(v)
	if from == names.Absent || to == names.Absent {
		return Edge{}, false, nil
	}
	heaviest, found := g.exactMSF().forest.Heaviest(from, to)
	if !found {
		return Edge{}, false, nil
	}
	return namedEdge(&g.vertices.Names, heaviest), true, nil
}
