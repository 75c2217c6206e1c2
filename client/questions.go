package client

import "github.com/spanwin/spanwin/api"

// The functions in this file make queries for [Graph.Query] and [Graph.Watch]. Set Last or Explain
// on the result to shorten the window or to get the evidence.

// Connected asks whether a path of live edges joins u and v.
func Connected(u, v string) *api.Query {
	return &api.Query{Kind: &api.Query_Connected{Connected: &api.ConnectedQuery{U: u, V: v}}}
}

// ConnectedPairs asks the same of many pairs, all in one state of the graph.
func ConnectedPairs(pairs ...[2]string) *api.Query {
	query := &api.ConnectedPairsQuery{Pairs: make([]*api.Pair, len(pairs))}
	for i, pair := range pairs {
		query.Pairs[i] = &api.Pair{U: pair[0], V: pair[1]}
	}
	return &api.Query{Kind: &api.Query_ConnectedPairs{ConnectedPairs: query}}
}

// Components asks how many components and live vertices there are.
func Components() *api.Query {
	return &api.Query{Kind: &api.Query_Components{Components: &api.ComponentsQuery{}}}
}

// Component asks for all the members of a vertex's component.
func Component(vertex string) *api.Query {
	return &api.Query{Kind: &api.Query_Component{Component: &api.ComponentQuery{Vertex: vertex}}}
}

// Largest asks for the n largest components.
func Largest(n uint32) *api.Query {
	return &api.Query{Kind: &api.Query_Largest{Largest: &api.LargestQuery{N: n}}}
}

// Path asks for the path from u to v that will last the longest.
func Path(u, v string) *api.Query {
	return &api.Query{Kind: &api.Query_Path{Path: &api.PathQuery{U: u, V: v}}}
}

// PathTree asks for the compressed path tree of some vertices.
func PathTree(vertices ...string) *api.Query {
	return &api.Query{Kind: &api.Query_PathTree{PathTree: &api.PathTreeQuery{Vertices: vertices}}}
}

// Bipartite asks whether the graph is bipartite. It needs the monitor "bipartite".
func Bipartite() *api.Query {
	return &api.Query{Kind: &api.Query_Bipartite{Bipartite: &api.BipartiteQuery{}}}
}

// Cycle asks whether there is a cycle. It needs the monitor "cycle".
func Cycle() *api.Query {
	return &api.Query{Kind: &api.Query_Cycle{Cycle: &api.CycleQuery{}}}
}

// MSF asks for the weight of the minimum spanning forest. It needs the monitor "msf".
func MSF() *api.Query {
	return &api.Query{Kind: &api.Query_Msf{Msf: &api.MsfQuery{}}}
}

// Bottleneck asks for the heaviest edge on the forest path from u to v. It needs the monitor "msf"
// on the window "none".
func Bottleneck(u, v string) *api.Query {
	return &api.Query{Kind: &api.Query_Bottleneck{Bottleneck: &api.BottleneckQuery{U: u, V: v}}}
}

// Certificate asks for edges that keep every cut up to size k. It needs the monitor "kcert".
func Certificate() *api.Query {
	return &api.Query{Kind: &api.Query_Certificate{Certificate: &api.CertificateQuery{}}}
}

// EdgeConnectivity asks how many edges, up to k, must go to part u from v. It needs the monitor "kcert".
func EdgeConnectivity(u, v string) *api.Query {
	return &api.Query{Kind: &api.Query_EdgeConnectivity{EdgeConnectivity: &api.EdgeConnectivityQuery{U: u, V: v}}}
}

// MinCut asks for the fewest edges, up to k, that would split the graph. It needs the monitor "kcert".
func MinCut() *api.Query {
	return &api.Query{Kind: &api.Query_MinCut{MinCut: &api.MinCutQuery{}}}
}

// Bridges asks for the edges that would each split a component. It needs the monitor "kcert".
func Bridges() *api.Query {
	return &api.Query{Kind: &api.Query_Bridges{Bridges: &api.BridgesQuery{}}}
}

// Sparsify asks for weighted edges that keep every cut within 1 ± epsilon. It needs the monitor "sparsifier".
func Sparsify() *api.Query {
	return &api.Query{Kind: &api.Query_Sparsify{Sparsify: &api.SparsifyQuery{}}}
}
