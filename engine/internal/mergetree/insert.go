package mergetree

import (
	"slices"
	"sync/atomic"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/par"
)

const (
	// Batches below these sizes do not repay interleaving, waking another core, and a rebuild.
	leastInterleaved = 4
	leastPerWorker   = 4096
	leastRebuilt     = 32
)

// Insert adds edges that are live in the log, and appends to out those that are then not in the
// forest: edges of the batch turned away, and older edges evicted. The set is the same under any
// interleaving of steps, which is why workers need no locks; its order is not.
func (t *Tree) Insert(batch, out []edgelog.ID) []edgelog.ID {
	t.promoteHubs(len(batch))
	if len(batch) < leastInterleaved {
		for _, id := range batch {
			u, v := t.log.Ends(id)
			if lost := t.insertOne(u, v, id); lost != edgelog.None {
				out = append(out, lost)
			}
		}
		return out
	}
	if len(batch) >= max(leastRebuilt, len(t.links)/2) {
		return t.rebuild(out)
	}
	workers := max(1, min(t.workers, len(batch)/leastPerWorker))
	var taken, written atomic.Int64
	out = slices.Grow(out, len(batch))
	room := out[len(out):cap(out)]
	par.Share(workers, func(int) {
		w := inserters.Get()
		w.tree, w.floor, w.alone = t, t.log.Floor(), workers == 1
		w.terrain = terrain{t.links, secret, uint32(t.log.CloseBound())}
		w.run(batch, &taken)
		end := int(written.Add(int64(len(w.lost))))
		copy(room[end-len(w.lost):], w.lost)
		w.tree, w.terrain = nil, terrain{}
		inserters.Put(w)
	})
	return out[:len(out)+int(written.Load())]
}

// insertOne is the algorithm in its plain form. It returns the edge that the forest lost, if any.
func (t *Tree) insertOne(u, v uint32, id edgelog.ID) edgelog.ID {
	links, log, floor := t.links, t.log, t.log.Floor()
	for u != v {
		// The ends climb in step, so that their cache misses overlap.
		linkU, linkV := links[u], links[v]
		upU, upV := mask(log.Heavier(id, label(linkU))), mask(log.Heavier(id, label(linkV)))
		u, v = choose(upU, parent(linkU), u), choose(upV, parent(linkV), v)
		if upU|upV != 0 {
			continue
		}
		low := choose(secret.after(u, linkU, v, linkV), v, u)
		old, high := links[low], u^v^low
		links[low] = relink(old, id, high)
		if !t.present(label(old), floor) {
			return edgelog.None
		}
		// low now hangs from high by a lighter edge, so the old link may as well start there.
		u, v, id = parent(old), high, label(old)
	}
	return id // lighter edges join its ends
}
