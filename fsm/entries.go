package fsm

import (
	"fmt"
	"math"

	"github.com/spanwin/spanwin/fsm/internal/entry"
	"github.com/spanwin/spanwin/fsm/internal/retry"
	"github.com/spanwin/spanwin/fsm/internal/wire"
)

// Entry kinds. Their numbers are part of the log format.
const (
	kindNoOp     = 1
	kindCreate   = 2
	kindDelete   = 3
	kindInsert   = 4
	kindExpire   = 5
	kindAdvance  = 6
	kindTick     = 7
	kindDigest   = 8
	kindFreeze   = 9
	kindThaw     = 10
	kindChunk    = 11
	kindSeal     = 12
	kindActivate = 13
	kindAbort    = 14
	kindDrop     = 15
)

// fieldsRoom is enough for the numbers and lengths of any entry, so that building one allocates once.
const fieldsRoom = 128

// Ref names a graph under one ownership epoch.
type Ref struct {
	ID    uint64
	Epoch uint64
}

// Usage is an amount of what quotas count.
type Usage struct {
	Vertices uint64
	Bytes    uint64
}

// Origin identifies a write, so that it applies once. The zero value is an anonymous write.
type Origin struct {
	Producer string
	Sequence uint64
}

// Batch is a batch of edges with all that the leader decided about it.
type Batch struct {
	Origin
	Checkpoint []byte // kept for the producer
	Packed     []byte // in the encoding of engine.Batch
	Follows    uint32 // if not 0, the [Batch.Fingerprint] that the producer's previous write must have
	Now        int64  // the leader's clock, in Unix nanoseconds
	Quota      Usage  // the tenant's; a zero field sets no bound
	Elsewhere  Usage  // what the tenant uses in other groups
	Ceiling    uint64 // if not 0, the most bytes of this graph for which the leader has memory
}

// Check reports whether the origin, and a checkpoint sent with it, are within the limits.
func (o Origin) Check(checkpoint []byte) error {
	switch {
	case len(o.Producer) > retry.MaxName:
		return fmt.Errorf("%w: the producer's name has %d bytes, and the limit is %d", ErrMalformed, len(o.Producer), retry.MaxName)
	case len(checkpoint) > retry.MaxCheckpoint:
		return fmt.Errorf("%w: the checkpoint has %d bytes, and the limit is %d", ErrMalformed, len(checkpoint), retry.MaxCheckpoint)
	case o.Producer == "" && (o.Sequence != 0 || len(checkpoint) > 0):
		return fmt.Errorf("%w: a sequence or a checkpoint needs a producer", ErrMalformed)
	case o.Producer != "" && o.Sequence == 0:
		return fmt.Errorf("%w: a producer's writes need a sequence, counted from 1", ErrMalformed)
	}
	return nil
}

// Digest returns an entry at which each replica takes a digest. See [Machine.DigestAt].
func Digest() []byte { return entry.Seal(entry.Start(kindDigest, 0)) }

// Create returns an entry that makes an empty graph, whose full name is "tenant/name".
func Create(ref Ref, name string, spec Spec) []byte {
	return entry.Seal(spec.append(wire.AppendBytes(start(kindCreate, ref, len(name)), name)))
}

// Delete returns an entry that removes a graph for good, in whatever state it is.
func Delete(id uint64) []byte { return step(kindDelete, Ref{ID: id}) }

// Insert returns an entry that inserts a batch, whole or not at all.
func Insert(ref Ref, b Batch) []byte {
	e := start(kindInsert, ref, len(b.Producer)+len(b.Checkpoint)+len(b.Packed))
	e = wire.AppendBytes(b.append(e), b.Checkpoint)
	e = wire.AppendInt(wire.AppendUint(e, uint64(b.Follows)), b.Now)
	e = wire.AppendUint(b.Elsewhere.append(b.Quota.append(e)), b.Ceiling)
	return entry.Seal(append(e, b.Packed...))
}

// Expire returns an entry that expires a graph's n oldest edges.
func Expire(ref Ref, from Origin, n uint64) []byte {
	return entry.Seal(wire.AppendUint(from.append(start(kindExpire, ref, len(from.Producer))), n))
}

// Advance returns an entry that raises a graph's watermark to a time in Unix nanoseconds.
func Advance(ref Ref, to int64) []byte {
	return entry.Seal(wire.AppendInt(start(kindAdvance, ref, 0), to))
}

// Tick returns an entry that advances every wall-clock graph that has edges left to expire.
func Tick(now int64) []byte {
	return entry.Seal(wire.AppendInt(entry.Start(kindTick, fieldsRoom), now))
}

// Freeze returns an entry that stops the source serving a graph, for the move to ref.Epoch.
func Freeze(ref Ref) []byte { return step(kindFreeze, ref) }

// Thaw returns an entry that calls a move off at its source, which then serves the graph at
// ref.Epoch. It needs no earlier Freeze.
func Thaw(ref Ref) []byte { return step(kindThaw, ref) }

// Activate returns an entry that makes the target serve an imported graph. It cannot fail
// between a successful [Import] and an Abort or Delete.
func Activate(ref Ref) []byte { return step(kindActivate, ref) }

// Abort returns an entry that discards an import at its target, and refuses any part of it that
// comes later. It fails with [ErrActive] if the graph has been activated.
func Abort(ref Ref) []byte { return step(kindAbort, ref) }

// Drop returns an entry that discards the source's frozen copy, once the move is decided.
func Drop(ref Ref) []byte { return step(kindDrop, ref) }

func step(kind byte, ref Ref) []byte { return entry.Seal(start(kind, ref, 0)) }

func start(kind byte, ref Ref, size int) []byte {
	return ref.append(entry.Start(kind, fieldsRoom+size))
}

func (r Ref) append(b []byte) []byte { return wire.AppendUint(wire.AppendUint(b, r.ID), r.Epoch) }

func readRef(in *wire.Reader) Ref { return Ref{in.Uint(), in.Uint()} }

func (u Usage) append(b []byte) []byte {
	return wire.AppendUint(wire.AppendUint(b, u.Vertices), u.Bytes)
}

func readUsage(in *wire.Reader) Usage { return Usage{in.Uint(), in.Uint()} }

func (o Origin) append(b []byte) []byte {
	return wire.AppendUint(wire.AppendBytes(b, o.Producer), o.Sequence)
}

func readOrigin(in *wire.Reader) Origin { return Origin{in.Text(), in.Uint()} }

// command is a decoded entry. Which fields are set depends on its kind.
type command struct {
	kind   byte
	ref    Ref
	batch  Batch  // insert; the origin of an expire; the time of an advance or tick
	number uint64 // edges to expire, a chunk's offset, or an image's size
	name   string // create, seal
	spec   Spec   // create
	data   []byte // chunk
	err    error  // the entry is malformed, and is refused
}

// decode fails only for an entry that must halt the machine, since other replicas may apply it.
func decode(data []byte) (command, error) {
	if len(data) == 0 {
		return command{kind: kindNoOp}, nil
	}
	kind, body, err := entry.Open(data)
	if err != nil {
		return command{}, classify(err)
	}
	c, in := command{kind: kind}, wire.NewReader(body)
	if kind != kindNoOp && kind != kindDigest && kind != kindTick {
		c.ref = readRef(in)
	}
	switch kind {
	case kindNoOp, kindDigest, kindDelete, kindFreeze, kindThaw, kindActivate, kindAbort, kindDrop:
	case kindCreate:
		c.name, c.spec = in.Text(), readSpec(in)
	case kindInsert:
		c.batch = Batch{
			Origin: readOrigin(in), Checkpoint: in.Bytes(), Follows: uint32(in.UintTo(math.MaxUint32)), Now: in.Int(),
			Quota: readUsage(in), Elsewhere: readUsage(in), Ceiling: in.Uint(), Packed: in.Rest(),
		}
	case kindExpire:
		c.batch.Origin, c.number = readOrigin(in), in.Uint()
	case kindAdvance, kindTick:
		c.batch.Now = in.Int()
	case kindChunk:
		c.number, c.data = in.Uint(), in.Rest()
	case kindSeal:
		c.name, c.number = in.Text(), in.Uint()
	default:
		return command{}, fmt.Errorf("%w: an entry of kind %d; upgrade this node", ErrVersion, kind)
	}
	if in.Finish() != nil {
		c.err = fmt.Errorf("%w: an entry of kind %d cannot be decoded", ErrMalformed, kind)
	}
	return c, nil
}
