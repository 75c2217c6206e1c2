package engine

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/exactsum"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
	"github.com/spanwin/spanwin/engine/msf"
)

// MaxWeightLevels bounds the weights that MonitorMSF tells apart in a window at one time, after
// rounding each up by less than a factor of 1+Epsilon. Each level costs one forest.
const MaxWeightLevels = 1024

// approximateMSFMonitor weighs a window's minimum spanning forest within 1+ε (Theorem 5.4). With
// weights rounded up to a few levels, Kruskal's algorithm takes as many edges of each level as the
// spanning forest grows by when that level is added.
type approximateMSFMonitor struct {
	graph  *state
	ladder ladder
	levels []weightLevel // ascending: one for each rounded weight that a live edge has
	weight exactsum.Sum
}

type weightLevel struct {
	weight float64
	newest int64       // the highest stamp of an edge of just this rounded weight
	forest *msf.Forest // of the edges up to this weight
}

// ladder holds the powers of 1+ε from 1, and ends in 2. Every octave of weights repeats it, which
// needs no logarithm, whose last bit may differ between machines.
type ladder []float64

func newLadder(epsilon float64) ladder {
	var rungs ladder
	for rung := 1.0; rung < 2; rung *= 1 + epsilon {
		rungs = append(rungs, rung)
	}
	return append(rungs, 2)
}

// roundUp returns the least level at or above an edge's weight, which must not be negative.
func (l ladder) roundUp(weight float64) float64 {
	if weight == 0 {
		return 0
	}
	half, exponent := math.Frexp(weightOrOne(weight))
	rung, _ := slices.BinarySearch(l, 2*half)
	return min(math.Ldexp(l[rung], exponent-1), math.MaxFloat64)
}

func newApproximateMSFMonitor(s *state) monitor {
	return &approximateMSFMonitor{graph: s, ladder: newLadder(s.config.Epsilon)}
}

func (m *approximateMSFMonitor) search(rounded float64) (at int, found bool) {
	return slices.BinarySearchFunc(m.levels, rounded, func(l weightLevel, w float64) int { return cmp.Compare(l.weight, w) })
}

func (m *approximateMSFMonitor) check(b *Batch) error {
	if i := slices.IndexFunc(b.weights, func(weight float64) bool { return weight < 0 }); i >= 0 {
		return &EdgeError{i, fmt.Sprintf("its weight is %v, and over a window the msf monitor takes weights from 0 up; "+
			"shift the weights, or create a graph with --window none, which takes any", b.weights[i])}
	}
	if levels, i := m.levelsWith(b); levels > MaxWeightLevels {
		return &EdgeError{i, fmt.Sprintf("its weight %v would give the msf monitor more than %d levels of weight; "+
			"use a narrower range of weights, or create a graph with a larger --epsilon or with --window none",
			weightOrOne(b.weight(i)), MaxWeightLevels)}
	}
	return nil
}

// levelsWith counts the levels with those that a batch adds. It stops at an edge that passes the limit.
func (m *approximateMSFMonitor) levelsWith(b *Batch) (levels, stoppedAt int) {
	var added []float64
	for i := range lenOf(b) {
		rounded := m.ladder.roundUp(b.weight(i))
		if _, found := m.search(rounded); found {
			continue
		}
		if at, found := slices.BinarySearch(added, rounded); !found {
			if added = slices.Insert(added, at, rounded); len(m.levels)+len(added) > MaxWeightLevels {
				return MaxWeightLevels + 1, i
			}
		}
	}
	return len(m.levels) + len(added), 0
}

func (m *approximateMSFMonitor) update(st *step) {
	// A level with no live edge of its own equals the one below.
	m.levels = slices.DeleteFunc(m.levels, func(l weightLevel) bool { return l.newest <= st.limit })

	order := m.graph.config.order()
	scratch := edgeScratches.Get()
	defer edgeScratches.Put(scratch)
	*scratch = mem.Resize(*scratch, len(st.edges))
	edges := (*scratch)[:0]
	for _, e := range st.edges {
		if stamp := order.Stamp(e); stamp > st.limit && e.U != e.V {
			e.Weight = m.ladder.roundUp(e.Weight)
			level := m.levelOf(e.Weight)
			level.newest = max(level.newest, stamp)
			edges = append(edges, e)
		}
	}
	par.For(m.graph.workers, len(m.levels), max(1, 1024/(1+len(edges))), func(_, lo, hi int) {
		for _, level := range m.levels[lo:hi] {
			level.update(edges, order, st.limit)
		}
	})
	m.weigh()
}

// levelOf returns the level of a rounded weight. A new one starts as a copy of the one below.
func (m *approximateMSFMonitor) levelOf(rounded float64) *weightLevel {
	at, found := m.search(rounded)
	if !found {
		forest := m.graph.newForest(m.graph.config.order())
		if at > 0 {
			mustInsert(forest, m.levels[at-1].forest.Freeze().Edges(), nil)
		}
		m.levels = slices.Insert(m.levels, at, weightLevel{rounded, math.MinInt64, forest})
	}
	return &m.levels[at]
}

func (l weightLevel) update(edges []msf.Edge, order msf.Order, limit int64) {
	scratch := edgeScratches.Get()
	defer edgeScratches.Put(scratch)
	*scratch = mem.Resize(*scratch, len(edges))
	light := (*scratch)[:0]
	for _, e := range edges {
		if e.Weight <= l.weight {
			// Only the forest's size is read, and a field that never varies takes no memory in it.
			if e.Weight = NoWeight(); order != msf.ByTime {
				e.Time = NoTime
			}
			light = append(light, e)
		}
	}
	l.forest.Expire(limit, nil)
	mustInsert(l.forest, light, nil)
}

func (m *approximateMSFMonitor) weigh() {
	m.weight = exactsum.Sum{}
	below := 0
	for _, level := range m.levels {
		m.weight.AddTimes(level.weight, uint64(max(0, level.forest.Len()-below)))
		below = level.forest.Len()
	}
}

func (m *approximateMSFMonitor) total() *exactsum.Sum { return &m.weight }

func (m *approximateMSFMonitor) bytes(vertices int, incoming *Batch) uint64 {
	const levelBytes = 512
	levels, _ := m.levelsWith(incoming)
	return uint64(levels) * (levelBytes + m.graph.forestBytes(vertices))
}

type frozenLevels []frozenLevel

type frozenLevel struct {
	weight float64
	newest int64
	forest msf.Frozen
}

func (m *approximateMSFMonitor) freeze() frozenMonitor {
	levels := make(frozenLevels, len(m.levels))
	for i, level := range m.levels {
		levels[i] = frozenLevel{level.weight, level.newest, level.forest.Freeze()}
	}
	return levels
}

func (f frozenLevels) encode(e *encoder) {
	e.uint(uint64(len(f)))
	for _, level := range f {
		e.float(level.weight)
		e.int(level.newest)
		e.edges(level.forest.Edges())
	}
}

func (m *approximateMSFMonitor) decode(d *decoder) {
	count := d.Count(4)
	if count > MaxWeightLevels {
		d.Fail("it has too many levels of weight")
		return
	}
	below := -1.0
	for range count {
		level := weightLevel{d.Float(), d.Int(), m.graph.newForest(m.graph.config.order())}
		if !(level.weight > below && level.weight >= 0 && level.weight <= math.MaxFloat64) || level.newest <= d.limit() {
			d.Fail("a level of weight is out of order or has expired")
			return
		}
		d.fill(level.forest, d.monitorEdges(), d.limit())
		m.levels, below = append(m.levels, level), level.weight
	}
	m.weigh()
}
