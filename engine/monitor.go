package engine

import (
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

// monitorKinds lists the monitors in the order of their sections in a snapshot.
var monitorKinds = []struct {
	bit  Monitors
	name string
	make func(s *state) monitor
}{
	{MonitorBipartite, "bipartite", nil},
	{MonitorCycle, "cycle", nil},
	{MonitorMSF, "msf", nil},
	{MonitorKCert, "kcert", nil},
	{MonitorSparsifier, "sparsifier", nil},
}

func (s *state) makeMonitors() error {
	for _, kind := range monitorKinds {
		if s.config.Monitors&kind.bit == 0 {
			continue
		}
		if kind.make == nil {
			return errorf(ErrUnsupported, "this build has no %s monitor", kind.name)
		}
		s.monitors = append(s.monitors, kind.make(s))
	}
	return nil
}

// step is one change of the window. Vertices that it leaves without an edge are forgotten after it.
type step struct {
	// edges are the batch's edges that were not late, in the order of arrival. Some may be at or
	// below limit already. Absent times and weights are NoTime and NoWeight.
	edges []msf.Edge
	// limit is the highest stamp that has expired once the step is done.
	limit int64
	// changes is what the edges did to the connectivity forest, if the graph has MonitorCycle.
	changes *msf.Changes
}

// updateForests takes the connectivity forest and the monitors through a step, and appends to
// dropped, unless it is nil, the connectivity forest's edges that expired.
func (s *state) updateForests(st *step, changes *msf.Changes, dropped *[]msf.Edge) {
	if s.config.Monitors&MonitorCycle != 0 {
		st.changes = changes
	}
	s.forest.Expire(st.limit, dropped)
	mustInsert(s.forest, st.edges, st.changes)
	if len(s.monitors) > 0 {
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
