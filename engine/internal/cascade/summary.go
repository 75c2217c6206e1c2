package cascade

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/msf"
)

// leastFresh is how many edges may always wait, so that a tiny graph is not thinned at every one.
const leastFresh = 256

// Thinner drops from edges, which are oldest first, some that newer ones make needless.
// Whether it keeps an edge must not depend on older edges. It may reuse their memory.
type Thinner func(edges []msf.Edge) []msf.Edge

// Summary is a set of a window's edges that a Thinner keeps small. New edges wait until they are as
// many as those kept, and then all are thinned together, so each pays for two passes.
//
// In a simple graph, what survives depends on when thinning happens, because a repeat moves its
// pair to the front. So the moment is decided edge by edge, from the stream alone.
type Summary struct {
	order  msf.Order
	simple bool
	limit  int64 // edges with a stamp up to it have expired
	// Between thinnings both slices are only appended to or cut from the front, so that copies can share them.
	kept    []msf.Edge // live, oldest first
	fresh   []msf.Edge // in order of arrival, some perhaps expired
	waiting int        // edges added since the last thinning
	room    int        // the capacity that the next thinning is likely to need
	buffer  *buffer    // under kept, or nil
}

// buffer is memory that a thinning may write over, unless a frozen copy reads it.
type buffer struct {
	edges  []msf.Edge
	shared atomic.Bool
}

// NewSummary returns an empty summary.
func NewSummary(order msf.Order, simple bool) Summary {
	return Summary{order: order, simple: simple, limit: math.MinInt64}
}

// Freeze returns a copy that may be read while the summary changes. It counts as a read.
func (s *Summary) Freeze() Summary {
	if s.buffer != nil {
		s.buffer.shared.Store(true)
	}
	return *s
}

// Add appends an edge that is not a loop. Call Expire after each.
func (s *Summary) Add(e msf.Edge) {
	s.fresh = append(s.fresh, e)
	s.waiting++
}

// Expire forgets the edges whose stamp is at most limit, and thins the rest if that is due.
// It takes amortised O(1) besides the thinning.
func (s *Summary) Expire(limit int64, thin Thinner) {
	s.limit = max(s.limit, limit)
	for len(s.kept) > 0 && s.expired(&s.kept[0]) {
		s.kept = s.kept[1:]
	}
	if len(s.kept)+s.waiting >= Room(len(s.kept)) {
		s.keep(thin(s.appendLive(s.space())))
	} else if s.room > 4*Room(len(s.kept)) {
		// Most of the window has expired, so give its memory back.
		s.kept, s.fresh, s.room = slices.Clone(s.kept), slices.Clone(s.fresh), Room(len(s.kept))
		s.buffer = nil
	}
}

// space returns room for a thinning. That is the buffer if the edges need only move down it.
func (s *Summary) space() []msf.Edge {
	needed := len(s.kept) + len(s.fresh)
	if b := s.buffer; b != nil && !b.shared.Load() && cap(b.edges) >= needed && !s.mixes() {
		return b.edges
	}
	return mem.Make[msf.Edge](max(s.room, needed))[:0]
}

// mixes reports whether some fresh edge belongs before a kept one.
func (s *Summary) mixes() bool {
	if s.order != msf.ByTime || len(s.kept) == 0 {
		return false
	}
	newest := s.kept[len(s.kept)-1].Time
	return slices.ContainsFunc(s.fresh, func(e msf.Edge) bool { return e.Time < newest })
}

// keep makes edges those kept. In a steady state their spare capacity holds the next fresh ones.
func (s *Summary) keep(edges []msf.Edge) {
	room := Room(len(edges))
	s.room = room + room/32
	if cap(edges) < room || cap(edges) > room+room/4 {
		edges = append(mem.Make[msf.Edge](s.room)[:0], edges...)
	}
	s.kept, s.fresh, s.waiting, s.buffer = slices.Clip(edges), edges[len(edges):], 0, &buffer{edges: edges[:0]}
}

func (s *Summary) expired(e *msf.Edge) bool {
	if s.order == msf.ByTime {
		return e.Time <= s.limit
	}
	return int64(e.Seq) <= s.limit
}

// Kept returns the number of live edges that the last thinning left.
func (s *Summary) Kept() int { return len(s.kept) }

// Room returns the most edges that a summary holds, given how many it kept.
func Room(kept int) int { return kept + max(leastFresh, kept) }

// Edges returns a new slice of the live edges, oldest first, without repeats if the graph is simple.
func (s *Summary) Edges() []msf.Edge {
	return s.appendLive(mem.Make[msf.Edge](len(s.kept) + len(s.fresh))[:0])
}

func (s *Summary) appendLive(empty []msf.Edge) []msf.Edge {
	mixes := s.mixes() // first, since empty may be the buffer
	edges := s.appendFresh(append(empty, s.kept...))
	if s.order == msf.ByTime {
		slices.SortFunc(edges[len(s.kept):], s.compare)
	}
	if mixes {
		s.mergeLate(edges)
	}
	if s.simple {
		return newestOfEachPair(edges)
	}
	return edges
}

func (s *Summary) appendFresh(edges []msf.Edge) []msf.Edge {
	start := 0
	for i := range s.fresh {
		if s.expired(&s.fresh[i]) {
			edges, start = append(edges, s.fresh[start:i]...), i+1
		}
	}
	return append(edges, s.fresh[start:]...)
}

// compare puts the older edge first.
func (s *Summary) compare(a, b msf.Edge) int {
	if s.order == msf.ByTime && a.Time != b.Time {
		return cmp.Compare(a.Time, b.Time)
	}
	return cmp.Compare(a.Seq, b.Seq)
}

// mergeLate sorts edges, which are a copy of those kept followed by the fresh ones, sorted.
func (s *Summary) mergeLate(edges []msf.Edge) {
	fresh := edges[len(s.kept):]
	// Merging from the front never writes over a fresh edge that is yet to be read.
	for to, kept := 0, s.kept; len(kept) > 0; to++ {
		if len(fresh) > 0 && fresh[0].Time < kept[0].Time {
			edges[to], fresh = fresh[0], fresh[1:]
		} else {
			edges[to], kept = kept[0], kept[1:]
		}
	}
}

// State returns all that decides the summary's future: the live edges, thinned and not, and how
// many have been added since the last thinning. The caller must not change kept.
func (s *Summary) State() (kept, fresh []msf.Edge, waiting int) {
	return s.kept, s.appendFresh(nil), s.waiting
}

// SetState restores what State returned. It reports whether State could have returned that.
func (s *Summary) SetState(kept, fresh []msf.Edge, waiting uint64) bool {
	if waiting < uint64(len(fresh)) || waiting >= uint64(Room(len(kept))-len(kept)) {
		return false
	}
	loop := func(e msf.Edge) bool { return e.U == e.V }
	if slices.ContainsFunc(kept, loop) || slices.ContainsFunc(fresh, loop) || !slices.IsSortedFunc(kept, s.compare) {
		return false
	}
	s.kept, s.fresh, s.waiting, s.room = kept, fresh, int(waiting), Room(len(kept))
	return true
}
