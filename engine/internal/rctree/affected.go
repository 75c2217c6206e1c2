package rctree

import "github.com/spanwin/spanwin/engine/internal/mem"

// affected is a vertex that is being replayed.
type affected struct {
	delta     sketch  // its edges in this round, less what they were before the update
	candidate cluster // what it would form in this round, if it is unsure
	vertex    uint32
	unsure    bool // whether it must choose again; if not, its old choice stands
}

// reindex makes w.places and w.vertices match w.affected, with room for more vertices.
func (w *worker) reindex(more int) {
	w.places.reset(len(w.affected)+more, w.tree.seed)
	w.vertices = mem.Resize(w.vertices, len(w.affected))
	for i := range w.affected {
		w.vertices[i] = w.affected[i].vertex
	}
	for i, v := range w.vertices {
		w.places.claim(v, uint32(i))
	}
}

// enlist returns the place of one of w's vertices among the affected, adding it if need be.
func (w *worker) enlist(v uint32) uint32 {
	i := w.places.claim(v, uint32(len(w.affected)))
	if int(i) == len(w.affected) {
		w.affected, w.vertices = append(w.affected, affected{}), append(w.vertices, v)
		w.affected[i].vertex = v
	}
	return i
}

// readChanges adds this round's changes to the deltas of the vertices that they are for.
func (w *worker) readChanges() {
	letters := 0
	for _, from := range w.workers {
		letters += len(from.changes.boxes[w.number][w.round])
	}
	w.reindex(letters)
	for _, from := range w.workers {
		changes := from.changes.take(w.number, w.round)
		w.entries = mem.Resize(w.entries, len(changes))
		for lo := 0; lo < len(changes); lo += groupSize {
			w.places.fetchRecipients(groupAt(changes, lo+groupSize))
			for i, c := range groupAt(changes, lo) {
				w.entries[lo+i] = w.enlist(c.to)
			}
		}
		for lo := 0; lo < len(changes); lo += groupSize {
			mem.Prefetch(w.affected, groupAt(w.entries, lo+groupSize))
			for i, c := range groupAt(changes, lo) {
				w.affected[w.entries[lo+i]].delta.exchange(c.lost, c.gained)
			}
		}
	}
}

// readWakes makes unsure those of w's vertices that could contract and whose neighbour's degree has changed.
func (w *worker) readWakes() {
	t, round := w.tree, w.round
	for _, from := range w.workers {
		wakes := from.wakes.take(w.number, round)
		count := uint32(0)
		for _, v := range wakes {
			wakes[count] = v
			count += bit(t.lives[v].thin <= round) & bit(round <= t.lives[v].end)
		}
		if !w.places.fits(len(w.affected) + int(count)) {
			w.reindex(int(count))
		}
		woken := wakes[:0]
		w.entries = w.entries[:0]
		for _, v := range wakes[:count] {
			if i := w.enlist(v); !w.affected[i].unsure {
				w.affected[i].unsure = true
				woken, w.entries = append(woken, v), append(w.entries, i)
			}
		}
		t.fetching(woken, round, func(lo int, group []uint32) {
			for i, v := range group {
				w.affected[w.entries[lo+i]].candidate.propose(t.at(v, round))
			}
		})
	}
}
