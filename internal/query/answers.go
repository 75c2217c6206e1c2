package query

import (
	"context"
	"math"
	"sort"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

func answerConnected(ctx context.Context, c *call) error {
	if many := c.query.GetConnectedPairs(); many != nil {
		return answerConnectedPairs(ctx, c, many.GetPairs())
	}
	pair := c.query.GetConnected()
	found, err := c.graph.Connections([]engine.Pair{{U: pair.GetU(), V: pair.GetV()}}, c.last)
	if err != nil {
		return err
	}
	answer := &api.ConnectedAnswer{Connected: found[0].Connected, Oldest: edgeMessage(found[0].Oldest)}
	return c.emit(&api.Answer{Kind: &api.Answer_Connected{Connected: answer}})
}

func answerConnectedPairs(ctx context.Context, c *call, asked []*api.Pair) error {
	pairs := make([]engine.Pair, len(asked))
	for i, pair := range asked {
		pairs[i] = engine.Pair{U: pair.GetU(), V: pair.GetV()}
	}
	found, err := c.graph.Connections(pairs, c.last)
	if err != nil {
		return err
	}
	return send(ctx, c, found, func(chunk []engine.Connection) *api.Answer {
		answer := &api.ConnectedPairsAnswer{Pairs: make([]*api.PairAnswer, len(chunk))}
		for i, one := range chunk {
			answer.Pairs[i] = &api.PairAnswer{U: pairs[i].U, V: pairs[i].V, Connected: one.Connected, Oldest: edgeMessage(one.Oldest)}
		}
		pairs = pairs[len(chunk):]
		return &api.Answer{Kind: &api.Answer_ConnectedPairs{ConnectedPairs: answer}}
	})
}

func answerComponents(_ context.Context, c *call) error {
	counts, err := c.graph.Components(c.last)
	if err != nil {
		return err
	}
	answer := &api.ComponentsAnswer{Components: uint64(counts.Components), Vertices: uint64(counts.Vertices)}
	return c.emit(&api.Answer{Kind: &api.Answer_Components{Components: answer}})
}

func answerComponent(ctx context.Context, c *call) error {
	asked := c.query.GetComponent()
	members, err := c.graph.Members(ctx, asked.GetVertex())
	if err != nil {
		return err
	}
	var id, next string
	if len(members) > 0 {
		id = members[0]
	}
	page := members[sort.Search(len(members), func(i int) bool { return members[i] > asked.GetAfter() }):]
	if limit := asked.GetLimit(); limit > 0 && uint64(limit) < uint64(len(page)) {
		page, next = page[:limit], page[limit-1]
	}
	return send(ctx, c, page, func(chunk []string) *api.Answer {
		answer := &api.ComponentAnswer{Id: id, Size: uint64(len(members)), Members: chunk, Next: next}
		return &api.Answer{Kind: &api.Answer_Component{Component: answer}}
	})
}

func answerLargest(ctx context.Context, c *call) error {
	largest, err := c.graph.Largest(ctx, int(min(c.query.GetLargest().GetN(), math.MaxInt32)))
	if err != nil {
		return err
	}
	return send(ctx, c, largest, func(chunk []engine.Component) *api.Answer {
		answer := &api.LargestAnswer{Components: make([]*api.ComponentSize, len(chunk))}
		for i, component := range chunk {
			answer.Components[i] = &api.ComponentSize{Id: component.ID, Size: uint64(component.Size)}
		}
		return &api.Answer{Kind: &api.Answer_Largest{Largest: answer}}
	})
}

// answerEdges serves a query that takes no arguments and gives a list of edges.
func answerEdges(
	find func(*engine.Graph, context.Context) ([]engine.Edge, error), wrap func(*api.EdgesAnswer) *api.Answer,
) func(context.Context, *call) error {
	return func(ctx context.Context, c *call) error {
		edges, err := find(c.graph, ctx)
		if err != nil {
			return err
		}
		return sendEdges(ctx, c, edges, func(chunk []*api.Edge) *api.Answer { return wrap(&api.EdgesAnswer{Edges: chunk}) })
	}
}

func answerPath(ctx context.Context, c *call) error {
	path, err := c.graph.Path(ctx, c.query.GetPath().GetU(), c.query.GetPath().GetV())
	if err != nil {
		return err
	}
	return sendEdges(ctx, c, path, func(chunk []*api.Edge) *api.Answer {
		return &api.Answer{Kind: &api.Answer_Path{Path: &api.EdgesAnswer{Edges: chunk}}}
	})
}

func answerPathTree(ctx context.Context, c *call) error {
	tree, err := c.graph.PathTree(ctx, c.query.GetPathTree().GetVertices())
	if err != nil {
		return err
	}
	return sendEdges(ctx, c, tree, func(chunk []*api.Edge) *api.Answer {
		return &api.Answer{Kind: &api.Answer_PathTree{PathTree: &api.EdgesAnswer{Edges: chunk}}}
	})
}

// With --explain a verdict is read off its evidence, so that both are from one state of the graph.

func answerBipartite(ctx context.Context, c *call) (err error) {
	var bipartite bool
	var cycle []engine.Edge
	if c.query.GetExplain() {
		cycle, err = c.graph.OddCycle(ctx, c.last)
		bipartite = len(cycle) == 0
	} else {
		bipartite, err = c.graph.Bipartite(c.last)
	}
	if err != nil {
		return err
	}
	return sendEdges(ctx, c, cycle, func(chunk []*api.Edge) *api.Answer {
		return &api.Answer{Kind: &api.Answer_Bipartite{Bipartite: &api.BipartiteAnswer{Bipartite: bipartite, Edges: chunk}}}
	})
}

func answerCycle(ctx context.Context, c *call) (err error) {
	var found bool
	var cycle []engine.Edge
	if c.query.GetExplain() {
		cycle, err = c.graph.Cycle(ctx, c.last)
		found = len(cycle) > 0
	} else {
		found, err = c.graph.HasCycle(c.last)
	}
	if err != nil {
		return err
	}
	return sendEdges(ctx, c, cycle, func(chunk []*api.Edge) *api.Answer {
		return &api.Answer{Kind: &api.Answer_Cycle{Cycle: &api.CycleAnswer{HasCycle: found, Edges: chunk}}}
	})
}

func answerMSF(ctx context.Context, c *call) error {
	var forest []engine.Edge
	weight, exact, err := c.graph.MSFWeight()
	if err == nil && exact && c.query.GetExplain() {
		forest, weight, err = c.graph.MSF(ctx)
	}
	if err != nil {
		return err
	}
	return sendEdges(ctx, c, forest, func(chunk []*api.Edge) *api.Answer {
		return &api.Answer{Kind: &api.Answer_Msf{Msf: &api.MsfAnswer{Weight: weight, Exact: exact, Edges: chunk}}}
	})
}

func answerBottleneck(_ context.Context, c *call) error {
	edge, found, err := c.graph.Bottleneck(c.query.GetBottleneck().GetU(), c.query.GetBottleneck().GetV())
	if err != nil {
		return err
	}
	answer := &api.BottleneckAnswer{}
	if found {
		answer.Edge = edgeMessage(&edge)
	}
	return c.emit(&api.Answer{Kind: &api.Answer_Bottleneck{Bottleneck: answer}})
}

func answerEdgeConnectivity(ctx context.Context, c *call) error {
	pair := c.query.GetEdgeConnectivity()
	value, err := c.graph.EdgeConnectivity(ctx, pair.GetU(), pair.GetV())
	if err != nil {
		return err
	}
	answer := &api.EdgeConnectivityAnswer{Value: uint32(value), Capped: value == c.graph.Config().K}
	return c.emit(&api.Answer{Kind: &api.Answer_EdgeConnectivity{EdgeConnectivity: answer}})
}

func answerMinCut(ctx context.Context, c *call) error {
	cut, err := c.graph.MinCut(ctx)
	if err != nil {
		return err
	}
	return send(ctx, c, cut.Side, func(chunk []string) *api.Answer {
		answer := &api.MinCutAnswer{Value: uint32(cut.Value), Capped: cut.Capped, Edges: edgeMessages(cut.Edges), Side: chunk}
		cut.Edges = nil // there are fewer than k, and they all go in the first chunk
		return &api.Answer{Kind: &api.Answer_MinCut{MinCut: answer}}
	})
}
