package query_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/apijson"
	"github.com/spanwin/spanwin/internal/query"
)

const everyMonitor = engine.MonitorBipartite | engine.MonitorCycle | engine.MonitorMSF | engine.MonitorKCert | engine.MonitorSparsifier

func newGraph(t *testing.T, window string, config engine.Config, edges ...engine.Edge) *engine.Graph {
	t.Helper()
	var err error
	if config.Window, err = engine.ParseWindow(window); err != nil {
		t.Fatal(err)
	}
	g, err := engine.New(config)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := g.Insert(engine.NewBatch(edges...)); err != nil {
		t.Fatal(err)
	}
	return g
}

func parse(t *testing.T, text string) *api.Query {
	t.Helper()
	q, err := query.ParseText(text)
	if err != nil {
		t.Fatal(err)
	}
	return q
}

func answer(t *testing.T, g *engine.Graph, text string) *api.Answer {
	t.Helper()
	whole, err := query.Answer(t.Context(), g, parse(t, text))
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return whole
}

func answerJSON(t *testing.T, g *engine.Graph, text string) string {
	t.Helper()
	data, err := apijson.Marshal(answer(t, g, text))
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// A triangle with a tail, which docs/queries.md uses too.
func TestEveryQuery(t *testing.T) {
	g := newGraph(t, "none", engine.Config{Monitors: everyMonitor},
		engine.Edge{U: "a", V: "b", Weight: 4}, engine.Edge{U: "b", V: "c", Weight: 1},
		engine.Edge{U: "c", V: "a", Weight: 2}, engine.Edge{U: "c", V: "d", Weight: 7})
	edge := func(u, v string, weight, seq int) string {
		return fmt.Sprintf(`{"u":%q,"v":%q,"weight":%d,"seq":%d}`, u, v, weight, seq)
	}
	list := func(edges ...string) string { return `"edges":[` + strings.Join(edges, ",") + `]` }
	ab, bc, ca, cd := edge("a", "b", 4, 1), edge("b", "c", 1, 2), edge("c", "a", 2, 3), edge("c", "d", 7, 4)
	unasked := query.Names()
	for text, want := range map[string]string{
		"connected a d":                   `"connected":true,"oldest":` + ca,
		"connected a b --last 2":          `"connected":false`,
		"connected a x d d":               `"pairs":[{"u":"a","v":"x","connected":false},{"u":"d","v":"d","connected":true}]`,
		"components":                      `"components":1,"vertices":4`,
		"--last=1 components":             `"components":1,"vertices":2`,
		"component c --after a --limit 2": `"id":"a","size":4,"members":["b","c"],"next":"c"`,
		"component c --after b --limit 2": `"id":"a","size":4,"members":["c","d"]`,
		"component -- --last":             `"id":"","size":0,"members":[]`,
		"largest 99999999999":             `"components":[{"id":"a","size":4}]`,
		"path a d":                        list(edge("a", "c", 2, 3), cd),
		"path-tree a d 'no one'":          list(edge("a", "d", 7, 4)),
		"bipartite":                       `"bipartite":false`,
		"bipartite --explain --last 3":    `"bipartite":true`,
		"bipartite --explain":             `"bipartite":false,` + list(ab, bc, ca),
		"cycle --explain":                 `"has_cycle":true,` + list(ab, bc, ca),
		"cycle --last 3":                  `"has_cycle":false`,
		"msf --explain":                   `"weight":10,"exact":true,` + list(bc, ca, cd),
		"bottleneck a b":                  `"edge":` + ca,
		"bottleneck a a":                  ``,
		"certificate":                     list(ab, bc, ca, cd),
		"edge-connectivity a b":           `"value":2,"capped":false`,
		"edge-connectivity a a":           `"value":3,"capped":true`,
		"min-cut":                         `"value":1,"capped":false,` + list(cd) + `,"side":["d"]`,
		"bridges":                         list(cd),
		"sparsify":                        list(edge("a", "b", 1, 1), edge("b", "c", 1, 2), edge("c", "a", 1, 3), edge("c", "d", 1, 4)),
	} {
		if got := answerJSON(t, g, text); got != "{"+want+"}" {
			t.Errorf("%s:\n got %s\nwant {%s}", text, got, want)
		}
		unasked = slices.DeleteFunc(unasked, func(name string) bool { return name == strings.Fields(text)[0] })
	}
	if len(unasked) > 0 {
		t.Errorf("no case for %q", unasked)
	}
}

func TestEveryKindOfTheAPIIsAnsweredInKind(t *testing.T) {
	g := newGraph(t, "none", engine.Config{Monitors: everyMonitor})
	fields := (&api.Query{}).ProtoReflect().Descriptor().Oneofs().ByName("kind").Fields()
	for i := range fields.Len() {
		q := &api.Query{}
		q.ProtoReflect().Mutable(fields.Get(i))
		if largest := q.GetLargest(); largest != nil {
			largest.N = 1
		}
		got, err := query.Answer(t.Context(), g, q)
		if message := got.ProtoReflect(); err != nil || !message.Has(message.Descriptor().Fields().ByName(fields.Get(i).Name())) {
			t.Errorf("%v: got %v, error %v", q, got, err)
		}
	}
	for _, q := range []*api.Query{nil, {}, {Kind: &api.Query_Largest{Largest: &api.LargestQuery{}}}} {
		if _, err := query.Answer(t.Context(), g, q); !errors.Is(err, engine.ErrInvalid) || query.Validate(q) == nil {
			t.Errorf("%v: got error %v", q, err)
		}
	}
}

func TestMistakesNameTheirMend(t *testing.T) {
	for text, want := range map[string]string{
		"":                      "ask one of connected, components",
		"linked a b":            `"linked" is not a query`,
		"connected a":           `write "connected U V [U V]..."`,
		"connected O'Neil b":    "unclosed quote",
		"connected a \xff":      "not UTF-8",
		"components 3":          `leave out "3"`,
		"largest":               "whole number from 1",
		"largest -1":            "whole number from 1",
		"cycle --last":          "--last needs a value",
		"cycle --last 0":        "such as 5000 or 1h",
		"cycle --last soon":     "such as 5000 or 1h",
		"cycle --explian":       "not a flag",
		"min-cut --last 5":      "only these do: connected, components, bipartite, cycle",
		"bridges --limit 5":     "only component does",
		"component a --limit 0": "no page size",
	} {
		if _, err := query.ParseText(text); !errors.Is(err, engine.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestCheckSaysHowToMakeAGraphThatAnswers(t *testing.T) {
	config := engine.Config{Window: engine.Window{Kind: engine.WindowCount, Count: 9}, Monitors: engine.MonitorCycle}
	for text, want := range map[string]string{
		"bipartite":             "--window count:9 --monitors bipartite,cycle",
		"msf":                   "--monitors cycle,msf",
		"bottleneck a b":        "--window none --monitors cycle,msf",
		"certificate":           "--monitors cycle,kcert",
		"edge-connectivity a b": "--monitors cycle,kcert",
		"min-cut":               "--monitors cycle,kcert",
		"bridges":               "--monitors cycle,kcert",
		"sparsify":              "--monitors cycle,sparsifier",
		"cycle --last 1h":       "--last 5000",
	} {
		if err := query.Check(config, parse(t, text)); !errors.Is(err, engine.ErrUnsupported) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestTraits(t *testing.T) {
	for text, want := range map[string][2]bool{
		"connected a b c d": {false, true}, "cycle": {false, true}, "cycle --explain": {true, true},
		"components --explain": {false, true}, "largest 3": {true, true}, "min-cut": {true, false},
	} {
		if q := parse(t, text); [2]bool{query.Heavy(q), query.Watchable(q)} != want {
			t.Errorf("%s: heavy and watchable are not %v", text, want)
		}
	}
}

func TestLargeAnswersComeInChunks(t *testing.T) {
	const n = 2500
	name := func(v int) string { return fmt.Sprintf("%0*d", engine.MaxNameLen, v) }
	var line []engine.Edge
	pairs := "connected"
	for v := range n {
		line = append(line, engine.Edge{U: name(v), V: name(v + 1)})
	}
	for v := range 1000 {
		pairs += " " + name(v) + " " + name(v+1)
	}
	g := newGraph(t, "manual", engine.Config{Monitors: engine.MonitorKCert}, line...)
	for text, length := range map[string]func(*api.Answer) bool{
		"bridges":              func(a *api.Answer) bool { return len(a.GetBridges().GetEdges()) == n },
		"component " + name(7): func(a *api.Answer) bool { return len(a.GetComponent().GetMembers()) == n+1 },
		pairs:                  func(a *api.Answer) bool { return a.GetConnectedPairs().GetPairs()[999].GetU() == name(999) },
	} {
		if !length(answer(t, g, text)) {
			t.Errorf("%.12s: the chunks do not add up", text)
		}
		ctx, cancel := context.WithCancel(t.Context())
		err := query.Run(ctx, g, parse(t, text), func(chunk *api.Answer) error {
			if size := proto.Size(chunk); size >= 4<<20 || ctx.Err() != nil {
				t.Errorf("%.12s: a chunk of %d bytes, with the context at %v", text, size, ctx.Err())
			}
			cancel()
			_, err := g.Insert(engine.NewBatch(line[0])) // this would hang if a lock were held
			return err
		})
		if cancel(); !errors.Is(err, context.Canceled) {
			t.Errorf("%.12s: got %v after cancelling", text, err)
		}
	}
}
