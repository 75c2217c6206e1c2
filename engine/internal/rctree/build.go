package rctree

import "github.com/spanwin/spanwin/engine/internal/mem"

// build contracts the whole forest afresh, from the first sketches and the changes announced for them.
func (c *crew) build() {
	c.tree.history = c.tree.history[:0]
	left := len(c.tree.nodes)
	c.run(left, (*worker).revive)
	for c.round = 0; left > 0; c.round++ {
		c.grant()
		c.run(left, (*worker).advance)
		c.run(left, (*worker).contract)
		left = 0
		for _, w := range c.workers {
			left += len(w.survivors)
		}
	}
	c.cost.Rounds += int(c.round)
}

// revive forgets all but the first sketch of each of w's vertices.
func (w *worker) revive() {
	t := w.tree
	for lo, hi := range w.stripes {
		for v := lo; v < hi; v++ {
			t.nodes[v].block, t.nodes[v].room = 0, 0
			t.lives[v] = life{end: undecided}
			w.survivors = append(w.survivors, v)
		}
	}
}

// advance works out this round's sketches from the last round's and the clusters formed in it.
func (w *worker) advance() {
	t, round := w.tree, w.round
	if round > 0 {
		t.fetching(w.survivors, round, func(_ int, group []uint32) {
			for _, v := range group {
				w.extend(v)
			}
		})
	}
	w.applyChanges(round)
	for _, v := range w.survivors {
		t.lives[v].note(round, t.at(v, round).degree)
	}
}

// applyChanges makes the changes posted for a round to the sketches of that round alone.
func (w *worker) applyChanges(round uint8) {
	t := w.tree
	for _, from := range w.workers {
		changes := from.changes.take(w.number, round)
		w.vertices = mem.Resize(w.vertices, len(changes))
		for i := range changes {
			w.vertices[i] = changes[i].to
		}
		t.fetching(w.vertices, round, func(lo int, _ []uint32) {
			for _, c := range groupAt(changes, lo) {
				t.at(c.to, round).exchange(c.lost, c.gained)
			}
		})
	}
}

// contract lets each of w's vertices choose.
func (w *worker) contract() {
	t, round := w.tree, w.round
	w.touched += len(w.survivors)
	kept := w.survivors[:0]
	t.fetching(w.survivors, round, func(_ int, group []uint32) {
		var candidates [groupSize]cluster
		for i, v := range group {
			candidates[i].propose(t.at(v, round))
		}
		t.fetchNeighbours(candidates[:len(group)])
		for i, v := range group {
			if t.contracts(v, round, &candidates[i]) {
				w.form(v, round, &candidates[i])
			} else {
				w.reserve(v)
				kept = append(kept, v)
			}
		}
	})
	w.survivors = kept
}
