package edgefile

import (
	"strings"
	"testing"
)

const (
	plainPair    = "a|b / b|c"
	numberPair   = "1|2 / 2|3"
	weightedPair = "a|b|1.5 / b|c|2"
)

var formatScenarios = []scenario{
	{name: "list", text: "1 2\n2 3\n", edges: numberPair, note: `in: space-separated, columns u,v; line 1 is u="1" v="2"`},
	{name: "names are text", text: "7 007\n007 7.5x\n", edges: "7|007 / 007|7.5x"},
	{name: "no last line end", text: "1 2\n2 3", edges: numberPair},
	{name: "CRLF", text: "1 2\r\n2 3\r\n", edges: numberPair},
	{name: "CR", text: "1 2\r2 3\r", edges: numberPair},
	{name: "mixed line ends", text: "1 2\r\n\r2 3\nx\n", edges: numberPair, err: "line 4"},
	{name: "stray spaces", text: "  1   2 \n \n\n2\t3\n\x1a", edges: numberPair},
	{name: "tabs for alignment", text: "1\t\t2\n2\t\t3\n", edges: numberPair},
	{name: "tabs and spaces", text: "1 2\t5\n2 3\t6\n", options: Options{Needs: weighted}, edges: "1|2|5 / 2|3|6"},
	{name: "no-break spaces", text: "1\u00a02\n2\u00a03\n", edges: numberPair},
	{name: "comments", text: "# one\n% two\n// three\n1 2 # four\n#4 5\n2 3\n", edges: numberPair},
	{name: "code fence", text: "```csv\nsource,target\na,b\nb,c\n```\n", edges: plainPair},
	{name: "SNAP", text: "# Directed graph\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", edges: numberPair, note: "u=FromNodeId,v=ToNodeId"},
	{name: "header in a comment", text: "# time src dst\n5 1 2\n", edges: "1|2|@1970-01-01T00:00:05Z"},
	{name: "KONECT", text: "% sym positive\n% 2 3 3\n1 2 1 60\n2 3 .5 61\n", edges: "1|2|1|@1970-01-01T00:01:00Z / 2|3|0.5|@1970-01-01T00:01:01Z"},
	{name: "KONECT bipartite", text: "% bip unweighted\n1 1\n", err: "--prefix"},
	{name: "prefixes", text: "% bip unweighted\n1 1\n2 1\n3 1\n4 1\n5 1\n", options: Options{Prefix: "u=user:,v=item:"},
		edges: "user:1|item:1 / user:2|item:1 / user:3|item:1 / user:4|item:1 / user:5|item:1"},
	{name: "count lines", text: "3\n2\n1 2\n2 3\n", edges: numberPair, note: "counts on lines 1-2"},
	{name: "size line", text: "3 3 2\n1 2\n2 3\n", edges: numberPair},
	{name: "size line above weights", text: "3 2\n1 2 5\n2 3 5\n", edges: numberPair},
	{name: "fewer than announced", text: "3\n9\n1 2\n2 3\n", edges: numberPair, note: "line 2 announces 9 edges, but the file has 2"},
	{name: "skip lines", text: "9 9\n1 2\n2 3\n", options: Options{SkipLines: 1}, edges: numberPair},
	{name: "empty", text: "", note: "holds no edges"},
	{name: "header alone", text: "source,target\n", note: "holds no edges"},
	{name: "long comments", text: strings.Repeat("# "+strings.Repeat("x", 90)+"\n", 3000) + "1 2\n2 3\n", edges: numberPair, note: "line 3001"},

	{name: "CSV", text: "source,target,weight\na,b,1.5\nb,c,2\n", edges: weightedPair},
	{name: "header in any case and order", text: " Weight ,TO,note, From\n1.5,b,x,a\n2,c,,b\n", edges: weightedPair},
	{name: "suffixed names", text: "src_ip,src_port,dst_ip\na,1,b\nb,2,c\n", edges: plainPair},
	{name: "paired names", text: "node1,node2,weight\na,b,1.5\nb,c,2\n", edges: weightedPair},
	{name: "unknown names above numbers", text: "x,y\n1,2\n2,3\n3,4\n", edges: numberPair + " / 3|4", note: "header on line 1"},
	{name: "by header", text: "k,from,x,cost\n1,a,b,1.5\n2,b,c,2\n", options: Options{Columns: "v=X,w=cost"}, edges: weightedPair},
	{name: "by position under a header", text: "k,p,q,cost\n1,a,b,1.5\n2,b,c,2\n", options: Options{Columns: "_,u,v,w"}, edges: weightedPair},
	{name: "fewer roles than columns", text: "a b x\nb c y\n", options: Options{Columns: "u,v"}, edges: plainPair},
	{name: "ragged", text: "a b\nb c y z\n", options: Options{Columns: "u,v,..."}, edges: plainPair},
	{name: "index column", text: ",source,target\n0,a,b\n1,b,c\n", edges: plainPair},
	{name: "quoting", text: "from,to,note\n\"a, \"\"A\"\"\", \"b\" ,\"two\r\n\r\n# lines\"\n5\" disk,c,\n", edges: `a, "A"|b / 5" disk|c`},
	{name: "quotes in a list", text: "\"New York\" Rome\nRome \"\"\n", edges: "New York|Rome", note: "line 2: an endpoint is empty"},
	{name: "TSV", text: "New York\tRome, IT\nRome, IT\tOslo\n", edges: "New York|Rome, IT / Rome, IT|Oslo"},
	{name: "spaces in names", text: "Mary Ann,Bob Lee\nBob Lee,Al Roy\n", edges: "Mary Ann|Bob Lee / Bob Lee|Al Roy"},
	{name: "space after comma", text: "1, 2\n2, 3\n", edges: numberPair},
	{name: "pipes", text: "a|b\nb|c\n", edges: plainPair},
	{name: "own separator", text: "a:b\nb:c\n", options: Options{Separator: ":"}, edges: plainPair},
	{name: "decimal commas", text: "a;b;1,5\nb;c;2\n", options: Options{Needs: weighted}, edges: weightedPair},
	{name: "decimal commas in every row", text: "a;b;1,5\nb;c;2,0\n", options: Options{Needs: weighted}, edges: weightedPair},
	{name: "decimal commas in a list", text: "a b 1,5\nb c 2,0\n", options: Options{Needs: weighted}, edges: weightedPair},
	{name: "sep line", text: "sep=;\nsource;target\na;b\nb;c\n", edges: plainPair},
	{name: "titles", text: "Flights from A to B,,\nExported,2024-03-01,\n,,\nsource,target,weight\na,b,1.5\n,,\nb,c,2\n,,\n", edges: weightedPair, note: "title on lines 1-2"},
	{name: "title above a list", text: "Links from here to there\n1 2\n2 3\n", edges: numberPair},
	{name: "title as wide as the list", text: "My links\n\nsource target\n1 2\n2 3\n", edges: numberPair},
	{name: "export details as wide as the rows", text: "Exported,2024-03-01\nBy,ann\n\n1,2\n2,3\n", edges: numberPair, note: "title on lines 1-2"},
	{name: "underlined header", text: "| source | target |\n|---|:--|\n| a | b |\n| b | c |\n", edges: plainPair},
	{name: "empty column in a TSV", text: "1\t2\t\t5\n", options: Options{Columns: "u,v,_,w"}, edges: "1|2|5"},
	{name: "trailing separators", text: "1,2,\n2,3,\n", edges: numberPair},
	{name: "joined files", text: "\ufeffsource,target\na,b\n\ufeffsource,target\nsource,target\nb,c\n", edges: plainPair},
	{name: "date and time apart", text: "from,to,Date,Time\na,b,2024-03-01,10:30\n", edges: "a|b|@2024-03-01T10:30:00Z"},
	{name: "date and time by name", text: "from,to,day,at\na,b,2024-03-01,10:30\n", options: Options{Columns: "t=day+at"}, edges: "a|b|@2024-03-01T10:30:00Z"},
	{name: "date and time in a list", text: "a b 2024-03-01 10:30:00 +0100\n", options: Options{Needs: timed}, edges: "a|b|@2024-03-01T09:30:00Z"},
	{name: "date and time first", text: "2024-03-01 10:30:00 AMY BOB\n", options: Options{Columns: "t,u,v"}, edges: "AMY|BOB|@2024-03-01T10:30:00Z"},
	{name: "no time column", text: "1 2\n2 3\n", options: Options{Needs: timed}, edges: numberPair, note: "stamped as it arrives"},

	{name: "JSON", text: `{"u":"a","v":"b","weight":1.5}` + "\n" + `{"weight":"2", "x":[{"u":1}], "v":"c", "u":"b"}`, edges: weightedPair},
	{name: "JSON keeps big ids", text: `{"src":9007199254740993,"dst":1}`, edges: "9007199254740993|1"},
	{name: "JSON escapes", text: `{"u":"\u00e9\n\"\\","v":"\ud83d\ude00"}`, edges: "é\n\"\\|😀"},
	{name: "JSON stray spaces", text: `{"u":" a ","v":"b"}`, edges: "a|b"},
	{name: "JSON nested", text: `{"source":{"id":"a"},"e":{"b":"b"}}`, options: Options{Columns: "v=e.b"}, edges: "a|b"},
	{name: "JSON arrays", text: "[1,2]\n[2, \"3\"]\n", edges: numberPair},
	{name: "JSON array by lines", text: "[\n {\"u\":1,\"v\":2},\n {\"u\":2,\"v\":3}\n]\n", edges: numberPair},
	{name: "JSON missing endpoint", text: "{\"u\":1}\n{\"u\":1,\"v\":null}\n{}\n{\"u\":1,\"v\":2}\n", edges: "1|2", note: "line 3: an endpoint is empty"},
	{name: "JSON array", text: `[{"u":1,"v":2},{"u":2,"v":3}]`, err: "jq -c"},
	{name: "JSON indented", text: "[\n {\n  \"u\": \"a\",\n  \"v\": \"b\"\n }\n]\n", err: "jq -c"},
	{name: "JSON broken", text: "{\"u\":1,\"v\":2}\n{\"u\":1,\n", edges: "1|2", err: "line 2: not valid JSON"},
	{name: "JSON wrong type", text: `{"u":1,"v":true}`, err: `line 1 (key "v"): "true" is neither`},
	{name: "JSON key twice", text: `{"u":1,"v":2,"v":3}`, err: "this key twice"},
	{name: "JSON half a pair", text: `{"u":"\ud83d","v":2}`, err: "could not be decoded"},
	{name: "JSON by position", text: `{"u":1,"v":2}`, options: Options{Columns: "u,v"}, err: "give the roles by name"},
	{name: "braces that are not JSON", text: "{a} {b}\n[::1]:80 [::2]:80\n", edges: "{a}|{b} / [::1]:80|[::2]:80"},

	{name: "DIMACS", text: "c a graph\nc\np sp 3 2\nc more\na 1 2 7\nn 1 s\na 2 3 8\n", edges: "1|2|7 / 2|3|8"},
	{name: "DIMACS edges", text: "p edge 3 2\ne 1 2\ne 2 3\n", edges: numberPair},
	{name: "DIMACS costs", text: "p min 3 1\na 1 2 0 9 4\n", options: Options{Columns: "u,v,_,_,w"}, edges: "1|2|4"},
	{name: "DIMACS stray line", text: "p sp 3 2\na 1 2 7\nx 2 3 8\n", edges: "1|2|7", err: "line 3: a DIMACS line starts"},
	{name: "DIMACS with no-break spaces", text: "c\u00a0a\u00a0graph\np\u00a0sp\u00a03\u00a01\na 1 2 7\n", edges: "1|2|7"},
	{name: "DIMACS under a stray line", text: "x y\np sp 3 1\na 1 2 7\n", err: "line 1: a DIMACS line starts"},
	{name: "matrix with no-break spaces", text: "%%MatrixMarket\u00a0matrix\u00a0coordinate\u00a0real\n3 3 1\n1 2 7\n", edges: "1|2|7"},
	{name: "vertex named c", text: "c d\nc e\n", edges: "c|d / c|e"},
	{name: "matrix", text: "%%MatrixMarket matrix coordinate real general\n% x\n3 3 2\n1 2 .5\n2 3 -1e2\n", options: Options{Needs: timed}, edges: "1|2|0.5 / 2|3|-100"},
	{name: "pattern matrix", text: "%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n1 2\n2 3\n", edges: numberPair},
	{name: "oblong matrix", text: "%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 2\n", err: "--prefix"},
	{name: "dense matrix", text: "%%MatrixMarket matrix array real general\n2 2\n1\n", err: "only a coordinate matrix"},
	{name: "web page", text: "<!DOCTYPE html>\n<p>Not found</p>\n", err: "a web page"},
	{name: "DOT", text: "digraph G {\n a -> b\n}\n", err: "DOT"},
	{name: "one column", text: "a:b\nb:c\n", err: "--separator"},
}

func TestFormats(t *testing.T) { run(t, formatScenarios) }

var badRowScenarios = []scenario{
	{name: "weight", text: "1 2 5\n2 3 x\n3 4 5\n", options: Options{Columns: "u,v,w"}, edges: "1|2|5", err: `in: line 2, column 3 (weight): "x" is not a number`},
	{name: "under a header", text: "from,to,ts\n\na,b,soon\n", err: `in: line 3, column 3 ("ts"): "soon" is not a time`},
	{name: "in a column of no use", text: "from,to,time\na,b,noon\n", err: "--columns may leave it out"},
	{name: "short", text: "1 2\n3\n4 5\n", edges: "1|2", err: "line 2, column 2 (second endpoint): missing"},
	{name: "short first", text: "1 2\n3 4 5\n6 7 8\n", err: "line 1, column 3: missing"},
	{name: "long", text: "a,b\nSmith, Al,b\nb,c\n", edges: "a|b", err: "line 2, column 3: the row has 3 columns and the file 2"},
	{name: "empty endpoints", text: "a,b\n,b\na, \nb,c\n", edges: plainPair, note: "line 3: an endpoint is empty"},
	{name: "empty time", text: "u,v,t\na,b,\n", options: Options{Needs: timed}, err: "the time is empty"},
	{name: "empty weight", text: "u,v,w\na,b,\n", options: Options{Needs: weighted}, err: "the weight is empty"},
	{name: "empty and not needed", text: "u,v,w,t\na,b,,\n", edges: "a|b"},
	{name: "skipped", text: "1 2\noops\n2 3\n", options: Options{SkipBad: true}, edges: numberPair, note: "line 2, column 2"},
	{name: "all skipped", text: "a,b,x\nb,c,y\n", options: Options{Columns: "u,v,w", SkipBad: true}, err: "none of its 2 rows"},
	{name: "stray quote", text: "a,b\n\"x,y\nb,c\n", edges: "a|b", err: "line 2, column 1 (first endpoint): a quote is never closed"},
	{name: "stray quote skipped", text: "x,y\n\"x,y\na,b\n\"b\",c\n", options: Options{SkipBad: true}, edges: "x|y / " + plainPair},
	{name: "long name", text: "a b\na " + strings.Repeat("x", 1025) + "\nb c\nb c\nb c\n", edges: "a|b", err: "has 1025 bytes"},
	{name: "totals", text: "u,v,w\n1,2,3\n2,3,3\n3,4,3\n4,5,3\n5,6,3\nTotal,20,15\n\n\n\n\n\n\n\n\n", edges: "1|2|3 / 2|3|3 / 3|4|3 / 4|5|3 / 5|6|3", err: "row of totals"},
	{name: "spreadsheet error first", text: "u,v\n1,2\n#DIV/0!,3\n4,5\n6,7\n8,9\n", edges: "1|2", err: "line 3, column 1 (\"u\"): \"#DIV/0!\" is a spreadsheet's error"},
	{name: "spreadsheet error", text: "a,b\nb,#N/A\nb,c\nb,c\nb,c\n", edges: "a|b", err: "a spreadsheet's error"},
	{name: "NUL", text: "a b\nb\x00c d\n", edges: "a|b", err: "NUL"},
	{name: "placeholder", text: "a,b\nb,NULL\nb,c\nb,c\n", edges: "a|b / b|NULL / b|c / b|c", note: `line 2: "NULL" is read as a vertex's name`},
	{name: "escapes stay out of messages", text: "1 2 \x1b[2J\n", options: Options{Columns: "u,v,w"}, err: `"\x1b[2J"`},
}

func TestBadRows(t *testing.T) { run(t, badRowScenarios) }

func TestMisspeltOptions(t *testing.T) {
	for flag, cases := range map[string][]Options{
		"--columns":    {{Columns: "u"}, {Columns: "u,v,u"}, {Columns: "u,v,x"}, {Columns: "u=a,b"}, {Columns: "u=_,v=b"}, {Columns: "u=a,u=b"}, {Columns: "..."}},
		"--prefix":     {{Prefix: "user:"}, {Prefix: "w=a"}, {Prefix: "u=a,u=b"}},
		"--format":     {{Format: "xml"}},
		"--separator":  {{Separator: "ab"}, {Separator: `"`}},
		"--header":     {{Header: "maybe"}},
		"--encoding":   {{Encoding: "klingon"}},
		"--time-unit":  {{TimeUnit: "secs"}},
		"--timezone":   {{Timezone: "Mars/Olympus"}, {Timezone: "+25:00"}},
		"--date-order": {{DateOrder: "dym"}},
		"--skip-lines": {{SkipLines: -1}},
	} {
		for _, options := range cases {
			if err := options.Validate(); err == nil || !strings.HasPrefix(err.Error(), flag) {
				t.Errorf("%+v: got %v, want an error about %s", options, err, flag)
			}
		}
	}
}
