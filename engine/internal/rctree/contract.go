package rctree

// change tells a vertex that from some round on it has lost one side and gained another.
// Either may be the zero side.
type change struct {
	to           uint32
	lost, gained side
}

// choose is the rule of the contraction. It reports whether v, with the given edges in this round,
// contracts, and if so fills in the sides of its cluster.
func (t *Tree) choose(v uint32, round uint8, edges *sketch, formed *cluster) bool {
	switch edges.degree {
	case 0:
		*formed = cluster{}
		return true
	case 1:
		only := edges.only()
		*formed = cluster{sides: [2]side{only}, arity: 1}
		// Of two leaves that are joined to each other, the higher stays to become the root.
		return v < only.vertex || round < t.lives[only.vertex].leaf
	case 2:
		low, high := edges.both()
		*formed = cluster{sides: [2]side{low, high}, arity: 2}
		own := t.priority(v, round)
		return t.yields(low.vertex, round, own) && t.yields(high.vertex, round, own)
	default:
		return false
	}
}

// yields reports whether v is sure to stay in this round if a neighbour of that priority is compressed.
func (t *Tree) yields(v uint32, round uint8, priority uint64) bool {
	life := &t.lives[v]
	return round < life.thin || round < life.leaf && t.priority(v, round) < priority
}

// priority is a fresh random rank in each round. The mixing is one-to-one, so there are no ties.
func (t *Tree) priority(v uint32, round uint8) uint64 {
	x := (uint64(round)<<32 | uint64(v)) ^ t.seed
	x *= 0x9e3779b97f4a7c15
	x ^= x >> 32
	return x * 0xd6e8feb86659fd93
}

// effect returns what the forming of v's cluster does to the boundary vertex on side i:
// it loses its edge to v and, after a compress, gains one to the other boundary vertex.
func (c *cluster) effect(v uint32, i uint8) change {
	var gained side
	if c.arity == 2 {
		gained = side{c.sides[(i^1)&1].vertex, c.sides[c.heavier&1].heaviest}
	}
	near := c.sides[i&1]
	return change{to: near.vertex, lost: side{v, near.heaviest}, gained: gained}
}

// note records a vertex's degree in a round.
func (l *life) note(round uint8, degree uint32) {
	l.thin = firstRound(l.thin, round, degree <= 2)
	l.leaf = firstRound(l.leaf, round, degree <= 1)
}

// firstRound corrects the first round in which something holds, given whether it does in one round.
func firstRound(first, round uint8, holds bool) uint8 {
	if holds {
		return min(first, round)
	}
	return max(first, round+1)
}

// form makes formed the cluster of v, and tells its boundary.
func (w *worker) form(v uint32, round uint8, formed *cluster) {
	t := w.tree
	if formed.arity == 2 {
		formed.heavier = uint8(bit(t.log.Heavier(formed.sides[1].heaviest, formed.sides[0].heaviest)))
	}
	t.nodes[v].cluster, t.lives[v].end = *formed, round
	for i := range formed.arity {
		effect := formed.effect(v, i)
		w.changes.post(w.owner(effect.to), round+1, effect)
	}
}

// dissolve takes back the cluster of v, with the effects that it had on its boundary.
func (w *worker) dissolve(v uint32) {
	life := &w.tree.lives[v]
	w.postInverse(v, life.end+1)
	life.end = undecided
}

// postInverse sends the boundary of v's cluster the opposite of its effects.
func (w *worker) postInverse(v uint32, round uint8) {
	c := &w.tree.nodes[v].cluster
	for i := range c.arity {
		effect := c.effect(v, i)
		w.changes.post(w.owner(effect.to), round, change{effect.to, effect.gained, effect.lost})
	}
}
