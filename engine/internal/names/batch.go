package names

import (
	"encoding/binary"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// List is names packed end to end: name i is Text[Ends[i-1]:Ends[i]].
type List struct {
	Text  []byte
	Ends  []uint32
	first uint32 // where name 0 starts
}

// At returns name i.
func (l List) At(i int) []byte { return l.Text[l.start(i):l.Ends[i]] }

func (l List) start(i int) uint32 {
	if i == 0 {
		return l.first
	}
	return l.Ends[i-1]
}

// From returns the list without its first n names.
func (l List) From(n int) List { return List{Text: l.Text, Ends: l.Ends[n:], first: l.start(n)} }

const (
	// stride is how many requests go to memory at a time: few enough not to stall, so work goes on meanwhile.
	stride = 32
	// lag is how many names a stage is behind the one before, and ring holds those in all four.
	lag  = 2 * stride
	ring = 4 * lag
)

// lookups are those under way, each at its index modulo ring.
type lookups struct {
	wanted [ring]key
	hashes [ring]uint64
	places [ring]uint32 // what the next stage will read
}

var lookupPool mem.Pool[lookups]

// FindAll writes the numbers of the list's first names, or Absent, to ids.
//
// One look-up is a chain of up to three cache misses: slot, entry, long name. Here each link of the
// chain is a stage that asks for the next stage's memory, and the stages take turns, so the misses overlap.
func (t *Table) FindAll(list List, ids []uint32, workers int) {
	if len(ids) < 8 || t.live == 0 {
		for i := range ids {
			ids[i] = t.Find(list.At(i))
		}
		return
	}
	par.For(workers, len(ids), 4096, func(_, lo, hi int) {
		l := lookupPool.Get()
		defer lookupPool.Put(l)
		t.findRun(l, list.From(lo), ids[lo:hi])
	})
}

func (t *Table) findRun(l *lookups, list List, ids []uint32) {
	anyLong := false
	for front := 0; front < len(ids)+3*lag; front += stride {
		stage := func(n int) (lo, hi int) {
			return min(max(front-n*lag, 0), len(ids)), min(max(front-n*lag+stride, 0), len(ids))
		}
		lo, hi := stage(0)
		anyLong = l.hash(list, lo, hi, t.mask()) || anyLong
		mem.Prefetch(t.slots, l.places[lo%ring:][:hi-lo])
		mem.Prefetch(t.slots[2:], l.places[lo%ring:][:hi-lo]) // the third slot may be in the next cache line

		lo, hi = stage(1)
		t.guess(l.hashes[lo%ring:], ids[lo:hi])
		mem.Prefetch(t.entries, ids[lo:hi])

		if lo, hi = stage(2); anyLong {
			t.requestLong(ids[lo:hi], l.places[lo%ring:][:hi-lo])
		}
		lo, hi = stage(3)
		t.confirm(l, list, ids[:hi], lo)
	}
}

// guess writes the first candidate for each hash. It tries three slots without a branch between
// them: a quarter of the names are not in their first, which no predictor can learn.
func (t *Table) guess(hashes []uint64, ids []uint32) {
	slots, mask := t.slots, t.mask()
	for i, hash := range hashes[:len(ids)] {
		at, tag := uint32(hash)&mask, uint32(hash>>32)&^mask
		// With the tag removed, a slot that matches is a number plus one, and the others are larger or zero.
		id := min((slots[at]^tag)-1, (slots[(at+1)&mask]^tag)-1, (slots[(at+2)&mask]^tag)-1)
		if id >= mask {
			id, _ = t.candidate(hash, at)
		}
		ids[i] = id
	}
}

// requestLong asks for both ends of each long name, which may lie in two cache lines.
func (t *Table) requestLong(ids, places []uint32) {
	var lasts [stride]uint32
	for i, id := range ids {
		if id != Absent && t.entries[id].key.long() {
			k := t.entries[id].key &^ longTag
			places[i], lasts[i] = uint32(k>>lengthBits), uint32(k>>lengthBits+k&(1<<lengthBits-1)-1)
		}
	}
	mem.Prefetch(t.arena, places)
	mem.Prefetch(t.arena, lasts[:len(ids)])
}

// confirm checks the guesses from lo on, and searches further where one is wrong.
func (t *Table) confirm(l *lookups, list List, ids []uint32, lo int) {
	entries := t.entries
	for i := lo; i < len(ids); i++ {
		id, wanted := ids[i], l.wanted[uint(i)%ring]
		if id == Absent || entries[id].key == wanted {
			continue
		}
		if name := list.At(i); !t.matches(entries[id].key, wanted, name) {
			ids[i], _ = t.find(wanted, l.hashes[uint(i)%ring], name)
		}
	}
}

// hash is probe for a range of names, taking a short one with a single load.
func (l *lookups) hash(list List, lo, hi int, mask uint32) (anyLong bool) {
	text, start := list.Text, list.start(lo)
	for i, end := range list.Ends[lo:hi] {
		var k key
		var hash uint64
		if length := end - start; length <= maxInline && int(start)+8 <= len(text) {
			k = key(binary.LittleEndian.Uint64(text[start:]))&(1<<(8*length&63)-1) | key(length)<<56
			hash = hashInline(k)
		} else {
			k, hash = probe(text[start:end])
			anyLong = anyLong || k == longTag
		}
		at := uint(lo+i) % ring
		l.wanted[at], l.hashes[at], l.places[at] = k, hash, uint32(hash)&mask
		start = end
	}
	return anyLong
}
