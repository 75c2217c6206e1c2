package rctree

import (
	"slices"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
)

// Change propagation rests on one invariant: the sketch of v in round r is its first sketch plus
// the effects on it of all clusters formed before r. A link, a cut, and the forming or dissolving
// of a cluster each send changes to the vertices concerned, and a vertex hands the sum of its
// changes on from round to round until they cancel out or it contracts.

// affected is a vertex that is being replayed.
type affected struct {
	delta  sketch // its edges in this round, less what they were before the update
	vertex uint32
	unsure bool // whether it must choose again
}

// rebuildShare is the share of the vertices, as a divisor, from which an update is done by
// building afresh. Nearly every choice is made again by then, and a build undoes nothing.
const rebuildShare = 2

func (c *crew) update(cuts, links []edgelog.ID) {
	edges := len(cuts) + len(links)
	c.cuts, c.links = cuts, links
	c.run(edges, (*worker).announce)
	c.cuts, c.links = nil, nil
	if edges*rebuildShare > len(c.tree.nodes) {
		c.build()
	} else {
		c.propagate()
	}
}

// announce posts w's part of the cuts and links as changes for round 0.
func (w *worker) announce() {
	lo, hi := w.part(len(w.cuts))
	for cuts := range slices.Chunk(w.cuts[lo:hi], lookahead) {
		w.fetchEnds(cuts)
		for _, id := range cuts {
			u, v := w.tree.log.Ends(id)
			w.changes.post(w.owner(u), 0, change{to: u, lost: side{v, id}})
			w.changes.post(w.owner(v), 0, change{to: v, lost: side{u, id}})
		}
	}
	lo, hi = w.part(len(w.links))
	for _, id := range w.links[lo:hi] {
		u, v := w.tree.log.Ends(id)
		w.changes.post(w.owner(u), 0, change{to: u, gained: side{v, id}})
		w.changes.post(w.owner(v), 0, change{to: v, gained: side{u, id}})
	}
}

// propagate replays rounds until no vertex is affected and no change is on its way.
func (c *crew) propagate() {
	for c.round = 0; ; c.round++ {
		items, horizon := 0, 0
		for _, w := range c.workers {
			items += len(w.affected) + w.changes.count(c.round)
			horizon = max(horizon, w.changes.horizon)
		}
		if items == 0 && int(c.round) >= horizon {
			c.cost.Rounds += int(c.round)
			return
		}
		c.grant()
		c.run(items, (*worker).revise)
		c.run(items, (*worker).rechoose)
	}
}

// enlist returns the entry of one of w's vertices in its list, making one if need be.
func (w *worker) enlist(v uint32) *affected {
	n := &w.tree.nodes[v]
	if n.slot == 0 {
		w.affected = append(w.affected, affected{vertex: v})
		n.slot = uint32(len(w.affected))
	}
	return &w.affected[n.slot-1]
}

// revise is the first half of a round: it brings the sketches of w's vertices up to date.
func (w *worker) revise() {
	t, round := w.tree, w.round
	for _, from := range w.workers {
		for changes := range slices.Chunk(from.changes.take(w.index, round), lookahead) {
			w.fetchRecipients(changes)
			for i := range changes {
				// Old neighbours do not know that a vertex now contracts earlier, and still write to it.
				if c := &changes[i]; round <= t.lives[c.to].end {
					w.enlist(c.to).delta.exchange(c.lost, c.gained)
				}
			}
		}
	}
	for group := range slices.Chunk(w.affected, lookahead) {
		w.fetchSketches(group, round)
		for i := range group {
			w.reviseVertex(&group[i])
		}
	}
}

func (w *worker) reviseVertex(a *affected) {
	t, round := w.tree, w.round
	life := &t.lives[a.vertex]
	outlives := life.end == undecided
	if outlives {
		w.extend(a.vertex)
	} else if a.delta.empty() {
		a.unsure = false
		return
	}
	edges := t.at(a.vertex, round)
	before := *edges
	edges.merge(&a.delta)
	life.note(round, edges.degree)
	a.unsure = edges.degree <= 2 || life.end == round

	// The neighbours' choices depend on whether this degree is one, two or more. Those across an
	// edge that changed are affected already. The others are among the edges both before and
	// after, and the smaller of these two sets can be recovered.
	if !outlives && min(before.degree, 3) != min(edges.degree, 3) {
		if before.degree < edges.degree {
			edges = &before
		}
		switch edges.degree {
		case 1:
			w.wake(edges.only().vertex)
		case 2:
			low, high := edges.both()
			w.wake(low.vertex)
			w.wake(high.vertex)
		}
	}
}

func (w *worker) wake(v uint32) { w.wakes.post(w.owner(v), w.round, v) }

// rechoose is the second half of a round: the affected vertices choose again, and those that stay
// and still differ are kept for the next round.
func (w *worker) rechoose() {
	t, round := w.tree, w.round
	for _, from := range w.workers {
		for woken := range slices.Chunk(from.wakes.take(w.index, round), lookahead) {
			thin := woken[:0]
			for _, v := range woken {
				if life := &t.lives[v]; life.thin <= round && round <= life.end {
					thin = append(thin, v)
				}
			}
			w.fetchNodes(thin)
			for _, v := range thin {
				w.enlist(v).unsure = true
			}
		}
	}
	w.touched += len(w.affected)
	kept := w.affected[:0]
	for group := range slices.Chunk(w.affected, lookahead) {
		w.fetchSketches(group, round)
		for i := range group {
			a := &group[i]
			t.nodes[a.vertex].slot = 0
			if w.rechooseVertex(a) {
				kept = append(kept, *a)
				t.nodes[a.vertex].slot = uint32(len(kept))
			}
		}
	}
	w.affected = kept
}

// rechooseVertex reports whether the vertex is still affected in the next round.
func (w *worker) rechooseVertex(a *affected) bool {
	t, round, v := w.tree, w.round, a.vertex
	life := &t.lives[v]
	if a.unsure {
		var formed cluster
		if t.choose(v, round, t.at(v, round), &formed) {
			if life.end == round && a.delta.empty() {
				return false
			}
			if life.end != undecided {
				w.dissolve(v)
			}
			w.form(v, round, &formed)
			return false
		}
		if life.end == round {
			w.dissolve(v)
		}
	}
	if life.end == undecided {
		// It has no old sketch for the next round. That starts as a copy of this one, delta included.
		a.delta = sketch{}
		w.reserve(v)
		return true
	}
	return !a.delta.empty()
}
