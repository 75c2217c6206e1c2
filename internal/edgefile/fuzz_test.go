package edgefile

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

var fuzzOptions = []Options{
	{},
	{Needs: timed, Timezone: "Europe/Rome"},
	{Needs: weighted, Prefix: "u=x"},
	{Columns: "t,u,v", TimeUnit: "ms"},
	{Columns: "u,v,w,...", Comments: "no"},
	{Columns: "u=from,v=to,t=day+at", RawNames: true},
	{Columns: "_,v,u", Header: "yes", Separator: "/"},
	{Format: "dimacs"},
	{Format: "mtx", Prefix: "u=,v="},
	{Format: "jsonl", Needs: timed},
}

// FuzzReader asks that no input panics, that every edge is one the engine takes, that no message
// carries a control character, and that the result is the same by either route and batch size.
func FuzzReader(f *testing.F) {
	for i, s := range slices.Concat(formatScenarios, badRowScenarios) {
		if len(s.text) < 1000 {
			f.Add([]byte(s.text), uint8(0), true)
			f.Add([]byte(s.text+s.text), uint8(i), false)
		}
	}
	f.Add([]byte(gzipped("1 2 3\n")), uint8(1), false)
	f.Fuzz(checkAnyInput)
}

func checkAnyInput(t *testing.T, data []byte, choice uint8, skipBad bool) {
	options := fuzzOptions[int(choice)%len(fuzzOptions)]
	options.SkipBad = skipBad
	fast := read(t, bytes.NewReader(data), options, 1000, true)
	if slow := read(t, bytes.NewReader(data), options, 2, false); slow != fast {
		t.Fatalf("the routes differ on %q with %+v\nfast %+v\nslow %+v", data, options, fast, slow)
	}
	if strings.ContainsFunc(fast.notes+fast.err, func(r rune) bool { return r < ' ' && r != '\n' }) {
		t.Fatalf("a control character in %q", fast.notes+fast.err)
	}
}

// Mutating bytes seldom makes a file that gets past detection, so these are built from whole fields.
func TestJumbledFiles(t *testing.T) {
	openings := []string{"", "", "", "from,to,day,at\n", "u v w t\n", "# src dst\n", "sep=;\n", "p sp 9 9\n", "3\n", "x y\n",
		"%%MatrixMarket matrix coordinate real\n9 9 9\n", `{"u":1,"v":2}` + "\n", "[1,2,3]\n", "title\n\n"}
	fields := []string{"1", "2", "3", "17", "a", "e", "c", "", "", " ", "1.5", "1,500", "-2", "1700000000", "2024-03-01", "10:30", "1/2/2024",
		"from", "to", "u", "t", "#", "#x", "%", "//", `"`, `"q"`, `""`, "é", "\xe9", "\u00a0", "\x00", "\x7f", "NULL", "Total", "#N/A", "---",
		`{"u":{}}`, "{}", "[]", "[", "[1]", `{"v":"","u":null,"t":1}`}
	separators := []string{" ", ",", "\t", ";", "/"}
	for seed := range uint64(2000) {
		random := rand.New(rand.NewPCG(seed, 5))
		pick := func(from []string) string { return from[random.IntN(len(from))] }
		text, separator, width := pick(openings), pick(separators), 1+random.IntN(5)
		for range random.IntN(12) {
			var row []string
			for range width + random.IntN(8)/7 - random.IntN(8)/7 {
				row = append(row, pick(fields[:[]int{4, 7, len(fields)}[random.IntN(3)]]))
			}
			text += strings.Join(row, separator) + "\n"
		}
		checkAnyInput(t, []byte(text), uint8(random.IntN(256)), seed%4 > 0)
	}
}
