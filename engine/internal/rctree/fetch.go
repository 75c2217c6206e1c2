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

// fetchSketches loads the nodes of some vertices, and their sketches of this round.
func (w *worker) fetchSketches(vertices []uint32) {
	t, sum := w.tree, w.fetched
	for _, v := range vertices {
		sum += t.nodes[v].block + uint32(t.lives[v].end)
	}
	if round := uint32(w.round); round > 0 {
		for _, v := range vertices {
			// A vertex that has no room yet for this round will need its last.
			// If it has no block, some other sketch is loaded, which spares a branch.
			n := &t.nodes[v]
			i := n.block + round - 1 - bit(round > uint32(n.room))
			if int(i) < len(t.history) {
				sum += t.history[i].degree
			}
		}
	}
	w.fetched = sum
}

func (w *worker) fetchAffected(group []affected) {
	var vertices [lookahead]uint32
	for i := range group {
		vertices[i] = group[i].vertex
	}
	w.fetchSketches(vertices[:len(group)])
}

// fetchUnsure loads what the unsure vertices of a group need in order to choose.
func (w *worker) fetchUnsure(group []affected) {
	var unsure [lookahead]uint8
	count := uint32(0)
	for i := range group {
		unsure[count%lookahead] = uint8(i)
		count += bit(group[i].unsure)
	}
	t, sum := w.tree, w.fetched
	for _, i := range unsure[:count] {
		a := &group[i]
		sum += t.nodes[a.vertex].block + uint32(t.lives[a.vertex].end) + t.fetchBoundary(&a.candidate)
	}
	w.fetched = sum
}

func (t *Tree) fetchBoundary(c *cluster) uint32 {
	return uint32(t.lives[c.sides[0].vertex].thin + t.lives[c.sides[1].vertex].thin)
}

func (p *places) fetch(v uint32) uint32 { return p.slots[p.home(v)].key }
