package engine

import (
	"cmp"
	"encoding/binary"
	"io"
	"iter"
	"math"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/wire"
	"github.com/spanwin/spanwin/engine/msf"
)

// Flags of a list of edges. A field without its flag is absent from every edge.
const (
	edgesHaveTimes = 1 << iota
	edgesHaveWeights
	edgesFlagsEnd
)

// encoder writes a snapshot's body. After a failed write it does nothing more.
type encoder struct {
	to      io.Writer
	buffer  []byte
	written int64
	err     error

	view *View
	// places gives each vertex's place in the snapshot plus one. Vertex numbers depend on history,
	// so places go by first appearance in the forest, and then by name.
	places []uint32
	ends   []uint32 // scratch
}

func (e *encoder) flush() {
	if e.err == nil {
		var n int
		n, e.err = e.to.Write(e.buffer)
		e.written += int64(n)
	}
	e.buffer = e.buffer[:0]
}

func (e *encoder) flushIfFull() {
	if len(e.buffer) >= 64<<10 {
		e.flush()
	}
}

func (e *encoder) uint(n uint64)   { e.buffer = binary.AppendUvarint(e.buffer, n) }
func (e *encoder) int(n int64)     { e.buffer = binary.AppendVarint(e.buffer, n) }
func (e *encoder) float(f float64) { e.buffer = wire.AppendFloat(e.buffer, f) }

// place returns the number that a live vertex will have once the snapshot is restored.
func (e *encoder) place(v uint32) uint32 { return e.places[v] - 1 }

// body writes the settings, the position, the names, the forest, the loops and each monitor's section.
func (e *encoder) body(v *View) {
	e.view = v
	e.buffer = v.config.appendTo(e.buffer)
	e.uint(v.accepted)
	e.uint(v.late)
	e.uint(v.expired)
	e.int(v.watermark)

	forest := v.forest.Blocks()
	vertices, newest := e.placeVertices(forest)
	e.names(vertices)
	e.edgeBlocks(forest)
	e.loops(newest)
	for _, m := range v.monitors {
		m.encode(e)
	}
	e.flush()
}

// placeVertices returns the vertices by place, and by number the stamp of each one's newest forest edge.
func (e *encoder) placeVertices(forest iter.Seq[[]msf.Edge]) (vertices []uint32, newest []int64) {
	n, order := e.view.names, e.view.config.order()
	e.places = mem.Make[uint32](n.Span())
	vertices, newest = mem.Make[uint32](n.Len())[:0], mem.Make[int64](n.Span())
	for block := range forest {
		ends := e.expectPlaces(block)
		mem.Prefetch(newest, ends)
		for i, v := range ends {
			if e.places[v] == 0 {
				vertices = append(vertices, v)
				e.places[v] = uint32(len(vertices))
			}
			newest[v] = order.Stamp(block[i/2])
		}
	}
	inForest := len(vertices)
	for v, place := range e.places {
		if place == 0 && n.Has(uint32(v)) {
			vertices, newest[v] = append(vertices, uint32(v)), math.MinInt64
		}
	}
	slices.SortFunc(vertices[inForest:], n.Compare)
	for place := inForest; place < len(vertices); place++ {
		e.places[vertices[place]] = uint32(place + 1)
	}
	return vertices, newest
}

// expectPlaces lists the ends of a few edges, and asks for their places so that the cache misses overlap.
func (e *encoder) expectPlaces(edges []msf.Edge) []uint32 {
	e.ends = appendEnds(e.ends[:0], edges)
	mem.Prefetch(e.places, e.ends)
	return e.ends
}

func (e *encoder) names(vertices []uint32) {
	e.uint(uint64(len(vertices)))
	var name []byte
	for block := range slices.Chunk(vertices, snapshotBlock) {
		e.view.names.Expect(block)
		for _, vertex := range block {
			name = e.view.names.Append(name[:0], vertex)
			e.uint(uint64(len(name)))
			e.buffer = append(e.buffer, name...)
			e.flushIfFull()
		}
	}
}

// loops writes the place and stamp of each vertex whose newest live edge is a loop.
func (e *encoder) loops(newest []int64) {
	n, limit := e.view.names, e.view.limit(e.view.config.Window)
	var looped []uint32
	for v := range uint32(n.Span()) {
		if n.Has(v) && n.Last(v) > max(limit, newest[v]) {
			looped = append(looped, v)
		}
	}
	slices.SortFunc(looped, func(a, b uint32) int { return cmp.Compare(e.places[a], e.places[b]) })
	e.uint(uint64(len(looped)))
	previous := uint32(0)
	for _, v := range looped {
		e.uint(uint64(e.place(v) - previous))
		e.uint(uint64(n.Last(v) - limit))
		e.flushIfFull()
		previous = e.place(v)
	}
}

// edges writes a list of edges between live vertices, in the order given. Sequence numbers and times
// are written as differences, so a list sorted by age is the shortest.
func (e *encoder) edges(edges []msf.Edge) { e.edgeBlocks(slices.Chunk(edges, snapshotBlock)) }

func (e *encoder) edgeBlocks(blocks iter.Seq[[]msf.Edge]) {
	var count, flags uint64
	for block := range blocks {
		count, flags = count+uint64(len(block)), flags|flagsOf(block)
	}
	e.uint(count)
	e.uint(flags)
	var seq uint64
	var t int64
	for block := range blocks {
		e.expectPlaces(block)
		for i := range block {
			edge := &block[i]
			e.uint(uint64(e.place(edge.U)))
			e.uint(uint64(e.place(edge.V)))
			e.int(int64(edge.Seq - seq))
			if flags&edgesHaveTimes != 0 {
				e.int(edge.Time - t)
			}
			if flags&edgesHaveWeights != 0 {
				e.float(edge.Weight)
			}
			seq, t = edge.Seq, edge.Time
		}
		e.flushIfFull()
	}
}

func flagsOf(edges []msf.Edge) (flags uint64) {
	for i := range edges {
		if edges[i].Time != NoTime {
			flags |= edgesHaveTimes
		}
		if hasWeight(edges[i].Weight) {
			flags |= edgesHaveWeights
		}
	}
	return flags
}
