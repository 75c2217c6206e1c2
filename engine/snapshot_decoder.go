package engine

import (
	"math"
	"slices"
	"unicode/utf8"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/wire"
	"github.com/spanwin/spanwin/engine/msf"
)

// decoder rebuilds a graph from a snapshot's body. A checksum catches accidents only, so it also
// checks every invariant that later code relies on. A vertex's number is its place in the snapshot.
type decoder struct {
	*wire.Reader
	state *state
}

func (d *decoder) body(forest msf.Kind, workers int) {
	config := readConfig(d.Reader)
	config.Forest = forest
	var err error
	if d.state, err = newState(config, workers); err != nil {
		d.Fail(err.Error())
		return
	}
	d.position()
	d.names()
	d.forest()
	d.loops()
	for _, m := range d.state.monitors {
		if d.Err() == nil {
			m.decode(d)
		}
	}
}

// limit returns the highest stamp that has expired.
func (d *decoder) limit() int64 { return d.state.limit(d.state.config.Window) }

func (d *decoder) position() {
	p := position{accepted: d.Uint(), late: d.Uint(), expired: d.Uint(), watermark: d.Int()}
	if p.accepted > math.MaxInt64/2 || p.late > p.accepted || p.expired > p.accepted || (p.watermark != NoTime && !validTime(p.watermark)) {
		d.Fail("its counters contradict each other")
		return
	}
	d.state.position = p
}

func (d *decoder) names() {
	count := d.Count(2)
	if count > MaxVertices {
		d.Fail("it has too many vertices")
		return
	}
	vertices := &d.state.vertices
	if count > 0 {
		vertices.Reserve(count)
	}
	var block [snapshotBlock][]byte
	for ; count > 0; count -= len(block) {
		names := block[:min(count, len(block))]
		for i := range names {
			if names[i] = d.Bytes(d.Uint()); len(names[i]) == 0 || len(names[i]) > MaxNameLen || !utf8.Valid(names[i]) {
				d.Fail("a vertex name is empty, too long or not UTF-8")
				return
			}
		}
		vertices.ExpectNames(names)
		for _, name := range names {
			if _, added := vertices.Intern(name); !added {
				d.Fail("a vertex name is repeated")
				return
			}
		}
	}
}

// edges reads what encoder.edges wrote. Each edge is live, with a finite or absent weight, and
// between vertices of the graph. After a failure there are none.
func (d *decoder) edges() []msf.Edge {
	edges, flags := mem.Make[msf.Edge](d.Count(3)), d.Uint()
	if flags >= edgesFlagsEnd {
		d.Fail("a list of edges has unknown flags")
	}
	s, limit := d.state, d.limit()
	byTime := s.config.order() == msf.ByTime
	var seq uint64
	var t int64
	for i := range edges {
		u, v := d.Uint(), d.Uint()
		seq += uint64(d.Int())
		edge := msf.Edge{U: uint32(u), V: uint32(v), Seq: seq, Time: NoTime, Weight: NoWeight()}
		if flags&edgesHaveTimes != 0 {
			t += d.Int()
			edge.Time = t
		}
		if flags&edgesHaveWeights != 0 {
			edge.Weight = d.Float()
		}
		switch {
		case max(u, v) >= uint64(s.vertices.Len()):
			d.Fail("an edge has an unknown vertex")
		case seq == 0 || seq > s.accepted || (edge.Time != NoTime && !validTime(edge.Time)) || !validWeight(edge.Weight):
			d.Fail("an edge has an impossible sequence number, time or weight")
		case byTime && (edge.Time <= limit || edge.Time > s.watermark), !byTime && int64(seq) <= limit:
			d.Fail("an edge is outside the window")
		}
		if d.Err() != nil {
			return nil
		}
		edges[i] = edge
	}
	return edges
}

func (d *decoder) forest() {
	s, edges := d.state, d.edges()
	s.forest.Expire(d.limit(), nil)
	mustInsert(s.forest, edges, nil)
	if s.forest.Len() != len(edges) {
		d.Fail("its forest has a cycle")
	}
	order := s.config.order()
	var ends []uint32
	for block := range slices.Chunk(edges, snapshotBlock) { // no edge is a loop, which would have counted as a cycle
		ends = appendEnds(ends[:0], block)
		s.vertices.Expect(ends)
		for i, v := range ends {
			s.vertices.Touch(v, order.Stamp(block[i/2]))
		}
	}
}

func (d *decoder) loops() {
	vertices, limit := &d.state.vertices, d.limit()
	place := uint64(0)
	for range d.Count(2) {
		place += min(d.Uint(), math.MaxUint32)
		stamp := limit + int64(d.Uint())
		if place >= uint64(vertices.Len()) || stamp <= limit {
			d.Fail("a loop has an unknown vertex or has expired")
			return
		}
		vertices.Touch(uint32(place), stamp)
		vertices.queue(uint32(place))
	}
	if !vertices.keep && vertices.CountAfter(limit) != vertices.Len() {
		d.Fail("a vertex has no live edge")
	}
}
