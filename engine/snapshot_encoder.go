package engine

import (
	"encoding/binary"
	"io"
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

	forest := v.forest.Edges()
	vertices, newest := e.placeVertices(forest)
	e.uint(uint64(len(vertices)))
	var name []byte
	for _, vertex := range vertices {
		name = v.names.Append(name[:0], vertex)
		e.uint(uint64(len(name)))
		e.buffer = append(e.buffer, name...)
		e.flushIfFull()
	}
	e.edges(forest)
	e.loops(vertices, newest)
	for _, m := range v.monitors {
		m.encode(e)
	}
	e.flush()
}

// placeVertices returns the vertices by place, and the stamp of each one's newest forest edge.
func (e *encoder) placeVertices(forest []msf.Edge) (vertices []uint32, newest []int64) {
	n, order := e.view.names, e.view.config.order()
	e.places = mem.Make[uint32](n.Span())
	vertices, newest = make([]uint32, 0, n.Len()), mem.Make[int64](n.Len())
	for _, edge := range forest {
		stamp := order.Stamp(edge)
		for _, v := range [...]uint32{edge.U, edge.V} {
			if e.places[v] == 0 {
				vertices = append(vertices, v)
				e.places[v] = uint32(len(vertices))
			}
			newest[e.place(v)] = stamp
		}
	}
	inForest := len(vertices)
	for v, place := range e.places {
		if place == 0 && n.Has(uint32(v)) {
			vertices = append(vertices, uint32(v))
		}
	}
	slices.SortFunc(vertices[inForest:], n.Compare)
	for place := inForest; place < len(vertices); place++ {
		e.places[vertices[place]], newest[place] = uint32(place+1), math.MinInt64
	}
	return vertices, newest
}

// loops writes the place and stamp of each vertex whose newest live edge is a loop.
func (e *encoder) loops(vertices []uint32, newest []int64) {
	n, limit := e.view.names, e.view.limit(e.view.config.Window)
	var places []int
	for place, v := range vertices {
		if n.Last(v) > max(limit, newest[place]) {
			places = append(places, place)
		}
	}
	e.uint(uint64(len(places)))
	previous := 0
	for _, place := range places {
		e.uint(uint64(place - previous))
		e.uint(uint64(n.Last(vertices[place]) - limit))
		e.flushIfFull()
		previous = place
	}
}

// edges writes a list of edges between live vertices, in the order given. Sequence numbers and times
// are written as differences, so a list sorted by age is the shortest.
func (e *encoder) edges(edges []msf.Edge) {
	var flags uint64
	for i := range edges {
		if edges[i].Time != NoTime {
			flags |= edgesHaveTimes
		}
		if hasWeight(edges[i].Weight) {
			flags |= edgesHaveWeights
		}
	}
	e.uint(uint64(len(edges)))
	e.uint(flags)
	var previous msf.Edge
	for _, edge := range edges {
		e.uint(uint64(e.place(edge.U)))
		e.uint(uint64(e.place(edge.V)))
		e.int(int64(edge.Seq - previous.Seq))
		if flags&edgesHaveTimes != 0 {
			e.int(edge.Time - previous.Time)
		}
		if flags&edgesHaveWeights != 0 {
			e.float(edge.Weight)
		}
		e.flushIfFull()
		previous = edge
	}
}
