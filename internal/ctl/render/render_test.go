package render

import (
	"encoding/csv"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode"

	"pgregory.net/rapid"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
)

func printed(t rapid.TB, f Format, q *api.Query, a *api.Answer) string {
	var out strings.Builder
	if err := Answer(&out, f, q, a); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

var awkwardNames = rapid.StringOfN(rapid.RuneFrom([]rune("a7 =+-@\"'\\,;&<>{}\n\r\t\x1b\x7f\u009b\u202e\ufffd世")), 1, 6, -1)

func pathOf(u, v string) *api.Answer {
	return &api.Answer{Kind: &api.Answer_Path{Path: &api.EdgesAnswer{Edges: []*api.Edge{{U: u, V: v}}}}}
}

func TestNamesStayText(t *testing.T) {
	const quoted = `("(?:[^"\\\n]|\\.)*")`
	dotGraph := regexp.MustCompile(`^graph "path" \{\n  ` + quoted + ` -- ` + quoted + `;\n\}\n$`)
	formula := regexp.MustCompile(`^\s*([=+@]|-.*[^0-9.\s])`)
	rapid.Check(t, func(t *rapid.T) {
		u, v := awkwardNames.Draw(t, "u"), awkwardNames.Draw(t, "v")
		for _, f := range []Format{Text, JSON, CSV, DOT} {
			out := printed(t, f, nil, pathOf(u, v))
			if strings.ContainsFunc(out, func(r rune) bool { return r != '\n' && r != '\t' && !unicode.IsGraphic(r) }) {
				t.Fatalf("%s would drive a terminal: %q", f, out)
			}
		}
		if out := printed(t, Text, nil, pathOf(u, v)); strings.Count(out, "\n") != 2 || (Name(u) == Name(v)) != (u == v) {
			t.Fatalf("the table is unclear: %q", out)
		}
		rows, err := csv.NewReader(strings.NewReader(printed(t, CSV, nil, pathOf(u, v)))).ReadAll()
		if err != nil || len(rows) != 2 || formula.MatchString(rows[1][0]) {
			t.Fatalf("the CSV reads as %q, %v", rows, err)
		}
		picture := printed(t, DOT, nil, pathOf(u, v))
		if ends := dotGraph.FindStringSubmatch(picture); ends == nil || (ends[1] == ends[2]) != (u == v) {
			t.Fatalf("the picture is not of one edge between these two: %s", picture)
		}
	})
}

func TestOrdinaryNamesAreUnchangedInCSV(t *testing.T) {
	if got, want := printed(t, CSV, nil, pathOf("-12.5", "São Paulo, SP")), "u,v\n-12.5,\"São Paulo, SP\"\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestWideCharactersLineUp(t *testing.T) {
	if got, want := printed(t, Text, nil, pathOf("東京", "x")), "U     V\n東京  x\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAnEmptyAnswerOfEveryKindPrints(t *testing.T) {
	kinds := new(api.Answer).ProtoReflect().Descriptor().Oneofs().ByName("kind").Fields()
	for i := range kinds.Len() {
		answer := new(api.Answer)
		answer.ProtoReflect().Mutable(kinds.Get(i))
		for _, f := range []Format{Text, JSON, CSV, DOT} {
			if strings.TrimSpace(printed(t, f, nil, answer)) == "" {
				t.Errorf("%s as %s is blank", kinds.Get(i).Name(), f)
			}
		}
	}
}

func TestASeriesKeepsItsColumns(t *testing.T) {
	var out strings.Builder
	series := NewSeries(&out, CSV, []Question{{"largest 2", client.Largest(2)}, {"cycle", client.Cycle()}, {"bridges", client.Bridges()}})
	for i := range 2 {
		err := series.Row(uint64(10*i), time.Unix(int64(i), 0), []*api.Answer{
			{Kind: &api.Answer_Largest{Largest: &api.LargestAnswer{Components: []*api.ComponentSize{{Id: "a", Size: 9}}[:i]}}},
			{Kind: &api.Answer_Cycle{Cycle: &api.CycleAnswer{HasCycle: i == 1}}},
			{Kind: &api.Answer_Bridges{Bridges: &api.EdgesAnswer{Edges: []*api.Edge{{U: "a", V: "b"}}[:i]}}},
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	want := `edges,largest 2.size1,largest 2.size2,cycle.has_cycle,bridges.edges,time
0,0,0,0,0,1970-01-01T00:00:00Z
10,9,0,1,1,1970-01-01T00:00:01Z
`
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}
