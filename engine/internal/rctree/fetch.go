package rctree

import "github.com/spanwin/spanwin/engine/internal/mem"

// Nearly every node and sketch that a batch touches is a cache miss. So lists are worked through in
// groups, while the memory for later groups is on its way. Nothing in this file changes a result.

const groupSize = 32

// groupAt returns up to groupSize items of a list, from lo on; none if lo is outside it.
func groupAt[T any](list []T, lo int) []T {
	if uint(lo) >= uint(len(list)) {
		return nil
	}
	return list[lo:min(lo+groupSize, len(list))]
}

// fetching calls each with the groups of a list of vertices in turn, having asked for their nodes
// two groups earlier, and for their sketches of a round one group earlier.
func (t *Tree) fetching(vertices []uint32, round uint8, each func(lo int, group []uint32)) {
	if len(vertices) == 0 {
		return
	}
	t.fetchNodes(vertices[:min(2*groupSize, len(vertices))])
	t.fetchSketches(groupAt(vertices, 0), round)
	for lo := 0; lo < len(vertices); lo += groupSize {
		t.fetchNodes(groupAt(vertices, lo+2*groupSize))
		t.fetchSketches(groupAt(vertices, lo+groupSize), round)
		each(lo, groupAt(vertices, lo))
	}
}

func (t *Tree) fetchNodes(vertices []uint32) {
	if len(vertices) > 0 {
		mem.Prefetch(t.nodes, vertices)
		mem.Prefetch(t.lives, vertices)
	}
}

func (t *Tree) fetchSketches(group []uint32, round uint8) {
	if round == 0 || len(group) == 0 {
		return
	}
	var wanted [2 * groupSize]uint32
	count := uint32(0)
	for _, v := range group {
		// A vertex that is being extended reads the sketch before, and may have no room for this one.
		n := &t.nodes[v]
		at := n.block + uint32(round) - 1
		wanted[count%(2*groupSize)] = at
		count += bit(round <= n.room)
		wanted[count%(2*groupSize)] = at - 1
		count += bit(t.lives[v].end == undecided) & bit(round > 1)
	}
	mem.Prefetch(t.history, wanted[:count])
}

// fetchUnsure asks for what the unsure vertices of a group need in order to choose.
func (t *Tree) fetchUnsure(group []affected) {
	if len(group) == 0 {
		return
	}
	var unsure, low, high [groupSize]uint32
	count := uint32(0)
	for i := range group {
		a, at := &group[i], count%groupSize
		unsure[at], low[at], high[at] = a.vertex, a.candidate.sides[0].vertex, a.candidate.sides[1].vertex
		count += bit(a.unsure)
	}
	t.fetchNodes(unsure[:count])
	mem.Prefetch(t.lives, low[:count])
	mem.Prefetch(t.lives, high[:count])
}

// fetchNeighbours asks for the lives that decide whether a group's candidates are formed.
func (t *Tree) fetchNeighbours(candidates []cluster) {
	var neighbours [2 * groupSize]uint32
	for i := range candidates {
		neighbours[2*i], neighbours[2*i+1] = candidates[i].sides[0].vertex, candidates[i].sides[1].vertex
	}
	mem.Prefetch(t.lives, neighbours[:2*len(candidates)])
}

// fetchRecipients asks for the slots that a group of changes will probe.
func (p *places) fetchRecipients(changes []change) {
	if len(changes) == 0 {
		return
	}
	var homes [groupSize]uint32
	for i := range changes {
		homes[i] = uint32(p.home(changes[i].to))
	}
	mem.Prefetch(p.slots, homes[:len(changes)])
}
