package rctree

import "github.com/spanwin/spanwin/engine/internal/edgelog"

// Renumber follows a compaction of the log, in O(n), without reading it.
//
// The clusters keep their shape and take the new ids. The sums in a sketch cannot, so they are made
// again from the clusters, backwards: a vertex's last sketch is its cluster's sides, and each
// earlier one is the next with the effects of that round taken away.
func (t *Tree) Renumber(ids *edgelog.Renumbering) {
	c := t.hire(len(t.nodes))
	c.renumbering = ids
	c.run(len(t.nodes), (*worker).renumberClusters)
	c.run(len(t.nodes), (*worker).restoreSketches)
	c.renumbering = nil
	c.release()
}

func (w *worker) renumberClusters() {
	t := w.tree
	for lo, hi := range w.stripes {
		for v := lo; v < hi; v++ {
			for i, s := range t.nodes[v].cluster.sides {
				t.nodes[v].cluster.sides[i].heaviest = w.renumbering.Of(s.heaviest)
			}
		}
		for v := lo; v < hi; v++ {
			n, end := &t.nodes[v], t.lives[v].end
			n.first = sketch{}
			clear(t.history[n.block:][:end])
			last := t.at(v, end)
			last.exchange(side{}, n.cluster.sides[0])
			last.exchange(side{}, n.cluster.sides[1])
			w.postEffects(v, end, true)
		}
	}
}

func (w *worker) restoreSketches() {
	t, horizon := w.tree, 0
	for _, from := range w.workers {
		horizon = max(horizon, from.changes.horizon)
	}
	for round := range horizon {
		w.applyChanges(uint8(round))
	}
	for lo, hi := range w.stripes {
		for v := lo; v < hi; v++ {
			for round := t.lives[v].end; round > 0; round-- {
				t.at(v, round-1).merge(t.at(v, round))
			}
		}
	}
}
