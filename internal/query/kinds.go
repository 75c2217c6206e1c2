package query

import (
	"context"
	"fmt"
	"strings"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

// kind is one query. Its name is that of its field in api.Query, with dashes.
type kind struct {
	name      string
	arguments arguments
	traits    trait
	about     string
	build     func(args []string) *api.Query
	answer    func(context.Context, *call) error
}

type trait uint8

const (
	narrows   trait = 1 << iota // takes --last
	explains                    // gives its evidence only with --explain
	pages                       // takes --limit and --after
	heavy                       // see Heavy
	watchable                   // see Watchable
)

func (k *kind) has(t trait) bool { return k.traits&t == t }

var kinds = []kind{
	{"connected", somePairs, narrows | watchable, "whether live edges join U and V", buildConnected, answerConnected},
	{"components", nothing, narrows | watchable, "the number of components and of vertices",
		func([]string) *api.Query {
			return &api.Query{Kind: &api.Query_Components{Components: &api.ComponentsQuery{}}}
		}, answerComponents},
	{"component", oneVertex, pages | heavy, "the members of V's component",
		func(a []string) *api.Query {
			return &api.Query{Kind: &api.Query_Component{Component: &api.ComponentQuery{Vertex: a[0]}}}
		}, answerComponent},
	{"largest", oneCount, heavy | watchable, "the N largest components",
		func(a []string) *api.Query {
			return &api.Query{Kind: &api.Query_Largest{Largest: &api.LargestQuery{N: count(a[0])}}}
		}, answerLargest},
	{"path", onePair, heavy, "the path from U to V that will last the longest",
		func(a []string) *api.Query {
			return &api.Query{Kind: &api.Query_Path{Path: &api.PathQuery{U: a[0], V: a[1]}}}
		}, answerPath},
	{"path-tree", someVertices, heavy, "the compressed path tree of these vertices",
		func(a []string) *api.Query {
			return &api.Query{Kind: &api.Query_PathTree{PathTree: &api.PathTreeQuery{Vertices: a}}}
		}, answerPathTree},
	{"bipartite", nothing, narrows | explains | watchable, "whether there is no odd cycle (monitor bipartite)",
		func([]string) *api.Query {
			return &api.Query{Kind: &api.Query_Bipartite{Bipartite: &api.BipartiteQuery{}}}
		}, answerBipartite},
	{"cycle", nothing, narrows | explains | watchable, "whether there is a cycle (monitor cycle)",
		func([]string) *api.Query {
			return &api.Query{Kind: &api.Query_Cycle{Cycle: &api.CycleQuery{}}}
		}, answerCycle},
	{"msf", nothing, explains | watchable, "the minimum spanning forest's weight (monitor msf)",
		func([]string) *api.Query {
			return &api.Query{Kind: &api.Query_Msf{Msf: &api.MsfQuery{}}}
		}, answerMSF},
	{"bottleneck", onePair, 0, "the heaviest edge between U and V in that forest (msf, window none)",
		func(a []string) *api.Query {
			return &api.Query{Kind: &api.Query_Bottleneck{Bottleneck: &api.BottleneckQuery{U: a[0], V: a[1]}}}
		}, answerBottleneck},
	{"certificate", nothing, heavy, "edges that keep every cut up to size k (monitor kcert)",
		func([]string) *api.Query {
			return &api.Query{Kind: &api.Query_Certificate{Certificate: &api.CertificateQuery{}}}
		}, answerEdges((*engine.Graph).Certificate, func(e *api.EdgesAnswer) *api.Answer {
			return &api.Answer{Kind: &api.Answer_Certificate{Certificate: e}}
		})},
	{"edge-connectivity", onePair, heavy, "how many edges, up to k, must go to part U from V (kcert)",
		func(a []string) *api.Query {
			return &api.Query{Kind: &api.Query_EdgeConnectivity{EdgeConnectivity: &api.EdgeConnectivityQuery{U: a[0], V: a[1]}}}
		}, answerEdgeConnectivity},
	{"min-cut", nothing, heavy, "the fewest edges, up to k, that would split the graph (kcert)",
		func([]string) *api.Query {
			return &api.Query{Kind: &api.Query_MinCut{MinCut: &api.MinCutQuery{}}}
		}, answerMinCut},
	{"bridges", nothing, heavy, "the edges that would each split a component (kcert)",
		func([]string) *api.Query {
			return &api.Query{Kind: &api.Query_Bridges{Bridges: &api.BridgesQuery{}}}
		}, answerEdges((*engine.Graph).Bridges, func(e *api.EdgesAnswer) *api.Answer {
			return &api.Answer{Kind: &api.Answer_Bridges{Bridges: e}}
		})},
	{"sparsify", nothing, heavy, "weighted edges that keep every cut within 1±ε (monitor sparsifier)",
		func([]string) *api.Query {
			return &api.Query{Kind: &api.Query_Sparsify{Sparsify: &api.SparsifyQuery{}}}
		}, answerEdges((*engine.Graph).Sparsify, func(e *api.EdgesAnswer) *api.Answer {
			return &api.Answer{Kind: &api.Answer_Sparsify{Sparsify: e}}
		})},
}

func buildConnected(args []string) *api.Query {
	if len(args) == 2 {
		return &api.Query{Kind: &api.Query_Connected{Connected: &api.ConnectedQuery{U: args[0], V: args[1]}}}
	}
	many := &api.ConnectedPairsQuery{}
	for i := 0; i < len(args); i += 2 {
		many.Pairs = append(many.Pairs, &api.Pair{U: args[i], V: args[i+1]})
	}
	return &api.Query{Kind: &api.Query_ConnectedPairs{ConnectedPairs: many}}
}

func (k *kind) usage() string { return strings.TrimSpace(k.name + " " + k.arguments.form) }

// Names returns the first word of every query.
func Names() []string { return strings.Split(namesWith(0), ", ") }

func namesWith(t trait) string {
	var names []string
	for i := range kinds {
		if kinds[i].has(t) {
			names = append(names, kinds[i].name)
		}
	}
	return strings.Join(names, ", ")
}

// Usage lists the queries, a line each, for a command's help.
func Usage() string {
	var text strings.Builder
	for i := range kinds {
		fmt.Fprintf(&text, "  %-24s %s\n", kinds[i].usage(), kinds[i].about)
	}
	return text.String()
}
