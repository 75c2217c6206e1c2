// Package bitset is a set of small integers, one bit each.
package bitset

// Set holds the integers below 64 times its length.
type Set []uint64

// Words returns the length of a Set that can hold the integers below n.
func Words(n int) int { return (n + 63) / 64 }

// Has reports whether i is in the set.
func (s Set) Has(i uint32) bool { return s.Bit(i) != 0 }

// Bit is Has as 0 or 1.
func (s Set) Bit(i uint32) uint64 { return s[i/64] >> (i % 64) & 1 }

// Add puts i in the set.
func (s Set) Add(i uint32) { s[i/64] |= 1 << (i % 64) }

// Remove takes i out of the set.
func (s Set) Remove(i uint32) { s[i/64] &^= 1 << (i % 64) }

// AddRange puts lo, ..., hi-1 in the set.
func (s Set) AddRange(lo, hi uint32) {
	for lo < hi {
		count := min(64-lo%64, hi-lo)
		s[lo/64] |= ^uint64(0) >> (64 - count) << (lo % 64)
		lo += count
	}
}
