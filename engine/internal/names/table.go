// Package names numbers a graph's vertices. It interns their names, remembers when each was last
// touched by an edge, and reuses the numbers and memory of those that are forgotten.
//
// Numbers depend on a secret hash seed and on history, so nothing observable may depend on them.
package names

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/mem"
)

// Absent is the number of a name that is not in the table.
const Absent = math.MaxUint32

// key is a name of up to maxInline bytes, with its length in the top byte; or longTag with a longer
// name's place and length in the arena; or zero for a number that is free.
type key uint64

const (
	maxInline      = 7
	longTag    key = 0xff << 56
	lengthBits     = 16
)

func (k key) long() bool { return k >= longTag }

func inlineKey(name []byte) key {
	var word [8]byte
	copy(word[:], name)
	return key(binary.LittleEndian.Uint64(word[:])) | key(len(name))<<56
}

// entry keeps the stamp beside the name, so that touching a vertex just found misses no cache.
type entry struct {
	key  key
	last int64 // of a free entry: the next free number
}

// Names maps numbers to names and stamps. It is the part of a Table that a snapshot needs.
type Names struct {
	entries []entry
	arena   []byte // append-only: it is replaced, never rewritten
	live    int
}

// Len returns the number of names.
func (n *Names) Len() int { return n.live }

// Span returns one more than the highest number ever given.
func (n *Names) Span() int { return len(n.entries) }

// Has reports whether a number below Span is in use.
func (n *Names) Has(id uint32) bool { return n.entries[id].key != 0 }

// Last returns the highest stamp that a vertex was touched with.
func (n *Names) Last(id uint32) int64 { return n.entries[id].last }

// Expect asks for the memory of vertices that will soon be touched or read.
func (n *Names) Expect(ids []uint32) { mem.Prefetch(n.entries, ids) }

// CountAfter counts the vertices whose stamp is above limit.
func (n *Names) CountAfter(limit int64) int {
	count := 0
	for _, e := range n.entries {
		if e.key != 0 && e.last > limit {
			count++
		}
	}
	return count
}

// Append appends a vertex's name to out.
func (n *Names) Append(out []byte, id uint32) []byte {
	k := n.entries[id].key
	if k.long() {
		return append(out, n.longName(k)...)
	}
	var word [8]byte
	binary.LittleEndian.PutUint64(word[:], uint64(k))
	return append(out, word[:k>>56]...)
}

// Name returns a vertex's name.
func (n *Names) Name(id uint32) string {
	var buffer [64]byte
	return string(n.Append(buffer[:0], id))
}

// Compare orders two vertices by the bytes of their names.
func (n *Names) Compare(a, b uint32) int {
	var bufferA, bufferB [64]byte
	return bytes.Compare(n.Append(bufferA[:0], a), n.Append(bufferB[:0], b))
}

func (n *Names) longName(k key) []byte {
	start := (k &^ longTag) >> lengthBits
	return n.arena[start : start+k&(1<<lengthBits-1)]
}

// Table is Names with an index: open addressing, with a slot of 32 bits that holds a number plus one
// in the bits that address the slots, and part of the hash in the rest.
type Table struct {
	Names
	slots     []uint32
	used      int // slots that are not empty, tombstones included
	free      int // count of free numbers
	nextFree  uint32
	nameBytes uint64
	deadBytes int // in the arena
}

const (
	emptySlot = 0
	// A tombstone has no number, and is not empty.
	tombstone = 1 << 31
)

var (
	longSeed   = maphash.MakeSeed()
	inlineSeed = [2]uint64{rand.Uint64(), rand.Uint64() | 1}
)

func hashInline(k key) uint64 {
	high, low := bits.Mul64(uint64(k)^inlineSeed[0], 0x9e3779b97f4a7c15)
	high, low = bits.Mul64(high^low, inlineSeed[1])
	return high ^ low
}

// probe returns what identifies a name: its hash, and its key if it is short or else longTag.
func probe(name []byte) (key, uint64) {
	if len(name) > maxInline {
		return longTag, maphash.Bytes(longSeed, name)
	}
	k := inlineKey(name)
	return k, hashInline(k)
}

func (t *Table) hashOf(k key) uint64 {
	if k.long() {
		return maphash.Bytes(longSeed, t.longName(k))
	}
	return hashInline(k)
}

func (t *Table) mask() uint32 { return uint32(len(t.slots) - 1) }

func (t *Table) slotFor(hash uint64, id uint32) uint32 { return uint32(hash>>32)&^t.mask() | (id + 1) }

// candidate returns the first number from slot at onwards that may be the hash's, and its slot.
func (t *Table) candidate(hash uint64, at uint32) (id, slot uint32) {
	mask, tag := t.mask(), uint32(hash>>32)
	for ; ; at++ {
		s := t.slots[at&mask]
		if s == emptySlot || ((s^tag)&^mask == 0 && s != tombstone) {
			return s&mask - 1, at
		}
	}
}

func (t *Table) matches(stored, wanted key, name []byte) bool {
	if wanted == longTag {
		return stored.long() && bytes.Equal(t.longName(stored), name)
	}
	return stored == wanted
}

// Find returns a name's number, or Absent.
func (t *Table) Find(name []byte) uint32 {
	if t.live == 0 {
		return Absent
	}
	k, hash := probe(name)
	id, _ := t.find(k, hash, name)
	return id
}

// find also returns the slot at which the search ended.
func (t *Table) find(k key, hash uint64, name []byte) (id, slot uint32) {
	for id, slot = t.candidate(hash, uint32(hash)); id != Absent; id, slot = t.candidate(hash, slot+1) {
		if t.matches(t.entries[id].key, k, name) {
			break
		}
	}
	return id, slot & t.mask()
}

// Intern returns the number of a name of 1 to 65,535 bytes, and whether it had to add the name.
// A new vertex has the lowest stamp.
func (t *Table) Intern(name []byte) (id uint32, added bool) {
	if t.used >= len(t.slots)/8*5 {
		t.reindex(t.live + 1)
	}
	k, hash := probe(name)
	id, slot := t.find(k, hash, name)
	if id != Absent {
		return id, false
	}
	if k.long() {
		k |= key(len(t.arena))<<lengthBits | key(len(name))
		t.arena = mem.Extend(t.arena, len(t.arena)+len(name))
		copy(t.longName(k), name)
	}
	if t.free > 0 {
		id, t.nextFree = t.nextFree, uint32(t.entries[t.nextFree].last)
		t.free--
	} else {
		id = uint32(len(t.entries))
		t.entries = mem.Extend(t.entries, len(t.entries)+1)
	}
	t.entries[id] = entry{k, math.MinInt64}
	t.slots[slot] = t.slotFor(hash, id)
	t.live++
	t.used++
	t.nameBytes += uint64(len(name))
	return id, true
}

// ExpectNames asks for the slots of a few names that will soon be interned.
func (t *Table) ExpectNames(names [][]byte) {
	var places [ring]uint32
	n := min(len(names), len(places))
	for i, name := range names[:n] {
		_, hash := probe(name)
		places[i] = uint32(hash) & t.mask()
	}
	mem.Prefetch(t.slots, places[:n])
}

// Reserve makes room for n names in all.
func (t *Table) Reserve(n int) {
	t.entries = mem.Extend(t.entries, n)[:len(t.entries)]
	t.reindex(n)
}

// reindex rebuilds the slots without tombstones, at most half full with n names.
func (t *Table) reindex(n int) {
	size := 1 << bits.Len(uint(max(2*n, len(t.entries)+1, 8)-1))
	if size == len(t.slots) {
		clear(t.slots)
	} else {
		t.slots = mem.Make[uint32](size)
	}
	for lo := 0; lo < len(t.entries); lo += ring {
		t.index(lo, min(lo+ring, len(t.entries)))
	}
	t.used = t.live
}

// index gives slots to a range of at most ring numbers, overlapping their cache misses.
func (t *Table) index(lo, hi int) {
	var places, values [ring]uint32
	slots, mask, n := t.slots, t.mask(), 0
	for id := lo; id < hi; id++ {
		if k := t.entries[id].key; k != 0 {
			hash := t.hashOf(k)
			places[n], values[n] = uint32(hash)&mask, t.slotFor(hash, uint32(id))
			n++
		}
	}
	mem.Prefetch(slots, places[:n])
	for i, at := range places[:n] {
		for slots[at] != emptySlot {
			at = (at + 1) & mask
		}
		slots[at] = values[i]
	}
}

// Touch raises a vertex's stamp to at least stamp.
func (t *Table) Touch(id uint32, stamp int64) {
	e := &t.entries[id]
	e.last = max(e.last, stamp)
}

// Forget frees a number that is in use.
func (t *Table) Forget(id uint32) {
	k, mask := t.entries[id].key, t.mask()
	at := uint32(t.hashOf(k)) & mask
	for t.slots[at]&mask != id+1 {
		at = (at + 1) & mask
	}
	t.slots[at] = tombstone
	if t.slots[(at+1)&mask] == emptySlot { // no search passes through it
		t.slots[at] = emptySlot
		t.used--
	}
	t.entries[id], t.nextFree = entry{last: int64(t.nextFree)}, id
	t.free++
	t.live--
	if !k.long() {
		t.nameBytes -= uint64(k >> 56)
		return
	}
	length := len(t.longName(k))
	t.nameBytes -= uint64(length)
	// Repacking visits every entry, so it waits until the bytes to gain pay for that too.
	if t.deadBytes += length; t.deadBytes > len(t.arena)/4+len(t.entries) {
		t.repack()
	}
}

func (t *Table) repack() {
	arena := mem.Make[byte](len(t.arena) - t.deadBytes)[:0]
	for id, e := range t.entries {
		if e.key.long() {
			name := t.longName(e.key)
			t.entries[id].key = longTag | key(len(arena))<<lengthBits | key(len(name))
			arena = append(arena, name...)
		}
	}
	t.arena, t.deadBytes = arena, 0
}

// NameBytes returns the total length of the names.
func (t *Table) NameBytes() uint64 { return t.nameBytes }

// Freeze returns a copy that later changes do not reach, at the cost of 16 bytes a vertex.
func (t *Table) Freeze() *Names {
	return &Names{entries: slices.Clone(t.entries), arena: t.arena, live: t.live}
}
