// Package oracle is a brute-force model of a Spanwin graph, for tests to compare answers with.
// It stores every edge, recomputes each answer from nothing, and shares no code with the engine.
package oracle

import (
	"math"
	"slices"
	"time"
)

// Settings describe a graph. With neither Count nor Span, edges leave only by [Stream.Expire],
// which models the windows "manual" and "none".
type Settings struct {
	Count        uint64        // window count:N
	Span         time.Duration // window time:DUR
	Multigraph   bool
	KeepVertices bool
}

// Edge is one report of a link. Time is in Unix nanoseconds, and [Stream.Add] assigns Seq.
type Edge struct {
	U, V   string
	Weight float64
	Time   int64
	Seq    uint64
}

// Stream is the history of a graph.
type Stream struct {
	settings  Settings
	edges     []Edge // all but the late ones, in order of arrival
	accepted  uint64
	late      uint64
	expired   uint64 // edges up to this sequence number have left by Expire
	watermark int64
}

// New returns an empty stream.
func New(settings Settings) *Stream {
	return &Stream{settings: settings, watermark: math.MinInt64}
}

// Clone returns an independent copy.
func (s *Stream) Clone() *Stream {
	clone := *s
	clone.edges = slices.Clone(s.edges)
	return &clone
}

// Add accepts edges in order. One that is outside a time window on arrival is late: it takes a
// sequence number and has no other effect.
func (s *Stream) Add(edges ...Edge) {
	for _, e := range edges {
		s.accepted++
		e.Seq = s.accepted
		s.Advance(e.Time)
		if s.settings.Span > 0 && !s.within(e, s.settings.Span) {
			s.late++
			continue
		}
		s.edges = append(s.edges, e)
	}
}

// Advance raises the watermark to unixNano, unless it is already there.
func (s *Stream) Advance(unixNano int64) { s.watermark = max(s.watermark, unixNano) }

// Expire removes the n oldest live edges of a count or manual window, and returns how many there were.
func (s *Stream) Expire(n uint64) uint64 {
	gone := s.gone()
	n = min(n, s.accepted-gone)
	s.expired = gone + n
	return n
}

// Accepted counts every edge added, late ones too.
func (s *Stream) Accepted() uint64 { return s.accepted }

// Late counts the edges that were outside the window on arrival.
func (s *Stream) Late() uint64 { return s.late }

// Watermark is the highest time seen, or math.MinInt64.
func (s *Stream) Watermark() int64 { return s.watermark }

// Live returns the graph in the window.
func (s *Stream) Live() *Graph { return s.graph(func(Edge) bool { return true }) }

// LastEdges returns the part of the window that is among the last n edges accepted.
func (s *Stream) LastEdges(n uint64) *Graph {
	return s.graph(func(e Edge) bool { return s.accepted-e.Seq < n })
}

// LastSpan returns the part of the window that is less than span behind the watermark.
func (s *Stream) LastSpan(span time.Duration) *Graph {
	return s.graph(func(e Edge) bool { return s.within(e, span) })
}

// gone is the highest sequence number that has left a count or manual window.
func (s *Stream) gone() uint64 {
	if count := s.settings.Count; count > 0 && s.accepted > count {
		return max(s.expired, s.accepted-count)
	}
	return s.expired
}

func (s *Stream) within(e Edge, span time.Duration) bool {
	// The age is never negative, and as a uint64 it cannot overflow.
	return uint64(s.watermark)-uint64(e.Time) < uint64(span)
}

func (s *Stream) graph(wanted func(Edge) bool) *Graph {
	var reports []Edge
	var kept []string
	gone := s.gone()
	for _, e := range s.edges {
		if s.settings.KeepVertices {
			kept = append(kept, e.U, e.V)
		}
		if e.Seq > gone && (s.settings.Span == 0 || s.within(e, s.settings.Span)) && wanted(e) {
			reports = append(reports, e)
		}
	}
	if s.settings.Span > 0 {
		slices.SortStableFunc(reports, byTime)
	}
	return NewGraph(reports, s.settings.Multigraph, kept...)
}
