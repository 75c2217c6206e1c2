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
	delta     sketch  // its edges in this round, less what they were before the update
	candidate cluster // what it would form in this round
	vertex    uint32
	unsure    bool // whether it must choose again; if not, it stays, as it did before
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
			w.postChange(u, 0, side{v, id}, side{}, false)
			w.postChange(v, 0, side{u, id}, side{}, false)
		}
	}
	lo, hi = w.part(len(w.links))
	for _, id := range w.links[lo:hi] {
		u, v := w.tree.log.Ends(id)
		w.postChange(u, 0, side{}, side{v, id}, false)
		w.postChange(v, 0, side{}, side{u, id}, false)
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

// index makes w.places match w.affected, with room for more vertices.
func (w *worker) index(more int) {
	w.places.reset(len(w.affected)+more, w.tree.seed)
	for i := range w.affected {
		w.places.claim(w.affected[i].vertex, uint32(i))
	}
}

// enlist returns the place of one of w's vertices in its list, adding it if need be.
func (w *worker) enlist(v uint32) uint32 {
	i := w.places.claim(v, uint32(len(w.affected)))
	if int(i) == len(w.affected) {
		w.affected = append(w.affected, affected{})
		w.affected[i].vertex = v
	}
	return i
}

// revise is the first half of a round: it brings the sketches of w's vertices up to date.
func (w *worker) revise() {
	letters := 0
	for _, from := range w.workers {
		letters += len(from.changes.boxes[w.number][w.round])
	}
	w.index(letters)
	for _, from := range w.workers {
		for changes := range slices.Chunk(from.changes.take(w.number, w.round), lookahead) {
			for i := range changes {
				w.fetched += w.places.fetch(changes[i].to)
			}
			var entries [lookahead]uint32
			for i := range changes {
				entries[i] = w.enlist(changes[i].to)
			}
			for i, c := range changes {
				w.affected[entries[i]].delta.exchange(c.lost, c.gained)
			}
		}
	}
	for group := range slices.Chunk(w.affected, lookahead) {
		w.fetchAffected(group)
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
		fewer := &a.candidate
		if before.degree < edges.degree {
			fewer = new(cluster)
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
	for group := range slices.Chunk(w.affected, lookahead) {
		w.fetchUnsure(group)
		for i := range group {
			if a := &group[i]; a.unsure && w.rechooseVertex(a) || !a.unsure && !a.delta.empty() {
				kept = append(kept, *a)
			}
		}
	}
	w.affected = kept
}

// readWakes makes unsure those of w's vertices that could contract and whose neighbour's degree has changed.
func (w *worker) readWakes() {
	t, round := w.tree, w.round
	for _, from := range w.workers {
		wakes := from.wakes.take(w.number, round)
		if !w.places.fits(len(w.affected) + len(wakes)) {
			w.index(len(wakes))
		}
		for woken := range slices.Chunk(wakes, lookahead) {
			count := uint32(0)
			for _, v := range woken {
				woken[count] = v
				count += bit(t.lives[v].thin <= round) & bit(round <= t.lives[v].end)
			}
			var entries [lookahead]uint32
			fresh := woken[:0]
			for _, v := range woken[:count] {
				if i := w.enlist(v); !w.affected[i].unsure {
					w.affected[i].unsure = true
					entries[len(fresh)], fresh = i, append(fresh, v)
				}
			}
			w.fetchSketches(fresh)
			for i, v := range fresh {
				w.affected[entries[i]].candidate.propose(t.at(v, round))
			}
		}
	}
}

// rechooseVertex reports whether an unsure vertex is still affected in the next round.
func (w *worker) rechooseVertex(a *affected) bool {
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
