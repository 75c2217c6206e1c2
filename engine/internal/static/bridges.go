package static

import "slices"

// Bridges returns, in ascending order, the edges that lie on no cycle. It is Tarjan's low-link
// search with its own stack, since a path of millions of vertices is ordinary. O(n + m).
func (g *Graph) Bridges() []int {
	type frame struct {
		vertex uint32
		via    arc
		next   uint32 // the position in g.steps of the next step to try
		low    uint32 // the earliest entry time that the subtree reaches without going back by via
	}
	var (
		bridges []int
		stack   []frame
		clock   uint32
		entered = make([]uint32, g.vertices())
	)
	enter := func(v uint32, via arc) {
		clock++
		entered[v] = clock
		stack = append(stack, frame{v, via, g.start[v], clock})
	}
	for _, e := range g.edges {
		if entered[e.U] == 0 {
			enter(e.U, noArc)
		}
		for len(stack) > 0 {
			top := &stack[len(stack)-1]
			if top.next < g.start[top.vertex+1] {
				s := g.steps[top.next]
				top.next++
				if entered[s.to] == 0 {
					enter(s.to, s.arc)
				} else if s.arc != top.via.reverse() {
					top.low = min(top.low, entered[s.to])
				}
				continue
			}
			if stack = stack[:len(stack)-1]; len(stack) == 0 {
				break
			}
			if top.low == entered[top.vertex] {
				bridges = append(bridges, top.via.edge())
			}
			parent := &stack[len(stack)-1]
			parent.low = min(parent.low, top.low)
		}
	}
	slices.Sort(bridges)
	return bridges
}
