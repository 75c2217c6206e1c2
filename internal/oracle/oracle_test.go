package oracle

import (
	"strings"
	"testing"
)

// stream adds edges written as two letters each. An edge's time and weight are its position.
func stream(settings Settings, edges string) *Stream {
	s := New(settings)
	for i, pair := range strings.Fields(edges) {
		s.Add(Edge{U: pair[:1], V: pair[1:], Weight: float64(i + 1), Time: int64(i + 1)})
	}
	return s
}

func TestSmallGraphs(t *testing.T) {
	type answers struct {
		vertices, components, minCut, bridges int
		cycle, bipartite                      bool
		weight                                float64
	}
	for name, c := range map[string]struct {
		settings Settings
		edges    string
		want     answers
	}{
		"empty":          {Settings{}, "", answers{0, 0, 0, 0, false, true, 0}},
		"triangle":       {Settings{}, "ab bc ca", answers{3, 1, 2, 0, true, false, 3}},
		"square, tail":   {Settings{}, "ab bc cd da de", answers{5, 1, 1, 1, true, true, 11}},
		"heartbeat":      {Settings{}, "ab ba aa", answers{2, 1, 1, 1, false, true, 1}},
		"parallel, loop": {Settings{Multigraph: true}, "ab ba aa", answers{2, 1, 2, 0, true, false, 1}},
		"count":          {Settings{Count: 2}, "ab bc dd", answers{3, 2, 0, 1, false, true, 2}},
		"time":           {Settings{Span: 2}, "ab bc cd", answers{3, 1, 1, 2, false, true, 5}},
		"kept":           {Settings{Count: 1, KeepVertices: true}, "ab bc", answers{3, 2, 0, 1, false, true, 2}},
	} {
		g := stream(c.settings, c.edges).Live()
		got := answers{len(g.Vertices()), len(g.Components()), g.MinCut(3), len(g.Bridges()), g.HasCycle(), g.Bipartite(), g.MSFWeight()}
		if got != c.want {
			t.Errorf("%s: got %+v, want %+v", name, got, c.want)
		}
	}
}

func TestLateEdgesTakeTheirPlace(t *testing.T) {
	s := New(Settings{Span: 10})
	s.Add(Edge{U: "a", V: "b", Time: 20}, Edge{U: "b", V: "c", Time: 11}, Edge{U: "c", V: "d", Time: 10})
	if oldest, _ := s.Live().Oldest("a", "c"); oldest.Seq != 2 || s.Late() != 1 || s.Live().Has("d") {
		t.Errorf("oldest %+v, %d late, vertices %q", oldest, s.Late(), s.Live().Vertices())
	}
	if s.LastSpan(9).Connected("a", "c") {
		t.Error("an edge exactly one span old is live")
	}
}

func TestExpireCountsLiveEdges(t *testing.T) {
	s := stream(Settings{Count: 3}, "ab bc cd de")
	if n := s.Expire(1); n != 1 || s.Live().Has("b") || s.LastEdges(1).Has("c") {
		t.Errorf("expired %d, leaving %v", n, s.Live().Edges())
	}
	if n := s.Expire(9); n != 2 {
		t.Errorf("expired %d of 2 live edges", n)
	}
}
