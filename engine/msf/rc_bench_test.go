package msf

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine/internal/linkcut"
)

const raceVertices = 1 << 20

// race gives one stream of uniformly random edges to a link-cut tree and to forests, in turns, so
// that all meet the same load on the machine and hold the same spanning forest throughout.
type race struct {
	b       *testing.B
	order   Order
	random  *rand.Rand
	seq     uint64
	edges   []Edge
	linkCut *linkcut.Forest
}

// draw makes the next edges of the stream. Weights are whole numbers, so that keys can hold them exactly.
func (r *race) draw(count int) {
	r.edges = r.edges[:0]
	for range count {
		r.seq++
		edge := Edge{U: r.random.Uint32N(raceVertices), V: r.random.Uint32N(raceVertices), Seq: r.seq}
		if r.order == ByWeight {
			edge.Weight = float64(r.random.Uint32())
		}
		r.edges = append(r.edges, edge)
	}
}

func (r *race) key(edge Edge) linkcut.Key {
	if r.order == ByWeight {
		return uint64(edge.Weight)<<32 | edge.Seq
	}
	return ^edge.Seq
}

func (r *race) runLinkCut() time.Duration {
	start := time.Now()
	for _, edge := range r.edges {
		r.linkCut.Insert(edge.U, edge.V, r.key(edge))
	}
	return time.Since(start)
}

func (r *race) run(forest *Forest, l int) time.Duration {
	start := time.Now()
	for batch := range slices.Chunk(r.edges, l) {
		if err := forest.Insert(batch, nil); err != nil {
			r.b.Fatal(err)
		}
	}
	return time.Since(start)
}

// warm returns a new forest that has taken the edges last drawn.
func (r *race) warm(kind Kind, workers int) *Forest {
	forest, err := New(Options{Order: r.order, Kind: kind, Workers: workers})
	if err != nil {
		r.b.Fatal(err)
	}
	r.run(forest, 1<<14)
	return forest
}

// BenchmarkAgainstLinkCut times insertions into a forest of 2^20 vertices that has already taken 2n
// edges. By recency every edge enters and evicts another, which is the worst case. By weight ever
// fewer do, so there only the ratios can be compared between batch sizes.
func BenchmarkAgainstLinkCut(b *testing.B) {
	for _, stream := range []struct {
		name  string
		order Order
		sizes []int
	}{
		{"recency", BySeq, []int{1, 16, 256, 4096, 16384, 65536, raceVertices}},
		{"weight", ByWeight, []int{1, 256, 16384, raceVertices}},
	} {
		b.Run(stream.name, func(b *testing.B) {
			r := &race{b: b, order: stream.order, random: rand.New(rand.NewPCG(1, 2)), linkCut: linkcut.New(raceVertices)}
			r.draw(2 * raceVertices)
			r.runLinkCut()
			alone, together, merged := r.warm(RC, 1), r.warm(RC, 0), r.warm(Merge, 0)
			for _, l := range stream.sizes {
				b.Run(fmt.Sprintf("l=%d", l), func(b *testing.B) { r.measure(b, l, alone, together, merged) })
			}
		})
	}
}

func (r *race) measure(b *testing.B, l int, alone, together, merged *Forest) {
	// From 4096 up a run spans a compaction of the log, which is then no longer a negligible share.
	turn, edges := max(l, 1<<16), raceVertices
	if l < 4096 {
		edges = 2 * turn
	}
	var linkCut, one, all, merge time.Duration
	for b.Loop() {
		for range edges / turn {
			r.draw(turn)
			linkCut += r.runLinkCut()
			one += r.run(alone, l)
			all += r.run(together, l)
			merge += r.run(merged, l)
		}
	}
	u, v := r.edges[0].U, r.edges[1].U
	if heaviest, found := together.Heaviest(u, v); found && r.key(heaviest) != r.linkCut.Heaviest(u, v) {
		b.Fatal("the RC tree and the link-cut tree hold different forests")
	}
	perEdge := func(d time.Duration) float64 { return float64(d) / float64(b.N*edges) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(perEdge(linkCut), "linkcut-ns/edge")
	b.ReportMetric(perEdge(one), "rc1-ns/edge")
	b.ReportMetric(perEdge(all), "rc-ns/edge")
	b.ReportMetric(perEdge(merge), "merge-ns/edge")
	b.ReportMetric(float64(all)/float64(linkCut), "rc/linkcut")
	b.ReportMetric(float64(one)/float64(all), "speedup")
}

// heapAfter returns the live heap after some collections. The second frees pooled scratch space.
func heapAfter(collections int) float64 {
	for range collections {
		runtime.GC()
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkForestMemory reports the bytes for each of 2^20 vertices, edge log included, after 4n
// edges in batches of 16,384: with the scratch space that all forests share, and without it.
func BenchmarkForestMemory(b *testing.B) {
	for _, kind := range []Kind{Merge, RC} {
		b.Run(kind.String(), func(b *testing.B) {
			r := &race{b: b, order: BySeq, random: rand.New(rand.NewPCG(1, 2))}
			r.draw(4 * raceVertices)
			for b.Loop() {
				before := heapAfter(2)
				forest := r.warm(kind, 0)
				b.ReportMetric((heapAfter(1)-before)/raceVertices, "busy-B/vertex")
				b.ReportMetric((heapAfter(2)-before)/raceVertices, "idle-B/vertex")
				runtime.KeepAlive(forest)
			}
			b.ReportMetric(0, "ns/op")
		})
	}
}
