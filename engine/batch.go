package engine

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"
	"unicode/utf8"
)

// Batch is a list of edges, stored by column so that filling it again allocates nothing.
// The zero value is empty and ready. Adding never fails: [Batch.Validate] finds bad edges.
type Batch struct {
	names   []byte
	ends    []uint32  // name i is names[ends[i-1]:ends[i]]; edge i has names 2i and 2i+1
	times   []int64   // empty while no edge has a time
	weights []float64 // empty while no edge has a weight
}

// NewBatch returns a batch of the given edges.
func NewBatch(edges ...Edge) *Batch {
	b := new(Batch)
	for _, edge := range edges {
		b.Add(edge)
	}
	return b
}

// Add appends an edge.
func (b *Batch) Add(edge Edge) {
	weight := edge.Weight
	if weight == 0 && !edge.HasWeight {
		weight = NoWeight()
	}
	b.names = append(append(b.names, edge.U...), edge.V...)
	b.finishEdge(len(edge.V), weight, toNanos(edge.Time))
}

// AddBytes appends an edge, copying its names. Pass [NoWeight] and [NoTime] for what it lacks.
func (b *Batch) AddBytes(u, v []byte, weight float64, unixNano int64) {
	b.names = append(append(b.names, u...), v...)
	b.finishEdge(len(v), weight, unixNano)
}

func (b *Batch) finishEdge(lenV int, weight float64, unixNano int64) {
	before := b.Len()
	b.ends = append(b.ends, uint32(len(b.names)-lenV), uint32(len(b.names)))
	if unixNano != NoTime || len(b.times) > 0 {
		b.times = append(padded(b.times, before, NoTime), unixNano)
	}
	if hasWeight(weight) || len(b.weights) > 0 {
		b.weights = append(padded(b.weights, before, NoWeight()), weight)
	}
}

func padded[T int64 | float64](column []T, n int, absent T) []T {
	for len(column) < n {
		column = append(column, absent)
	}
	return column
}

// Len returns the number of edges.
func (b *Batch) Len() int { return len(b.ends) / 2 }

// Size returns an upper bound on the length of the batch's encoding, in O(1).
func (b *Batch) Size() int {
	const header, nameLength = 2 + binary.MaxVarintLen64, 2
	return header + len(b.names) + nameLength*len(b.ends) + binary.MaxVarintLen64*(len(b.times)+len(b.weights))
}

// Reset empties the batch and keeps its memory.
func (b *Batch) Reset() {
	*b = Batch{b.names[:0], b.ends[:0], b.times[:0], b.weights[:0]}
}

// Edge returns edge i.
func (b *Batch) Edge(i int) Edge {
	return makeEdge(string(b.name(2*i)), string(b.name(2*i+1)), b.weight(i), b.time(i), 0)
}

// EdgeBytes returns edge i as [Batch.AddBytes] takes it. The names are valid until the batch changes.
func (b *Batch) EdgeBytes(i int) (u, v []byte, weight float64, unixNano int64) {
	return b.name(2 * i), b.name(2*i + 1), b.weight(i), b.time(i)
}

func (b *Batch) name(i int) []byte {
	start := uint32(0)
	if i > 0 {
		start = b.ends[i-1]
	}
	return b.names[start:b.ends[i]:b.ends[i]]
}

func (b *Batch) time(i int) int64 {
	if len(b.times) == 0 {
		return NoTime
	}
	return b.times[i]
}

func (b *Batch) weight(i int) float64 {
	if len(b.weights) == 0 {
		return NoWeight()
	}
	return b.weights[i]
}

// Stamp gives the time now to each edge that has none.
func (b *Batch) Stamp(now time.Time) {
	stamp := toNanos(now)
	b.times = padded(b.times, b.Len(), NoTime)
	for i, t := range b.times {
		if t == NoTime {
			b.times[i] = stamp
		}
	}
}

// MaxTime returns the latest time in the batch in Unix nanoseconds, or [NoTime] if no edge has one.
func (b *Batch) MaxTime() int64 {
	latest := NoTime
	for _, t := range b.times {
		latest = max(latest, t)
	}
	return latest
}

// Validate reports what no graph would take: an empty or overlong name, one that is not UTF-8,
// a weight that is not finite, or a time out of range. A bad edge is reported as an [*EdgeError].
func (b *Batch) Validate() error {
	if b.Len() > MaxBatchEdges || uint64(len(b.names)) > math.MaxUint32 {
		return errorf(ErrInvalid, "the batch has %d edges and %d bytes of names; split it to at most %d edges and 4 GiB",
			b.Len(), len(b.names), MaxBatchEdges)
	}
	if err := b.validateNames(); err != nil {
		return err
	}
	for i, t := range b.times {
		if !validTime(t) && t != NoTime {
			return &EdgeError{i, "its time is outside the years 1700 to 2199; check the time's unit"}
		}
	}
	for i, weight := range b.weights {
		if !validWeight(weight) {
			return &EdgeError{i, fmt.Sprintf("its weight is %v; give a finite number", weight)}
		}
	}
	return nil
}

func (b *Batch) validateNames() error {
	// Valid text cut only where a character starts is valid in every piece.
	allText := utf8.Valid(b.names)
	start := uint32(0)
	for i, end := range b.ends {
		switch length := end - start; {
		case length == 0:
			return &EdgeError{i / 2, "a vertex name is empty; name both ends"}
		case length > MaxNameLen:
			return &EdgeError{i / 2, fmt.Sprintf("a vertex name has %d bytes; shorten it to %d", length, MaxNameLen)}
		case allText && (int(end) == len(b.names) || utf8.RuneStart(b.names[end])):
		case !utf8.Valid(b.names[start:end]):
			return &EdgeError{i / 2, fmt.Sprintf("the vertex name %.40q is not UTF-8; convert it", b.names[start:end])}
		}
		start = end
	}
	return nil
}
