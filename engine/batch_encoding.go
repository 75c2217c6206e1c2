package engine

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/wire"
)

// An encoded batch is a version byte, a byte of flags and the edge count, then its columns: each
// name's length, the names, the times as differences, and the weights. Numbers are varints.
const (
	batchVersion = 1

	batchHasTimes   = 1 << 0
	batchHasWeights = 1 << 1
)

// AppendBinary appends the batch's compact encoding to out. The error is always nil.
func (b *Batch) AppendBinary(out []byte) ([]byte, error) {
	var flags byte
	if len(b.times) > 0 {
		flags |= batchHasTimes
	}
	if len(b.weights) > 0 {
		flags |= batchHasWeights
	}
	out = slices.Grow(out, len(b.names)+len(b.ends)+2*(len(b.times)+len(b.weights))+16)
	out = binary.AppendUvarint(append(out, batchVersion, flags), uint64(b.Len()))
	start := uint32(0)
	for _, end := range b.ends {
		out = binary.AppendUvarint(out, uint64(end-start))
		start = end
	}
	out = append(out, b.names...)
	previous := int64(0)
	for _, t := range b.times {
		out = binary.AppendVarint(out, t-previous)
		previous = t
	}
	for _, weight := range b.weights {
		out = wire.AppendFloat(out, weight)
	}
	return out, nil
}

// MarshalBinary returns the batch's compact encoding. The error is always nil.
func (b *Batch) MarshalBinary() ([]byte, error) { return b.AppendBinary(nil) }

// UnmarshalBinary replaces the batch with the one that data encodes, and keeps no reference to
// data. It takes memory in proportion to len(data), and does not validate the edges.
func (b *Batch) UnmarshalBinary(data []byte) error {
	b.Reset()
	r := wire.NewReader(data)
	if version := r.Byte(); version != batchVersion && r.Err() == nil {
		return errorf(ErrVersion, "the batch has format version %d, and this build reads version %d; upgrade Spanwin",
			version, batchVersion)
	}
	b.decodeColumns(r)
	if err := r.Finish(); err != nil {
		b.Reset()
		return errorf(ErrCorrupt, "the encoded batch is damaged: %v", err)
	}
	return nil
}

func (b *Batch) decodeColumns(r *wire.Reader) {
	flags := r.Byte()
	if flags&^(batchHasTimes|batchHasWeights) != 0 {
		r.Fail("it has unknown flags")
	}
	edges := r.Count(2)
	b.ends = slices.Grow(b.ends, 2*edges)[:2*edges]
	total := uint64(0)
	for i := range b.ends {
		total += min(r.Uint(), math.MaxUint32)
		b.ends[i] = uint32(total)
	}
	if total > math.MaxUint32 {
		r.Fail("its names are too long")
	}
	b.names = append(b.names, r.Bytes(total)...)
	if flags&batchHasTimes != 0 && r.Holds(edges) {
		b.times = slices.Grow(b.times, edges)[:edges]
		t := int64(0)
		for i := range b.times {
			t += r.Int()
			b.times[i] = t
		}
	}
	if flags&batchHasWeights != 0 && r.Holds(edges) {
		b.weights = slices.Grow(b.weights, edges)[:edges]
		for i := range b.weights {
			b.weights[i] = r.Float()
		}
	}
}
