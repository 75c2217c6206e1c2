package engine

import (
	"math/bits"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
	"github.com/spanwin/spanwin/engine/msf"
)

// monitor is state kept beside the connectivity forest to answer a further question.
type monitor interface {
	// check refuses a batch that the monitor cannot take. It changes nothing.
	check(b *Batch) error
	// update cannot fail. Monitors update beside each other, and may read the graph's names and forest.
	update(s *step)
	// bytes is the monitor's share of the memory formula at a number of vertices, once it has taken
	// a batch, which may be nil. It depends on logical state alone.
	bytes(vertices int, incoming *Batch) uint64
	// freeze runs beside other reads, and must be cheap.
	freeze() frozenMonitor
	// decode fills a new monitor with what encode wrote. Failures go to d.
	decode(d *decoder)
}

// frozenMonitor is a monitor's part of a View.
type frozenMonitor interface {
	// encode writes the same bytes for the same logical state.
	encode(e *encoder)
}

// monitorKinds lists the monitors in the order of their bits, and of their sections in a snapshot.
var monitorKinds = []struct {
	bit  Monitors
	name string
	make func(s *state) monitor
}{
	{MonitorBipartite, "bipartite", newBipartiteMonitor},
	{MonitorCycle, "cycle", newCycleMonitor},
	{MonitorMSF, "msf", newMSFMonitor},
	{MonitorKCert, "kcert", newCertificateMonitor},
	{MonitorSparsifier, "sparsifier", newSparsifierMonitor},
}

func (s *state) makeMonitors() {
	for _, kind := range monitorKinds {
		if s.config.Monitors&kind.bit != 0 {
			s.monitors = append(s.monitors, kind.make(s))
		}
	}
}

// index returns the place of one monitor of the set in state.monitors and View.monitors.
func (m Monitors) index(one Monitors) int { return bits.OnesCount32(uint32(m & (one - 1))) }

// require refuses a query for a monitor that the graph lacks.
func (c Config) require(one Monitors) error {
	if c.Monitors&one != 0 {
		return nil
	}
	return errorf(ErrUnsupported, "this graph has no %s monitor, and cannot gain one since it does not keep its edges; "+
		"create a graph with --window %s --monitors %s", one, c.Window, c.Monitors|one)
}

// takesAnyBatch is the check of a monitor that refuses nothing.
type takesAnyBatch struct{}

func (takesAnyBatch) check(*Batch) error { return nil }

// edgeScratches lends monitors room for their own version of a batch.
var edgeScratches mem.Pool[[]msf.Edge]

// edgeBytes is the memory formula's term for an edge in a list.
const edgeBytes = 32

// lenOf is the length of a batch that may be nil.
func lenOf(b *Batch) int {
	if b == nil {
		return 0
	}
	return b.Len()
}

// monitorEdges reads a monitor's list of edges. None may outlive one of its ends, or it would come
// to name whichever vertex takes that number next.
func (d *decoder) monitorEdges() []msf.Edge {
	edges, vertices, order := d.edges(), &d.state.vertices, d.state.config.order()
	for _, e := range edges {
		if order.Stamp(e) > min(vertices.Last(e.U), vertices.Last(e.V)) {
			d.Fail("a monitor has an edge newer than its vertex")
			return nil
		}
	}
	return edges
}

// fill restores a monitor's empty forest.
func (d *decoder) fill(forest *msf.Forest, edges []msf.Edge, limit int64) {
	forest.Expire(limit, nil)
	if mustInsert(forest, edges, nil); forest.Len() != len(edges) {
		d.Fail("a monitor's forest has a cycle")
	}
}

// step is one change of the window. Vertices that it leaves without an edge are forgotten after it.
type step struct {
	// edges are the batch's edges that were not late, in the order of arrival. Some may be at or
	// below limit already. Absent times and weights are NoTime and NoWeight.
	edges []msf.Edge
	// limit is the highest stamp that has expired once the step is done.
	limit int64
	// lost are the edges that the connectivity forest turned away or evicted, if the graph has MonitorCycle.
	lost []msf.Edge
}

// updateForest takes the connectivity forest to the graph's position, and adds some of scratch.edges.
// It appends what leaves the forest to scratch.expired and scratch.lost.
func (s *state) updateForest(edges []msf.Edge, scratch *updateScratch) {
	s.forest.Expire(s.limit(s.config.Window), &scratch.expired)
	if s.config.Monitors&MonitorCycle == 0 {
		mustInsert(s.forest, edges, nil)
		return
	}
	mustInsert(s.forest, edges, &scratch.changes)
	scratch.lost = append(append(scratch.lost, scratch.changes.Rejected...), scratch.changes.Evicted...)
}

// updateMonitors follows the last updateForest of a step.
func (s *state) updateMonitors(scratch *updateScratch) {
	if len(s.monitors) > 0 {
		st := &step{edges: scratch.edges, limit: s.limit(s.config.Window), lost: scratch.lost}
		par.For(s.workers, len(s.monitors), 1, func(_, i, _ int) { s.monitors[i].update(st) })
	}
}

// newForest returns an empty forest of the graph's kind.
func (s *state) newForest(order msf.Order) *msf.Forest {
	forest, err := msf.New(msf.Options{Order: order, Kind: s.config.Forest, Workers: s.workers})
	if err != nil {
		panic(err) // Config.Validate has checked the kind
	}
	return forest
}

// mustInsert is for edges that have passed Batch.Validate, between fewer than MaxVertices vertices.
func mustInsert(forest *msf.Forest, edges []msf.Edge, changes *msf.Changes) {
	if err := forest.Insert(edges, changes); err != nil {
		panic(err)
	}
}
