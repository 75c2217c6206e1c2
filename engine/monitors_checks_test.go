package engine_test

import (
	"math"
	"slices"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/oracle"
)

func (t *monitorTrial) checkEveryQuery() {
	live := t.model.Live()
	t.checkCycles(engine.Last{}, live)
	if size := 1 + t.random.IntN(3*t.vertices); t.config.Window.Kind == engine.WindowTime {
		t.checkCycles(engine.Last{Duration: time.Duration(size)}, t.model.LastSpan(time.Duration(size)))
	} else {
		t.checkCycles(engine.Last{Edges: uint64(size)}, t.model.LastEdges(uint64(size)))
	}
	t.checkComponents(live)
	t.checkPath(live)
	t.checkPathTree(live)
	t.checkMSF(live)
	t.checkCertificate(live)
	t.checkMinCut(live)
	t.checkSparsifier(live)
}

// reports checks that edges are live and as they were sent, and that no link is among them twice.
func (t *monitorTrial) reports(edges []engine.Edge, live *oracle.Graph) []oracle.Edge {
	t.Helper()
	var reports []oracle.Edge
	for _, e := range edges {
		at := slices.IndexFunc(live.Reports(), func(report oracle.Edge) bool { return report.Seq == e.Seq })
		if at < 0 {
			t.Fatalf("%+v is not live", e)
		}
		report, turned := live.Reports()[at], e
		turned.U, turned.V = e.V, e.U
		if sent := t.sent[e.Seq-1]; sent != e && sent != turned {
			t.Fatalf("%+v was sent as %+v", e, sent)
		}
		if slices.ContainsFunc(reports, func(other oracle.Edge) bool {
			return other.Seq == e.Seq || !t.config.Multigraph && other.Pair() == report.Pair()
		}) || !t.config.Multigraph && e.U == e.V {
			t.Fatalf("%+v is a repeat or a loop", e)
		}
		reports = append(reports, report)
	}
	return reports
}

// walk checks that edges lead from u to v, entering no vertex twice.
func (t *monitorTrial) walk(edges []engine.Edge, u, v string, live *oracle.Graph) []oracle.Edge {
	t.Helper()
	entered := map[string]bool{}
	for _, e := range edges {
		if e.U != u || entered[e.V] {
			t.Fatalf("%+v is no simple walk", edges)
		}
		u, entered[e.V] = e.V, true
	}
	if u != v {
		t.Fatalf("%+v does not end at %s", edges, v)
	}
	return t.reports(edges, live)
}

func (t *monitorTrial) checkCycles(last engine.Last, live *oracle.Graph) {
	found := ask(t, func(g *engine.Graph) (bool, error) { return g.HasCycle(last) })
	cycle := ask(t, func(g *engine.Graph) ([]engine.Edge, error) { return g.Cycle(t.Context(), last) })
	if found != live.HasCycle() || found != (len(cycle) > 0) {
		t.Fatalf("last %+v: has a cycle is %v, with evidence %+v", last, found, cycle)
	}
	if found {
		t.walk(cycle, cycle[0].U, cycle[0].U, live)
	}
	bipartite := ask(t, func(g *engine.Graph) (bool, error) { return g.Bipartite(last) })
	odd := ask(t, func(g *engine.Graph) ([]engine.Edge, error) { return g.OddCycle(t.Context(), last) })
	if bipartite != live.Bipartite() || bipartite != (len(odd) == 0) || !bipartite && len(odd)%2 == 0 {
		t.Fatalf("last %+v: bipartite is %v, with evidence %+v", last, bipartite, odd)
	}
	if !bipartite {
		t.walk(odd, odd[0].U, odd[0].U, live)
	}
}

func (t *monitorTrial) checkComponents(live *oracle.Graph) {
	v, n := t.someName(), 1+t.random.IntN(5)
	members := ask(t, func(g *engine.Graph) ([]string, error) { return g.Members(t.Context(), v) })
	if want := live.Component(v).Members; !slices.Equal(members, want) {
		t.Fatalf("the component of %s is %q, want %q", v, members, want)
	}
	var want []engine.Component
	for _, c := range live.Components() {
		want = append(want, engine.Component{ID: c.ID, Size: len(c.Members)})
	}
	largest := ask(t, func(g *engine.Graph) ([]engine.Component, error) { return g.Largest(t.Context(), n) })
	if !slices.Equal(largest, want[:min(n, len(want))]) {
		t.Fatalf("the largest %d are %v, of %v", n, largest, want)
	}
}

func (t *monitorTrial) checkPath(live *oracle.Graph) {
	u, v := t.someName(), t.someName()
	path := ask(t, func(g *engine.Graph) ([]engine.Edge, error) { return g.Path(t.Context(), u, v) })
	oldest, found := live.Oldest(u, v)
	if found != (len(path) > 0) {
		t.Fatalf("the path from %s to %s is %+v", u, v, path)
	}
	if !found {
		return
	}
	reports := t.walk(path, u, v, live)
	age := slices.Index(live.Reports(), oldest)
	if slices.ContainsFunc(reports, func(e oracle.Edge) bool { return slices.Index(live.Reports(), e) < age }) {
		t.Fatalf("the path %+v has an edge older than %+v", path, oldest)
	}
}

func (t *monitorTrial) checkPathTree(live *oracle.Graph) {
	marked := []string{t.someName(), t.someName(), t.someName(), t.someName()}
	tree := ask(t, func(g *engine.Graph) ([]engine.Edge, error) { return g.PathTree(t.Context(), marked) })
	degrees := map[string]int{}
	var shortcuts []oracle.Edge
	for _, report := range live.Reports() { // in this order, so that the model knows their ages
		for _, e := range tree {
			if e.Seq == report.Seq {
				report.U, report.V = e.U, e.V
				shortcuts = append(shortcuts, report)
				degrees[e.U]++
				degrees[e.V]++
			}
		}
	}
	compressed := oracle.NewGraph(shortcuts, true)
	if len(shortcuts) != len(tree) || compressed.HasCycle() {
		t.Fatalf("%+v is no forest of live edges", tree)
	}
	for v, degree := range degrees {
		if degree < 3 && !slices.Contains(marked, v) {
			t.Fatalf("the path tree %+v of %q does not need %s", tree, marked, v)
		}
	}
	heaviest := (*oracle.Graph).Oldest
	if t.config.Window.Kind == engine.WindowNone {
		heaviest = (*oracle.Graph).Bottleneck
	}
	for i, u := range marked {
		for _, v := range marked[:i] {
			got, _ := heaviest(compressed, u, v)
			if want, _ := heaviest(live, u, v); got.Seq != want.Seq {
				t.Fatalf("the path tree has %+v between %s and %s, want %+v", got, u, v, want)
			}
		}
	}
}

func (t *monitorTrial) checkMSF(live *oracle.Graph) {
	incremental, want := t.config.Window.Kind == engine.WindowNone, live.MSFWeight()
	weight := ask(t, func(g *engine.Graph) (float64, error) {
		weight, exact, err := g.MSFWeight()
		if exact != incremental {
			t.Fatalf("exact is %v", exact)
		}
		return weight, err
	})
	if !incremental {
		if weight < want || weight > want*(1+t.config.Epsilon) {
			t.Fatalf("the forest weighs %v, want from %v to %v more", weight, want, t.config.Epsilon)
		}
		return
	}
	same := func(got engine.Edge, want oracle.Edge) bool {
		return got.U == want.U && got.V == want.V && got.Seq == want.Seq && got.Weight == want.Weight
	}
	forest, total, err := t.graph.MSF(t.Context())
	if err != nil || weight != want || total != want || !slices.EqualFunc(forest, live.MSF(), same) {
		t.Fatalf("the forest %+v weighs %v and %v, error %v; want %+v of %v", forest, weight, total, err, live.MSF(), want)
	}
	u, v := t.someName(), t.someName()
	bottleneck, connected := live.Bottleneck(u, v)
	if got, found, err := t.twin.Bottleneck(u, v); err != nil || found != connected || !same(got, bottleneck) {
		t.Fatalf("the bottleneck of %s and %s is %+v, error %v; want %+v", u, v, got, err, bottleneck)
	}
}

func pairsOf(edges []oracle.Edge) []string {
	var pairs []string
	for _, e := range edges {
		pairs = append(pairs, e.Pair()[0]+" "+e.Pair()[1])
	}
	return slices.Sorted(slices.Values(pairs))
}

func (t *monitorTrial) checkCertificate(live *oracle.Graph) {
	k := t.config.K
	edges := ask(t, func(g *engine.Graph) ([]engine.Edge, error) { return g.Certificate(t.Context()) })
	if len(edges) > k*(len(live.Vertices())-len(live.Components())) {
		t.Fatalf("the certificate has %d edges", len(edges))
	}
	certificate := oracle.NewGraph(t.reports(edges, live), true, live.Vertices()...)
	for range 3 {
		u, v := t.someName(), t.someName()
		got := ask(t, func(g *engine.Graph) (int, error) { return g.EdgeConnectivity(t.Context(), u, v) })
		if want, shown := live.EdgeConnectivity(u, v, k), certificate.EdgeConnectivity(u, v, k); got != want || shown != want {
			t.Fatalf("%s and %s have %d paths, and %d in the certificate; want %d", u, v, got, shown, want)
		}
	}
	// Brute force is quadratic in the edges.
	if k >= 2 && len(live.Edges()) < 200 {
		bridges := ask(t, func(g *engine.Graph) ([]engine.Edge, error) { return g.Bridges(t.Context()) })
		if got, want := pairsOf(t.reports(bridges, live)), pairsOf(live.Bridges()); !slices.Equal(got, want) {
			t.Fatalf("the bridges are %q, want %q", got, want)
		}
	}
}

func (t *monitorTrial) checkMinCut(live *oracle.Graph) {
	cut := ask(t, func(g *engine.Graph) (engine.Cut, error) { return g.MinCut(t.Context()) })
	if want := live.MinCut(t.config.K); cut.Value != want || cut.Capped != (want == t.config.K) {
		t.Fatalf("the minimum cut is %+v, want %d", cut, want)
	}
	if cut.Capped || len(live.Vertices()) < 2 {
		if len(cut.Edges)+len(cut.Side) > 0 {
			t.Fatalf("%+v has evidence of nothing", cut)
		}
		return
	}
	// Once all that leaves the side is removed, the graph is disconnected.
	if len(cut.Edges) != cut.Value || !slices.Equal(pairsOf(t.reports(cut.Edges, live)), pairsOf(live.Cut(cut.Side))) {
		t.Fatalf("%+v is not the cut %+v", cut, live.Cut(cut.Side))
	}
	stranger := slices.ContainsFunc(cut.Side, func(v string) bool { return !live.Has(v) })
	if stranger || len(cut.Side) == 0 || 2*len(cut.Side) > len(live.Vertices()) || !slices.IsSorted(cut.Side) {
		t.Fatalf("%q is not the smaller side of %q", cut.Side, live.Vertices())
	}
}

func (t *monitorTrial) checkSparsifier(live *oracle.Graph) {
	edges := ask(t, func(g *engine.Graph) ([]engine.Edge, error) { return g.Sparsify(t.Context()) })
	degrees := map[string]float64{}
	for i, e := range edges {
		if fraction, _ := math.Frexp(e.Weight); fraction != 0.5 || e.Weight < 1 {
			t.Fatalf("%+v does not weigh a power of two", e)
		}
		degrees[e.U] += e.Weight
		degrees[e.V] += e.Weight
		edges[i].Weight, edges[i].HasWeight = t.sent[e.Seq-1].Weight, t.sent[e.Seq-1].HasWeight
	}
	t.reports(edges[:min(len(edges), 100)], live) // the oldest, which are the ones that could have expired
	if t.config.SparsifierConstant != 0 {
		return // a tiny constant makes the sampler drop edges, and promises nothing
	}
	for _, v := range live.Vertices() {
		if want := float64(len(live.Cut([]string{v}))); math.Abs(degrees[v]-want) > t.config.Epsilon*want {
			t.Fatalf("%s has degree %v in the sparsifier, want %v", v, degrees[v], want)
		}
	}
}
