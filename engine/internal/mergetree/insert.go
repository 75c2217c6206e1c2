package mergetree

import (
	"slices"
	"sync/atomic"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/par"
)

const (
	// Batches below these sizes do not repay interleaving, waking another core, and a rebuild.
	leastInterleaved = 16
	leastPerWorker   = 4096
	leastRebuilt     = 32

	cachedVertices = 3 << 19
)

// Insert adds edges that are live in the log, and appends to out those that are then not in the
// forest: edges of the batch turned away, and older edges evicted. The set is the same under any
// interleaving of steps, which is why workers need no locks; its order is not.
func (t *Tree) Insert(batch, out []edgelog.ID) []edgelog.ID {
	t.promoteHubs(len(batch))
	if len(batch) < leastInterleaved {
		t.scout(batch)
		for _, id := range batch {
			u, v := t.log.Ends(id)
			if lost := t.insertOne(u, v, id); lost != edgelog.None {
				out = append(out, lost)
			}
		}
		return out
	}
	if older := t.log.Len() - len(batch); len(batch) >= max(leastRebuilt, len(t.links)/2, 4*older) {
		return t.rebuild(out)
	}
	workers := t.workersFor(len(batch))
	var taken, written atomic.Int64
	out = slices.Grow(out, len(batch))
	room := out[len(out):cap(out)]
	par.Share(workers, func(int) {
		w := inserters.Get()
		w.tree, w.floor, w.alone = t, t.log.RoughFloor(), workers == 1
		w.terrain = terrain{t.links, secret, uint32(t.log.CloseBound())}
		w.run(batch, &taken)
		end := int(written.Add(int64(len(w.lost))))
		copy(room[end-len(w.lost):], w.lost)
		w.tree, w.terrain = nil, terrain{}
		inserters.Put(w)
	})
	return out[:len(out)+int(written.Load())]
}

// workersFor allows for the cost of sharing. Atomic writes, and links fetched from another core, about
// double a worker's time on a tree that fits the cache. Two workers gain only on a larger one.
func (t *Tree) workersFor(edges int) int {
	workers := min(t.workers, edges/leastPerWorker)
	if workers < 2 || workers == 2 && len(t.links) < cachedVertices {
		return 1
	}
	return workers
}

// insertOne is the algorithm in its plain form. It returns the edge that the forest lost, if any.
func (t *Tree) insertOne(u, v uint32, id edgelog.ID) edgelog.ID {
	links, floor := t.links, t.log.Floor()
	for {
		for t.log.Heavier(id, label(links[u])) {
			u = parent(links[u])
		}
		for t.log.Heavier(id, label(links[v])) {
			v = parent(links[v])
		}
		if u == v {
			return id // lighter edges join its ends
		}
		low := choose(secret.after(u, links[u], v, links[v]), v, u)
		old, high := links[low], u^v^low
		links[low] = relink(old, id, high)
		if !t.present(label(old), floor) {
			return edgelog.None
		}
		// low now hangs from high by a lighter edge, so the old link may as well start there.
		u, v, id = parent(old), high, label(old)
	}
}

// scout reads the first links above a few edges' ends, so that the misses of all their paths overlap,
// and no wrong guess of a later branch interrupts them.
func (t *Tree) scout(batch []edgelog.ID) {
	links, sum := t.links, uint32(0)
	for _, id := range batch {
		u, v := t.log.Ends(id)
		for range 4 {
			u, v = parent(links[u]), parent(links[v])
		}
		sum += u + v
	}
	t.scouted = sum
}
