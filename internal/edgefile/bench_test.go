package edgefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
)

const benchEdges, benchVertices, benchBatch = 1 << 20, 1 << 20, 16384

func benchFile(line func(u, v, i int) string) []byte {
	random := rand.New(rand.NewPCG(1, 1))
	var text bytes.Buffer
	for i := range benchEdges {
		text.WriteString(line(random.IntN(benchVertices), random.IntN(benchVertices), i))
	}
	return text.Bytes()
}

func integerPair(u, v, _ int) string { return fmt.Sprintf("%d %d\n", u, v) }

func readBatches(b *testing.B, data []byte, options Options, batch *engine.Batch, use func()) {
	r, err := NewReader("in", bytes.NewReader(data), options)
	if err != nil {
		b.Fatal(err)
	}
	defer r.Close()
	for err == nil {
		batch.Reset()
		err = r.Read(b.Context(), batch, benchBatch)
		use()
	}
	if !errors.Is(err, io.EOF) || r.Counts().Edges != benchEdges {
		b.Fatal(r.Counts(), err)
	}
}

func BenchmarkRead(b *testing.B) {
	date := func(i int) string { return time.Unix(1_700_000_000+int64(i), 0).UTC().Format(time.RFC3339) }
	for _, c := range []struct {
		name string
		line func(u, v, i int) string
		gzip bool
	}{
		{"integers", integerPair, false},
		{"integers-gzip", integerPair, true},
		{"integers-time", func(u, v, i int) string { return fmt.Sprintf("%d %d %d\n", u, v, 1_700_000_000+i) }, false},
		{"csv-dates", func(u, v, i int) string { return fmt.Sprintf("acct-%d,acct-%d,%d.25,%s\r\n", u, v, i%997, date(i)) }, false},
		{"csv-quoted", func(u, v, _ int) string { return fmt.Sprintf("\"Müller, %d\",\"Smith, %d\"\n", u, v) }, false},
		{"jsonl", func(u, v, i int) string {
			return fmt.Sprintf("{\"u\":\"%d\",\"v\":\"%d\",\"t\":%d}\n", u, v, 1_700_000_000+i)
		}, false},
	} {
		b.Run(c.name, func(b *testing.B) {
			data := benchFile(c.line)
			if c.gzip {
				data = []byte(gzipped(string(data)))
			}
			var batch engine.Batch
			b.ReportAllocs()
			for b.Loop() {
				readBatches(b, data, Options{Needs: timed}, &batch, func() {})
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*benchEdges), "ns/edge")
		})
	}
}

// BenchmarkReadAgainstEngine reports how many times faster an integer list is parsed than inserted.
func BenchmarkReadAgainstEngine(b *testing.B) {
	data := benchFile(integerPair)
	graph, err := engine.New(engine.Config{Window: engine.Window{Kind: engine.WindowCount, Count: 4 * benchVertices}})
	if err != nil {
		b.Fatal(err)
	}
	var batch engine.Batch
	var inserting time.Duration
	for b.Loop() {
		readBatches(b, data, Options{}, &batch, func() {
			start := time.Now()
			if _, err := graph.Insert(&batch); err != nil {
				b.Fatal(err)
			}
			inserting += time.Since(start)
		})
	}
	b.ReportMetric(float64(inserting)/float64(b.Elapsed()-inserting), "insert/parse")
}
