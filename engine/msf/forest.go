package msf

import (
	"fmt"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// structure is what the two implementations provide. The edges themselves lie in the forest's log.
type structure interface {
	// grow makes the vertices below n exist.
	grow(n int)
	// insert adds edges, none a loop, and appends to out the edges that are then not in the forest,
	// whether new or old, in any order.
	insert(batch, out []edgelog.ID) []edgelog.ID
	// drop removes edges that have expired. The log still gives their ends.
	drop(expired []edgelog.ID)
	// renumber follows a compaction of the log, which it may not read. The order of edges is unchanged.
	renumber(ids *edgelog.Renumbering)
	// heaviest gives None for a pair with no path, or an empty one. Queries may name any vertex.
	heaviest(pairs []Pair, out []edgelog.ID)
	connected(pairs []Pair, out []bool)
	// pathTree gives the compressed path tree's edges, in any order and direction. Marks may repeat.
	pathTree(marked []uint32) []PathEdge
}

// Options configure a [Forest]. The zero value is a merge tree by weight on all cores.
type Options struct {
	Order Order
	Kind  Kind
	// Workers bounds the goroutines that one call uses. Zero means one for each core.
	Workers int
}

// Forest is the minimum spanning forest of the edges inserted and not expired, in O(n) space.
// Methods that do not change it may run beside each other, but not beside one that does.
type Forest struct {
	order     Order
	workers   int
	log       *edgelog.Log
	structure structure
	vertices  int     // one more than the highest vertex seen
	expiring  bool    // whether limit is set
	limit     int64   // edges with a stamp up to it have expired
	small     scratch // for batches too small to pay for borrowing one
}

// New returns an empty forest. It fails only for an unknown Order or Kind.
func New(options Options) (*Forest, error) {
	if options.Order > ByTime {
		return nil, fmt.Errorf("unknown edge order %d; use ByWeight, BySeq or ByTime", options.Order)
	}
	f := &Forest{order: options.Order, workers: par.Workers(options.Workers), log: edgelog.New(edgelog.Order(options.Order))}
	switch options.Kind {
	case Merge:
		f.structure = newMerge(f.log, f.workers)
	case RC:
		f.structure = newRC(f.log, f.workers)
	default:
		return nil, fmt.Errorf("unknown forest %v; use Merge or RC", options.Kind)
	}
	return f, nil
}

// Len returns the number of edges in the forest: n vertices form n - Len() components.
func (f *Forest) Len() int { return f.log.Len() }

// LenAfter returns what Len would after [Forest.Expire] of limit, in O(n), and in O(1) if that would
// change nothing.
func (f *Forest) LenAfter(limit int64) int {
	if f.passed(limit) {
		return f.Len()
	}
	return f.log.CountAfter(limit)
}

// passed reports whether expiring to limit has nothing to do.
func (f *Forest) passed(limit int64) bool {
	return f.order == ByWeight || (f.expiring && limit <= f.limit)
}

// Expire removes the edges whose [Order.Stamp] is at most limit, and turns such edges away from now
// on. No other edge could have replaced them, so the forest stays exact. If dropped is not nil, the
// removed edges are appended to it. Under ByWeight nothing expires.
func (f *Forest) Expire(limit int64, dropped *[]Edge) {
	if f.passed(limit) {
		return
	}
	if f.expiring, f.limit = true, limit; !f.log.Due(limit) {
		return
	}
	s := scratches.Get()
	defer scratches.Put(s)
	s.lost = f.log.Expire(limit, s.lost[:0])
	if len(s.lost) == 0 {
		return
	}
	f.structure.drop(s.lost)
	if dropped != nil {
		*dropped = f.appendEdges(*dropped, s.lost)
	}
}
