package rctree

import (
	"slices"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
)

// Change propagation rests on one invariant: the sketch of v in round r is its first sketch plus
// the effects on it of all clusters formed before r. A link, a cut, and the forming or dissolving
// of a cluster each send changes to the vertices concerned, and a vertex hands the sum of its
// changes on from round to round until they cancel out or it contracts.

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
	w.announceEdges(w.cuts, true)
	w.announceEdges(w.links, false)
}

func (w *worker) announceEdges(edges []edgelog.ID, inverse bool) {
	lo, hi := w.part(len(edges))
	for group := range slices.Chunk(edges[lo:hi], groupSize) {
		var ends [groupSize]Pair
		for i, id := range group {
			ends[i].U, ends[i].V = w.tree.log.Ends(id)
		}
		for i, id := range group {
			w.postChange(ends[i].U, 0, side{}, side{ends[i].V, id}, inverse)
			w.postChange(ends[i].V, 0, side{}, side{ends[i].U, id}, inverse)
		}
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

// revise is the first half of a round: it brings the sketches of w's vertices up to date.
func (w *worker) revise() {
	w.readChanges()
	w.tree.fetching(w.vertices, w.round, func(lo int, group []uint32) {
		for i := range group {
			w.reviseVertex(&w.affected[lo+i])
		}
	})
}

func (w *worker) reviseVertex(a *affected) {
	t, round := w.tree, w.round
	life := &t.lives[a.vertex]
	outlives := life.end == undecided // it had contracted by now before the update
	if outlives {
		w.extend(a.vertex)
	} else if life.end < round || a.delta.empty() {
		// It is gone, unknown to its old neighbours, or its changes have cancelled out.
		a.delta, a.unsure = sketch{}, false
		return
	}
	edges := t.at(a.vertex, round)
	before := *edges
	edges.merge(&a.delta)
	life.note(round, edges.degree)
	a.candidate.propose(edges)
	a.unsure = bit(edges.degree <= 2)|bit(life.end == round)|bit(outlives) != 0

	// The neighbours' choices depend on whether this degree is one, two or more. Those across an
	// edge that changed are affected already. The others are among the edges both before and
	// after, and the smaller of these two sets can be recovered.
	if !outlives && min(before.degree, 3) != min(edges.degree, 3) {
		fewer := a.candidate
		if before.degree < edges.degree {
			fewer.propose(&before)
		}
		for _, s := range fewer.sides[:fewer.arity] {
			*w.wakes.post(w.owner(s.vertex), round) = s.vertex
		}
	}
}

// rechoose is the second half of a round: the affected vertices choose again, and those that stay
// and still differ are kept for the next round.
func (w *worker) rechoose() {
	w.readWakes()
	w.touched += len(w.affected)
	kept := w.affected[:0]
	w.tree.fetchUnsure(groupAt(w.affected, 0))
	for lo := 0; lo < len(w.affected); lo += groupSize {
		w.tree.fetchUnsure(groupAt(w.affected, lo+groupSize))
		group := groupAt(w.affected, lo)
		for i := range group {
			if w.rechooseVertex(&group[i]) {
				kept = append(kept, group[i])
			}
		}
	}
	w.affected = kept
}

// rechooseVertex reports whether a vertex is still affected in the next round.
func (w *worker) rechooseVertex(a *affected) bool {
	if !a.unsure {
		return !a.delta.empty()
	}
	t, round, v := w.tree, w.round, a.vertex
	life := &t.lives[v]
	if t.contracts(v, round, &a.candidate) {
		if life.end != round || !a.delta.empty() {
			if life.end != undecided {
				w.dissolve(v)
			}
			w.form(v, round, &a.candidate)
		}
		return false
	}
	if life.end == round {
		w.dissolve(v)
	}
	if life.end == undecided {
		// It has no old sketch for the next round. That starts as a copy of this one, delta included.
		a.delta = sketch{}
		w.reserve(v)
		return true
	}
	return !a.delta.empty()
}
