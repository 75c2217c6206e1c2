package rctree

// change tells a vertex that from some round on it has lost one side and gained another.
// Either may be the zero side.
type change struct {
	to           uint32
	lost, gained side
}

// staying is the arity of a candidate that has too many edges to contract.
const staying = 3

// propose makes c the cluster that a vertex with these edges would form.
func (c *cluster) propose(edges *sketch) {
	c.arity = uint8(min(edges.degree, staying))
	if edges.degree == 2 {
		c.sides[0], c.sides[1] = edges.both()
	} else {
		c.sides[0], c.sides[1] = edges.only(), side{}
	}
}

// contracts is the rule of the contraction: it reports whether v forms its candidate cluster in
// this round. It is written without branches; Tree.shouldContract says the same in plain words.
func (t *Tree) contracts(v uint32, round uint8, c *cluster) bool {
	a, b, own := c.sides[0].vertex, c.sides[1].vertex, t.priority(v, round)
	lifeA, lifeB := &t.lives[a], &t.lives[b]
	// Of two leaves that are joined to each other, the higher stays to become the root.
	rakes := bit(round < lifeA.leaf) | bit(v < a)
	compresses := lifeA.yields(round, t.priority(a, round) < own) & lifeB.yields(round, t.priority(b, round) < own)
	byArity := [staying + 1]uint32{1, rakes, compresses, 0}
	return byArity[c.arity&staying] != 0
}

// yields is 1 if a vertex lets its neighbour be compressed: it has degree over two, or has degree
// two and is outranked.
func (l *life) yields(round uint8, outranked bool) uint32 {
	return bit(round < l.thin) | bit(round < l.leaf)&bit(outranked)
}

// priority is a fresh random rank in each round. There are no ties.
func (t *Tree) priority(v uint32, round uint8) uint64 {
	return mix((uint64(round)<<32 | uint64(v)) ^ t.seed)
}

// mix is a one-to-one hash.
func mix(x uint64) uint64 {
	x *= 0x9e3779b97f4a7c15
	return (x ^ x>>32) * 0xd6e8feb86659fd93
}

// note records a vertex's degree in a round.
func (l *life) note(round uint8, degree uint32) {
	l.thin = firstRound(l.thin, round, degree <= 2)
	l.leaf = firstRound(l.leaf, round, degree <= 1)
}

// firstRound corrects the first round in which something holds, given whether it does in one round.
func firstRound(first, round uint8, holds bool) uint8 {
	corrected, earlier := max(uint32(first), uint32(round)+1), min(uint32(first), uint32(round))
	if holds {
		corrected = earlier
	}
	return uint8(corrected)
}

// form makes formed the cluster of v, and tells its boundary.
func (w *worker) form(v uint32, round uint8, formed *cluster) {
	t := w.tree
	t.lives[v].end = round
	c := &t.nodes[v].cluster
	c.sides, c.arity, c.heavier = formed.sides, formed.arity, 0
	if c.arity == 2 {
		c.heavier = uint8(bit(t.log.Heavier(c.sides[1].heaviest, c.sides[0].heaviest)))
	}
	w.postEffects(v, round+1, false)
}

// dissolve takes back the cluster of v, with the effects that it had on its boundary.
func (w *worker) dissolve(v uint32) {
	life := &w.tree.lives[v]
	w.postEffects(v, life.end+1, true)
	life.end = undecided
}

// postEffects tells the boundary of v's cluster what its forming does, or the inverse of that:
// each boundary vertex loses its edge to v and, after a compress, gains one to the other.
func (w *worker) postEffects(v uint32, round uint8, inverse bool) {
	c := &w.tree.nodes[v].cluster
	a, b, heaviest := c.sides[0], c.sides[1], c.sides[c.heavier&1].heaviest
	switch c.arity {
	case 1:
		w.postChange(a.vertex, round, side{v, a.heaviest}, side{}, inverse)
	case 2:
		w.postChange(a.vertex, round, side{v, a.heaviest}, side{b.vertex, heaviest}, inverse)
		w.postChange(b.vertex, round, side{v, b.heaviest}, side{a.vertex, heaviest}, inverse)
	}
}

func (w *worker) postChange(to uint32, round uint8, lost, gained side, inverse bool) {
	if inverse {
		lost, gained = gained, lost
	}
	c := w.changes.post(w.owner(to), round)
	c.to, c.lost, c.gained = to, lost, gained
}
