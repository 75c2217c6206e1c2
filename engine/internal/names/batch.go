package names

import (
	"encoding/binary"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// List is names packed end to end: name i is Text[Ends[i-1]:Ends[i]].
type List struct {
	Text []byte
	Ends []uint32
}

// At returns name i.
func (l List) At(i int) []byte { return l.Text[l.start(i):l.Ends[i]] }

func (l List) start(i int) uint32 {
	if i == 0 {
		return 0
	}
	return l.Ends[i-1]
}

// block is how many look-ups go through each stage together.
const block = 256

type lookups struct {
	wanted [block]key
	hashes [block]uint64
	places [block]uint32 // what the next stage will read
}

var lookupPool mem.Pool[lookups]

// FindAll writes each name's number, or Absent, to ids.
//
// One look-up is a chain of up to three cache misses: slot, entry, long name. Here each link of the
// chain is a stage over a block of names, and asks for the next stage's memory, so the misses overlap.
func (t *Table) FindAll(list List, ids []uint32, workers int) {
	if len(ids) < 8 || t.live == 0 {
		for i := range ids {
			ids[i] = t.Find(list.At(i))
		}
		return
	}
	par.For(workers, len(ids), 2048, func(_, lo, hi int) {
		l := lookupPool.Get()
		defer lookupPool.Put(l)
		for ; lo < hi; lo += block {
			t.findBlock(l, list, lo, ids[lo:min(lo+block, hi)])
		}
	})
}

// stride is how many requests go to memory at a time: few enough not to stall, so work goes on meanwhile.
const stride = 32

func (t *Table) findBlock(l *lookups, list List, first int, ids []uint32) {
	slots, entries, mask, anyLong := t.slots, t.entries, t.mask(), false
	for lo := 0; lo < len(ids); lo += stride {
		hi := min(lo+stride, len(ids))
		anyLong = l.hash(list, first, lo, hi, mask) || anyLong
		mem.Prefetch(slots, l.places[lo:hi])
	}
	for lo := 0; lo < len(ids); lo += stride {
		hi := min(lo+stride, len(ids))
		for i := lo; i < hi; i++ {
			ids[i] = t.firstCandidate(l.hashes[i], l.places[i])
		}
		mem.Prefetch(entries, ids[lo:hi])
	}
	if anyLong {
		for i, id := range ids {
			if id != Absent && entries[id].key.long() {
				l.places[i] = uint32((entries[id].key &^ longTag) >> lengthBits)
			}
		}
		mem.Prefetch(t.arena, l.places[:len(ids)])
	}
	for i, id := range ids {
		if id == Absent || entries[id].key == l.wanted[i] {
			continue
		}
		if name := list.At(first + i); !t.matches(entries[id].key, l.wanted[i], name) {
			ids[i], _ = t.find(l.wanted[i], l.hashes[i], name)
		}
	}
}

// firstCandidate is candidate, but tries the first three slots without a branch between them: a
// quarter of the names are not in their first, which no predictor can learn.
func (t *Table) firstCandidate(hash uint64, at uint32) uint32 {
	slots, mask := t.slots, t.mask()
	tag := uint32(hash>>32) &^ mask
	// With the tag removed, a slot that matches is a number plus one, and the others are larger or zero.
	id := min((slots[at]^tag)-1, (slots[(at+1)&mask]^tag)-1, (slots[(at+2)&mask]^tag)-1)
	if id >= mask {
		id, _ = t.candidate(hash, at)
	}
	return id
}

// hash is probe for a range of a block's names, taking a short one with a single load.
func (l *lookups) hash(list List, first, lo, hi int, mask uint32) (anyLong bool) {
	text, start := list.Text, list.start(first+lo)
	for i := lo; i < hi; i++ {
		var k key
		var hash uint64
		end := list.Ends[first+i]
		if length := end - start; length <= maxInline && int(start)+8 <= len(text) {
			k = key(binary.LittleEndian.Uint64(text[start:]))&(1<<(8*length&63)-1) | key(length)<<56
			hash = hashInline(k)
		} else {
			k, hash = probe(text[start:end])
			anyLong = anyLong || k == longTag
		}
		l.wanted[i%block], l.hashes[i%block], l.places[i%block] = k, hash, uint32(hash)&mask
		start = end
	}
	return anyLong
}
