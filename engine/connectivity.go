package engine

import (
	"unsafe"

	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/msf"
)

// Pair is two vertex names to ask about.
type Pair struct{ U, V string }

// Connection is the answer for one pair.
type Connection struct {
	Connected bool
	// Oldest is the edge whose expiry will part the pair unless more edges arrive. It is nil if they
	// are not connected, or are one vertex.
	Oldest *Edge
}

// Connected reports whether live edges join u and v (Theorem 5.1), in O(log n). A vertex that is not
// live is connected to nothing, not even itself.
func (g *Graph) Connected(u, v string) bool {
	g.mu.RLock()
	defer g.mu.RUnlock()
	pair := msf.Pair{U: g.find(u), V: g.find(v)}
	return pair.U != names.Absent && pair.V != names.Absent && g.forest.Connected(pair.U, pair.V)
}

// Connections is [Graph.Connected] for many pairs at one moment, in parallel, with each pair's
// oldest edge, over the window or its last part.
func (g *Graph) Connections(pairs []Pair, last Last) ([]Connection, error) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	limit, err := g.limitOf(g.config.Window, last)
	if err != nil {
		return nil, err
	}
	numbered := g.findPairs(pairs)
	oldest, found := g.forest.HeaviestEach(numbered)
	connections, edges := make([]Connection, len(pairs)), make([]Edge, len(pairs))
	for i, pair := range numbered {
		if pair.U == pair.V {
			connections[i].Connected = present(&g.vertices.Names, pair.U, limit, g.config.KeepVertices)
		} else if found[i] && g.config.order().Stamp(oldest[i]) > limit {
			edges[i] = namedEdge(&g.vertices.Names, oldest[i])
			connections[i] = Connection{true, &edges[i]}
		}
	}
	return connections, nil
}

// find returns a vertex's number, or names.Absent.
func (s *state) find(name string) uint32 {
	return s.vertices.Find(unsafe.Slice(unsafe.StringData(name), len(name)))
}

// findPairs numbers pairs. One with an unknown vertex becomes Absent twice.
func (s *state) findPairs(pairs []Pair) []msf.Pair {
	list := names.List{Text: make([]byte, 0, 16*len(pairs)), Ends: make([]uint32, 0, 2*len(pairs))}
	for _, pair := range pairs {
		for _, name := range [...]string{pair.U, pair.V} {
			// A prefix too long to be a name is as unknown as the whole.
			list.Text = append(list.Text, name[:min(len(name), MaxNameLen+1)]...)
			list.Ends = append(list.Ends, uint32(len(list.Text)))
		}
	}
	ids := make([]uint32, len(list.Ends))
	s.vertices.FindAll(list, ids, s.workers)
	numbered := make([]msf.Pair, len(pairs))
	for i := range numbered {
		numbered[i] = msf.Pair{U: ids[2*i], V: ids[2*i+1]}
		if max(ids[2*i], ids[2*i+1]) == names.Absent {
			numbered[i] = msf.Pair{U: names.Absent, V: names.Absent}
		}
	}
	return numbered
}

// Counts is the size of a window's graph.
type Counts struct{ Components, Vertices int }

// Components counts the connected components and the vertices (Theorem 5.2). For the whole window it
// takes O(1), and for its last part one pass over the vertices.
func (g *Graph) Components(last Last) (Counts, error) {
	g.mu.RLock()
	defer g.mu.RUnlock()
	limit, err := g.limitOf(g.config.Window, last)
	if err != nil {
		return Counts{}, err
	}
	vertices := g.vertices.Len()
	if !g.config.KeepVertices && limit > g.limit(g.config.Window) {
		vertices = g.vertices.CountAfter(limit)
	}
	return Counts{vertices - g.forest.LenAfter(limit), vertices}, nil
}
