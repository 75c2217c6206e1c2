package rctree

import "github.com/spanwin/spanwin/engine/internal/edgelog"

// Go has no prefetch instruction, so these loops load a word from each cache line that the next
// few items will need. They hold nothing else, which lets the processor have many misses under way.

func (w *worker) fetchEnds(edges []edgelog.ID) {
	log, sum := w.tree.log, w.fetched
	for _, id := range edges {
		u, _ := log.Ends(id)
		sum += u
	}
	w.fetched = sum
}

func (w *worker) fetchNodes(vertices []uint32) {
	nodes, sum := w.tree.nodes, w.fetched
	for _, v := range vertices {
		sum += nodes[v].slot
	}
	w.fetched = sum
}

func (w *worker) fetchRecipients(changes []change) {
	nodes, lives, sum := w.tree.nodes, w.tree.lives, w.fetched
	for i := range changes {
		v := changes[i].to
		sum += nodes[v].slot + uint32(lives[v].end)
	}
	w.fetched = sum
}

func (w *worker) fetchSketches(group []affected, round uint8) {
	nodes, lives, sum := w.tree.nodes, w.tree.lives, w.fetched
	for i := range group {
		v := group[i].vertex
		sum += nodes[v].slot + uint32(lives[v].end)
	}
	if round > 0 {
		history := w.tree.history
		for i := range group {
			n := &nodes[group[i].vertex]
			if last := min(round, n.room); last > 0 {
				sum += history[n.block+uint32(last)-1].degree
			}
		}
	}
	w.fetched = sum
}

func (w *worker) fetchClimbs(climbs []climb) {
	nodes, sum := w.tree.nodes, w.fetched
	for i := range climbs {
		sum += nodes[climbs[i].to].slot
	}
	w.fetched = sum
}
