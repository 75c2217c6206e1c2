package msf

import (
	"slices"
	"unsafe"

	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/unionfind"
)

// Changes tells what an insertion did. The order within each list carries no meaning, and may
// differ from run to run. Reusing a Changes reuses its memory.
type Changes struct {
	Entered  []Edge // edges of the batch that are now in the forest
	Rejected []Edge // the other edges of the batch, loops and expired edges included
	Evicted  []Edge // edges that were in the forest and no longer are
}

type scratch struct {
	edges     []Edge
	ids, lost []edgelog.ID
	sets      unionfind.Sets
	kept      []uint32
	largest   bitset.Set
}

var scratches mem.Pool[scratch]

const smallBatch = 4

// The log keeps a batch's room for the next only up to this size, so that its memory stays O(n).
const spareEdges, spareEdgesPerVertex = 4096, 8

// Insert adds a batch of edges, and fills changes unless it is nil. It fails, changing nothing, if a
// vertex is not below [MaxVertices] or the order is by weight and a weight is NaN.
func (f *Forest) Insert(batch []Edge, changes *Changes) error {
	found, err := f.survey(batch)
	if err != nil {
		return err
	}
	if changes != nil {
		*changes = Changes{changes.Entered[:0], changes.Rejected[:0], changes.Evicted[:0]}
	}
	if len(batch) == 0 {
		return nil
	}
	s := &f.small
	if len(batch) > smallBatch {
		s = scratches.Get()
		defer scratches.Put(s)
	}
	if found.vertices > f.vertices {
		f.vertices = found.vertices
		f.structure.grow(f.vertices)
	}
	if found.rising && f.sieves(len(batch)) {
		chosen := f.sieve(batch, s)
		if f.recordChosen(batch, chosen, s); changes != nil {
			changes.Rejected = appendOthers(changes.Rejected, batch, chosen)
		}
		f.insertRecorded(s, changes)
		return nil
	}
	for size := f.partSize(len(batch), changes); len(batch) > 0; {
		part := batch[:min(size, len(batch))]
		if batch = batch[len(part):]; found.unfit {
			s.edges = f.candidates(part, s.edges[:0], changes)
			part = s.edges
		}
		f.makeRoom(len(part), s)
		f.log.Append(asRecords(part), found.rising, s.ids)
		f.insertRecorded(s, changes)
	}
	return nil
}

// partSize returns how many of a batch's edges to insert at a time. The merge tree gains nothing from
// more than fit the cache, unless they are a first load. Changes are net, so they need the whole batch.
func (f *Forest) partSize(edges int, changes *Changes) int {
	if _, merges := f.structure.(merge); !merges || changes != nil || edges/4 >= f.Len() && edges/2 <= f.vertices {
		return edges
	}
	return min(max(4*f.vertices, spareEdges), 1<<16)
}

// insertRecorded gives the structure the edges of s.ids.
func (f *Forest) insertRecorded(s *scratch, changes *Changes) {
	if len(s.ids) == 0 {
		return
	}
	s.lost = f.structure.insert(s.ids, s.lost[:0])
	f.log.Settle(s.ids, s.lost)
	if changes != nil {
		f.report(s.ids, s.lost, changes)
	}
	if (len(s.ids)-spareEdges)/spareEdgesPerVertex > f.vertices {
		f.compact(0)
	}
}

// makeRoom prepares the log and s.ids for so many edges.
func (f *Forest) makeRoom(edges int, s *scratch) {
	if edges > 0 && !f.log.Fits(edges) {
		f.compact(edges)
	}
	s.ids = mem.Resize(s.ids, edges)
}

// compact leaves room for so many edges. Renumbering visits every vertex, so the room must grow with them too.
func (f *Forest) compact(edges int) {
	f.log.Compact(edges+(f.vertices-f.Len())/2+8, f.workers, f.structure.renumber)
}

// recordChosen appends some edges of a rising batch to the log, a block at a time, so that their
// copies stay in the cache.
func (f *Forest) recordChosen(batch []Edge, chosen []uint32, s *scratch) {
	const block = 512
	f.makeRoom(len(chosen), s)
	for lo := 0; lo < len(chosen); lo += block {
		s.edges = s.edges[:0]
		for _, i := range chosen[lo:min(lo+block, len(chosen))] {
			s.edges = append(s.edges, batch[i])
		}
		f.log.Append(asRecords(s.edges), true, s.ids[lo:])
	}
}

// asRecords copies nothing. The compiler checks that the two types have the same fields.
func asRecords(edges []Edge) []edgelog.Edge {
	return unsafe.Slice((*edgelog.Edge)(unsafe.SliceData(edges)), len(edges))
}

// report sorts the batch's ids and the lost ones into changes. It overwrites both lists.
func (f *Forest) report(ids, lost []edgelog.ID, changes *Changes) {
	first, older := ids[0], 0
	for i, id := range lost {
		if f.log.Before(id, first) {
			lost[i], lost[older] = lost[older], id
			older++
		}
	}
	changes.Entered = f.appendEdges(changes.Entered, f.log.KeepLive(ids))
	changes.Rejected = f.appendEdges(changes.Rejected, lost[older:])
	changes.Evicted = f.appendEdges(changes.Evicted, lost[:older])
}

func (f *Forest) appendEdges(edges []Edge, ids []edgelog.ID) []Edge {
	before := len(edges)
	edges = slices.Grow(edges, len(ids))[:before+len(ids)]
	f.log.Edges(ids, asRecords(edges[before:]))
	return edges
}
