package edgefile

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestDoubts(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	contacts, _ := rows(200, func(i int) (string, string) {
		return fmt.Sprintf("%d %d %d", 20*(i/3), 1000+random.IntN(300), 1000+random.IntN(300)), ""
	})
	ratings, _ := rows(200, func(int) (string, string) {
		return fmt.Sprintf("%d %d %d", random.IntN(90), random.IntN(90), 1+random.IntN(5)), ""
	})
	run(t, []scenario{
		{name: "small times first", text: contacts, err: "the first column looks like timestamps"},
		{name: "Unix times first", text: "1700000000 1 2\n", options: Options{Needs: timed}, err: "--columns t,u,v"},
		{name: "dates first", text: "2024-03-01,a,b\n2024-03-02,b,c\n", err: "--columns t,u,v"},
		{name: "weights first", text: "0.5 1 2\n0.25 2 3\n", err: "--columns w,u,v"},
		{name: "ratings as times", text: ratings, options: Options{Needs: timed}, err: "looks like weights"},
		{name: "times as weights", text: "1 2 1700000000\n", options: Options{Needs: weighted}, err: "--columns u,v,t"},
		{name: "time before weight", text: "1 2 1700000000 4\n", err: "the third column looks like timestamps"},
		{name: "time or weight", text: "1 2 3\n", options: Options{Needs: Needs{Time: true, Weight: true}}, err: "--columns u,v,t or --columns u,v,w"},
		{name: "triples", text: "ann knows bob\nbob knows cy\n", err: "neither numbers nor dates"},
		{name: "arrows", text: "1 -> 2\n2 -> 3\n", err: "--columns u,_,v"},
		{name: "tuples", text: "(1, 2)\n(2, 3)\n", err: `"(1" has a mark`},
		{name: "tuples of text", text: "('a', 'b', 4),\n('b', 'c', 5),\n", err: "has a mark"},
		{name: "sets", text: "{1 2}\n{2 3}\n", err: "has a mark"},
		{name: "adjacency lists", text: "1: 2 3\n2: 3 4\n", err: `"1:" has a mark`},
		{name: "single quotes", text: "from,to\n'a','b'\n'b','c'\n", err: `"'a'" has a mark`},
		{name: "statements", text: "a b;\nb c;\n", err: "--separator"},
		{name: "statements between spaces", text: "a b;\nb c;\n", options: Options{Separator: "space"}, err: `"b;" has a mark`},
		{name: "marks kept", text: "C: 2\nD: 3\n", options: Options{RawNames: true}, edges: "C:|2 / D:|3"},
		{name: "marks on both ends", text: "C: D:\nD: E:\n", edges: "C:|D: / D:|E:"},
		{name: "marks of the names' own", text: "(a)x fe80::\n(b)y fe81::\n", edges: "(a)x|fe80:: / (b)y|fe81::"},
		{name: "row numbers", text: "0,a,b\n1,b,c\n", err: "--columns _,u,v"},
		{name: "decomposed prefix", text: "1 2\n", options: Options{Prefix: "u=e\u0301:"}, edges: "\u00e9:1|2"},
		{name: "arcs with no problem line", text: "a 1 2 5\na 2 3 5\n", err: "DIMACS"},
		{name: "five columns", text: "1 2 3 4 5\n", err: "5 columns and no header"},
		{name: "not skipped", text: "1700000000 1 2\n", options: Options{SkipBad: true}, err: "--columns"},
		{name: "unknown header", text: "payer,payee,amount\na,b,5\n", err: `The columns are "payer", "payee", "amount"`},
		{name: "unknown time column", text: "from,to,sent\na,b,5\n", options: Options{Needs: timed}, err: "add t=NAME"},
		{name: "no column could be the time", text: "from,to,note\na,b,fine\n", options: Options{Needs: timed}, edges: "a|b", note: "no time column"},
		{name: "no time column wanted", text: "from,to,sent\na,b,5\n", options: Options{Needs: timed, Columns: "t=_"}, edges: "a|b"},
		{name: "two time columns", text: "from,to,time,ts\na,b,5,6\n", options: Options{Needs: timed}, err: `both "time" and "ts"`},
		{name: "misspelt column", text: "from,to\na,b\n", options: Options{Columns: "u=form,v=to"}, err: `--columns names "form"`},
		{name: "too many roles", text: "1 2\n", options: Options{Columns: "u,v,t"}, err: "--columns gives 3 columns"},
		{name: "header or edge", text: "u v\nv w\n", err: "--header yes or --header no"},
		{name: "edge", text: "u v\nv w\n", options: Options{Header: "no"}, edges: "u|v / v|w"},
		{name: "header among edges", text: "a b\nsource target\nc d\n", err: "--header"},
		{name: "heading words", text: "customer,merchant\nann,deli\n", err: "--header"},
		{name: "header", text: "customer,merchant\nann,deli\n", options: Options{Header: "yes"}, edges: "ann|deli"},
		{name: "hosts", text: "node1 node2\nnode3 node4\n", edges: "node1|node2 / node3|node4"},
		{name: "size or edge", text: "4 3\n1 2\n2 3\n3 4\n", err: "--skip-lines 1"},
		{name: "hashtag", text: "ann go\n#go rust\n", edges: "ann|go", err: "line 2: \"#go rust\" could be a comment or an edge"},
		{name: "hashtag first", text: "#go,rust\nann,go\n", err: "--comments"},
		{name: "only hashtags", text: "#go #rust\n", err: "--comments"},
		{name: "hashtags", text: "# tags\n#go #rust\n#c #go\n#d #go\n", options: Options{Comments: "no"}, edges: "#go|#rust / #c|#go / #d|#go"},
		{name: "numbered rows", text: "order,from,to\n7,1,2\n#8,2,3\n", edges: "1|2", err: "--comments"},
		{name: "empty fourth column", text: "1,2,4,\n2,3,1,\n", options: Options{Needs: timed}, err: "the fourth column"},
		{name: "grouped ids", text: "1;1.005\n2;3\n", err: "--raw-names"},
		{name: "commented out", text: "ann go\n#go rust\n", options: Options{Comments: "yes"}, edges: "ann|go"},
		{name: "two separators", text: "a|1,b|2\nb|2,c|3\nc|3,d\n", options: Options{Separator: "comma"}, edges: "a|1|b|2 / b|2|c|3 / c|3|d"},
		{name: "two separators unsettled", text: "a;x,b\nb;y,c\n", err: "--separator"},
		{name: "float ids", text: "source,target\n1,2.0\n2,3.0\n", err: "--raw-names"},
		{name: "float ids kept", text: "1,2.0\n", options: Options{RawNames: true}, edges: "1|2.0"},
		{name: "compact dates", text: "a b 20240301\n", options: Options{Needs: timed}, err: "--time-unit ymd"},
		{name: "day numbers", text: "from,to,date\na,b,45352\n", options: Options{Needs: timed}, err: "--time-unit excel"},
		{name: "milliseconds", text: "1 2 1700000000000\n", options: Options{Needs: timed}, err: "--time-unit ms"},
		{name: "day or month", text: "a,b,01/01/2024\na,b,01/02/2024\n", options: Options{Needs: timed, SkipBad: true}, err: "line 2, column 3 (time): \"01/02/2024\" could have"},
		{name: "day shown later", text: "a,b,01/02/2024\na,b,13/02/2024\n", options: Options{Needs: timed}, edges: "a|b|@2024-02-01T00:00:00Z / a|b|@2024-02-13T00:00:00Z"},
		{name: "thousands or decimals", text: "u;v;w\na;b;1.234\n", err: "--decimal"},
		{name: "thousands shown later", text: "u;v;w\na;b;1.234\nb;c;0,5\n", edges: "a|b|1234 / b|c|0.5"},
	})
}

// Ordinary files must not be doubted, whatever their size and order.
func TestOrdinaryFilesRaiseNoDoubt(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		n, size := 20+random.IntN(5000), 1+random.IntN(400)
		sorted, maxWeight, step := random.IntN(2) == 0, []int{5, 100, 1_000_000}[random.IntN(3)], 1+random.IntN(50)
		needs, u, now := []Needs{timed, weighted}[seed%2], 0, []int{0, 1_600_000_000}[random.IntN(2)]
		text, _ := rows(size, func(int) (string, string) {
			if u += random.IntN(4) / 3; !sorted {
				u = random.IntN(n)
			}
			third := 1 + random.IntN(maxWeight)
			if now += random.IntN(step + 1); needs.Time {
				third = now
			}
			return fmt.Sprintf("%d %d %d", u, random.IntN(n), third), ""
		})
		if got := read(t, strings.NewReader(text), Options{Needs: needs}, 100, true); got.err != "" || got.counts.Edges != int64(size) {
			t.Errorf("seed %d: %d of %d edges, error %s", seed, got.counts.Edges, size, got.err)
		}
	}
}
