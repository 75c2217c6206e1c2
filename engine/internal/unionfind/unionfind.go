// Package unionfind keeps disjoint sets of small integers, by size with path halving.
package unionfind

import "github.com/spanwin/spanwin/engine/internal/mem"

// Sets holds, for each item, one more than its parent; or, for a root, one less its set's size.
// So a zero is a set of one item.
type Sets []int32

// Grown returns s with at least n items, the new ones each in a set of its own.
func (s Sets) Grown(n int) Sets {
	if n <= len(s) {
		return s
	}
	grown := mem.Extend(s, n)
	clear(grown[len(s):])
	return grown
}

// Find returns the root of v's set. It shortens paths, so it counts as a change.
func (s Sets) Find(v uint32) uint32 {
	for s[v] > 0 {
		parent := uint32(s[v] - 1)
		if s[parent] <= 0 {
			return parent
		}
		s[v] = s[parent]
		v = uint32(s[parent] - 1)
	}
	return v
}

// Same reports whether u and v are in one set.
func (s Sets) Same(u, v uint32) bool { return s.Find(u) == s.Find(v) }

// Size returns the size of v's set.
func (s Sets) Size(v uint32) int { return int(1 - s[s.Find(v)]) }

// Join merges the sets of u and v, and reports whether they were apart.
func (s Sets) Join(u, v uint32) bool {
	if u, v = s.Find(u), s.Find(v); u == v {
		return false
	}
	if s[u] > s[v] {
		u, v = v, u
	}
	s[u], s[v] = s[u]+s[v]-1, int32(u+1)
	return true
}
