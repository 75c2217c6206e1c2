package oracle

import (
	"cmp"
	"maps"
	"math/big"
	"slices"
)

// Graph is a fixed set of vertices and edges.
type Graph struct {
	reports []Edge // oldest first
	links   []Edge // oldest first: the reports, less repeats and loops if the graph is simple
	names   []string
	index   map[string]int
}

// Component is a connected component. ID is its least member, and Members are in byte order.
type Component struct {
	ID      string
	Members []string
}

// NewGraph returns the graph of reports, given oldest first, with any further vertices.
func NewGraph(reports []Edge, multigraph bool, vertices ...string) *Graph {
	g := &Graph{reports: reports, links: reports, index: map[string]int{}}
	for _, name := range vertices {
		g.index[name] = 0
	}
	for _, e := range reports {
		g.index[e.U], g.index[e.V] = 0, 0
	}
	g.names = slices.Sorted(maps.Keys(g.index))
	for i, name := range g.names {
		g.index[name] = i
	}
	if !multigraph {
		g.links = newestOfEachPair(reports)
	}
	return g
}

func newestOfEachPair(reports []Edge) []Edge {
	var links []Edge
	seen := map[[2]string]bool{}
	for _, e := range slices.Backward(reports) {
		if pair := e.Pair(); e.U != e.V && !seen[pair] {
			seen[pair] = true
			links = append(links, e)
		}
	}
	slices.Reverse(links)
	return links
}

// Pair returns the ends of e in byte order.
func (e Edge) Pair() [2]string { return [2]string{min(e.U, e.V), max(e.U, e.V)} }

func byTime(a, b Edge) int { return cmp.Compare(a.Time, b.Time) }

// Vertices returns the live vertices in byte order.
func (g *Graph) Vertices() []string { return g.names }

// Has reports whether v is live.
func (g *Graph) Has(v string) bool {
	_, ok := g.index[v]
	return ok
}

// Reports returns every live edge as it was added, oldest first.
func (g *Graph) Reports() []Edge { return g.reports }

// Edges returns the edges that count, oldest first: in a simple graph, the newest report of each
// pair, and no loops.
func (g *Graph) Edges() []Edge { return g.links }

// Without returns g less the edges that have these sequence numbers, on the same vertices.
func (g *Graph) Without(seqs ...uint64) *Graph {
	links := slices.DeleteFunc(slices.Clone(g.links), func(e Edge) bool { return slices.Contains(seqs, e.Seq) })
	return &Graph{reports: links, links: links, names: g.names, index: g.index}
}

// partition is a union-find in which the least member of a set stands for it.
type partition []int

func newPartition(n int) partition {
	p := make(partition, n)
	for i := range p {
		p[i] = i
	}
	return p
}

func (p partition) find(v int) int {
	for p[v] != v {
		p[v] = p[p[v]]
		v = p[v]
	}
	return v
}

func (p partition) join(u, v int) bool {
	u, v = p.find(u), p.find(v)
	p[max(u, v)] = min(u, v)
	return u != v
}

func (g *Graph) partition() partition {
	p := newPartition(len(g.names))
	for _, e := range g.links {
		p.join(g.index[e.U], g.index[e.V])
	}
	return p
}

// Connected reports whether both vertices are live and a path joins them.
func (g *Graph) Connected(u, v string) bool {
	p := g.partition()
	return g.Has(u) && g.Has(v) && p.find(g.index[u]) == p.find(g.index[v])
}

// Components returns the components, largest first, and by ID among equals.
func (g *Graph) Components() []Component {
	p := g.partition()
	members := make([][]string, len(g.names))
	for i, name := range g.names {
		members[p.find(i)] = append(members[p.find(i)], name)
	}
	var components []Component
	for _, names := range members {
		if len(names) > 0 {
			components = append(components, Component{ID: names[0], Members: names})
		}
	}
	slices.SortStableFunc(components, func(a, b Component) int { return len(b.Members) - len(a.Members) })
	return components
}

// Component returns the component of v, which is empty if v is not live.
func (g *Graph) Component(v string) Component {
	for _, c := range g.Components() {
		if slices.Contains(c.Members, v) {
			return c
		}
	}
	return Component{}
}

// HasCycle reports whether some edge closes a cycle.
func (g *Graph) HasCycle() bool { return len(g.links) > len(g.names)-len(g.Components()) }

// Bipartite reports whether the vertices can take two colours so that every edge has both.
func (g *Graph) Bipartite() bool {
	neighbours := make([][]int, len(g.names))
	for _, e := range g.links {
		u, v := g.index[e.U], g.index[e.V]
		neighbours[u], neighbours[v] = append(neighbours[u], v), append(neighbours[v], u)
	}
	colours := make([]int, len(g.names))
	var paint func(v, colour int) bool
	paint = func(v, colour int) bool {
		if colours[v] != 0 {
			return colours[v] == colour
		}
		colours[v] = colour
		return !slices.ContainsFunc(neighbours[v], func(w int) bool { return !paint(w, -colour) })
	}
	for v := range colours {
		if colours[v] == 0 && !paint(v, 1) {
			return false
		}
	}
	return true
}

// Oldest returns the edge whose expiry will part u and v, if they differ and are connected.
func (g *Graph) Oldest(u, v string) (Edge, bool) {
	newestFirst := slices.Clone(g.links)
	slices.Reverse(newestFirst)
	return g.firstToJoin(newestFirst, u, v)
}

// Bottleneck returns the heaviest edge between u and v in the minimum spanning forest.
func (g *Graph) Bottleneck(u, v string) (Edge, bool) { return g.firstToJoin(g.MSF(), u, v) }

func (g *Graph) firstToJoin(edges []Edge, u, v string) (Edge, bool) {
	if u == v || !g.Has(u) || !g.Has(v) {
		return Edge{}, false
	}
	p := newPartition(len(g.names))
	for _, e := range edges {
		p.join(g.index[e.U], g.index[e.V])
		if p.find(g.index[u]) == p.find(g.index[v]) {
			return e, true
		}
	}
	return Edge{}, false
}

// MSF returns the minimum spanning forest, lightest first. Of equal weights the earlier edge wins.
func (g *Graph) MSF() []Edge {
	edges := slices.SortedFunc(slices.Values(g.reports), func(a, b Edge) int {
		return cmp.Or(cmp.Compare(a.Weight, b.Weight), cmp.Compare(a.Seq, b.Seq))
	})
	p := newPartition(len(g.names))
	var forest []Edge
	for _, e := range edges {
		if p.join(g.index[e.U], g.index[e.V]) {
			forest = append(forest, e)
		}
	}
	return forest
}

// MSFWeight returns the exact weight of the minimum spanning forest, rounded once.
func (g *Graph) MSFWeight() float64 {
	var sum, weight big.Rat
	for _, e := range g.MSF() {
		sum.Add(&sum, weight.SetFloat64(e.Weight))
	}
	rounded, _ := sum.Float64()
	return rounded
}
