package names

import (
	"encoding/binary"
	"hash/maphash"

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
const block = 512

type lookups struct {
	wanted, stored [block]key
	hashes         [block]uint64
	slots          [block]uint32
	firstBytes     [block]byte
}

var lookupPool mem.Pool[lookups]

// FindAll writes each name's number, or Absent, to ids.
//
// One look-up is a chain of up to three cache misses: slot, entry, long name. Here each link of the
// chain is a loop of its own over a block of names, so that the misses overlap.
func (t *Table) FindAll(list List, ids []uint32, workers int) {
	if len(ids) < 8 || t.live == 0 {
		for i := range ids {
			ids[i] = t.Find(list.At(i))
		}
		return
	}
	par.For(workers, len(ids), 4*block, func(_, lo, hi int) {
		l := lookupPool.Get()
		defer lookupPool.Put(l)
		for ; lo < hi; lo += block {
			t.findBlock(l, list, lo, ids[lo:min(lo+block, hi)])
		}
	})
}

func (t *Table) findBlock(l *lookups, list List, first int, ids []uint32) {
	anyLong := l.hash(list, first, len(ids))
	hashes, slots, entries, mask := l.hashes[:len(ids)], t.slots, t.entries, t.mask()
	for i, hash := range hashes {
		l.slots[i] = slots[uint32(hash)&mask]
	}
	for i, hash := range hashes {
		if s := l.slots[i]; (s^uint32(hash>>32))&^mask == 0 && s != tombstone {
			ids[i] = s&mask - 1
		} else {
			ids[i], _ = t.candidate(hash, uint32(hash))
		}
	}
	last := uint32(len(entries) - 1)
	for i, id := range ids {
		l.stored[i] = entries[min(id, last)].key
	}
	if anyLong {
		for i, k := range l.stored[:len(ids)] {
			if k.long() {
				l.firstBytes[i] = t.arena[(k&^longTag)>>lengthBits]
			}
		}
	}
	for i, id := range ids {
		if l.stored[i] == l.wanted[i] || id == Absent {
			continue
		}
		if name := list.At(first + i); !t.matches(l.stored[i], l.wanted[i], name) {
			ids[i], _ = t.find(l.wanted[i], hashes[i], name)
		}
	}
}

// hash is probe for n names of a list, taking a short one with a single load.
func (l *lookups) hash(list List, first, n int) (anyLong bool) {
	text, start := list.Text, list.start(first)
	for i, end := range list.Ends[first:][:n] {
		switch length := end - start; {
		case length > maxInline:
			l.wanted[i], l.hashes[i], anyLong = longTag, maphash.Bytes(longSeed, text[start:end]), true
		case int(start)+8 <= len(text):
			k := key(binary.LittleEndian.Uint64(text[start:]))&(1<<(8*length&63)-1) | key(length)<<56
			l.wanted[i], l.hashes[i] = k, hashInline(k)
		default:
			l.wanted[i], l.hashes[i] = probe(text[start:end])
		}
		start = end
	}
	return anyLong
}
