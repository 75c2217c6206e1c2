package mergetree

import "math/bits"

const (
	sampleEvery = 2048
	sampleEdges = 1024
	tallyBits   = 10
)

// promoteHubs raises the class of the vertices that recur among the newest edges, once enough
// have arrived since it last looked.
//
// With random priorities alone a hub lies some ln n links down, below the highest of its neighbours
// at each age, and each of its many edges climbs them all. In a higher class it is their root.
// A stream can choose classes, but there are only eight, each of random order within.
func (t *Tree) promoteHubs(arrived int) {
	if t.unsampled += arrived; t.unsampled < sampleEvery {
		return
	}
	t.unsampled = 0
	// Each slot holds a majority vote among the vertices that hash to it.
	var tally [1 << tallyBits]struct{ vertex, lead uint32 }
	for _, ends := range t.log.LastEnds(sampleEdges) {
		for _, end := range [...]uint32{uint32(ends), uint32(ends >> 32)} {
			slot := &tally[end*secret.multiplier>>(32-tallyBits)]
			slot.vertex = choose(mask(slot.lead == 0), end, slot.vertex)
			slot.lead += 2*bit(slot.vertex == end) - 1
		}
	}
	for _, slot := range tally {
		if slot.lead >= 4 {
			t.promote(slot.vertex, min(maxClass, uint32(bits.Len32(slot.lead)-2)))
		}
	}
}

// promote raises a vertex's class. Its children stay below it, and its own link, which may now
// point the wrong way, is inserted again.
func (t *Tree) promote(v, to uint32) {
	old := t.links[v]
	if class(old) >= to {
		return
	}
	t.links[v] = link(to) << classShift
	if t.present(label(old), t.log.Floor()) {
		t.insertOne(v, parent(old), label(old))
	}
}
