package oracle

// EdgeConnectivity returns the number of edge-disjoint paths from u to v, up to limit. It is 0 if
// either vertex is not live. No cut parts a live vertex from itself, so that gives limit.
func (g *Graph) EdgeConnectivity(u, v string, limit int) int {
	if !g.Has(u) || !g.Has(v) {
		return 0
	}
	spare := make([]map[int]int, len(g.names))
	for i := range spare {
		spare[i] = map[int]int{}
	}
	for _, e := range g.links {
		spare[g.index[e.U]][g.index[e.V]]++
		spare[g.index[e.V]][g.index[e.U]]++
	}
	paths := 0
	for paths < limit && augment(spare, make([]bool, len(spare)), g.index[u], g.index[v]) {
		paths++
	}
	return paths
}

func augment(spare []map[int]int, seen []bool, from, sink int) bool {
	if from == sink {
		return true
	}
	seen[from] = true
	for to, capacity := range spare[from] {
		if capacity > 0 && !seen[to] && augment(spare, seen, to, sink) {
			spare[from][to]--
			spare[to][from]++
			return true
		}
	}
	return false
}

// MinCut returns the fewest edges whose removal disconnects g, up to limit. It is 0 if g is
// disconnected already, or has fewer than two vertices.
func (g *Graph) MinCut(limit int) int {
	if len(g.names) < 2 {
		return 0
	}
	for _, v := range g.names[1:] {
		limit = g.EdgeConnectivity(g.names[0], v, limit)
	}
	return limit
}

// Bridges returns the edges that lie on no cycle, oldest first.
func (g *Graph) Bridges() []Edge {
	var bridges []Edge
	for _, e := range g.links {
		if !g.Without(e.Seq).Connected(e.U, e.V) {
			bridges = append(bridges, e)
		}
	}
	return bridges
}

// Cut returns the edges with exactly one end in side, oldest first.
func (g *Graph) Cut(side []string) []Edge {
	inside := map[string]bool{}
	for _, v := range side {
		inside[v] = true
	}
	var cut []Edge
	for _, e := range g.links {
		if inside[e.U] != inside[e.V] {
			cut = append(cut, e)
		}
	}
	return cut
}
