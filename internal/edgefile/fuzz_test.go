package edgefile

import (
	"bytes"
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
	f.Fuzz(func(t *testing.T, data []byte, choice uint8, skipBad bool) {
		options := fuzzOptions[int(choice)%len(fuzzOptions)]
		options.SkipBad = skipBad
		fast := read(t, bytes.NewReader(data), options, 1000, true)
		if slow := read(t, bytes.NewReader(data), options, 2, false); slow != fast {
			t.Fatalf("the routes differ\nfast %+v\nslow %+v", fast, slow)
		}
		if strings.ContainsFunc(fast.notes+fast.err, func(r rune) bool { return r < ' ' && r != '\n' }) {
			t.Fatalf("a control character in %q", fast.notes+fast.err)
		}
	})
}
