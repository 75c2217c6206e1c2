package fsm

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"sync"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm/internal/retry"
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	batches    = sync.Pool{New: func() any { return new(engine.Batch) }}
)

// write applies an insert, expire or advance. Writes to different graphs may run at once.
func (m *Machine) write(c *command) Result {
	g, err := m.served(c.ref)
	if err != nil {
		return Result{Err: err}
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	var result Result
	if c.kind == kindAdvance {
		result.Err = g.engine.Advance(time.Unix(0, c.batch.Now))
		result.Watermark = g.engine.Stats().Watermark
	} else {
		result = g.writeOnce(c)
	}
	if errors.Is(result.Err, engine.ErrVersion) {
		// A replica of a later release applies this batch, so refusing it would make the two differ.
		m.halt(classify(result.Err))
	}
	g.recount()
	g.notify()
	return result
}

// writeOnce applies an insert or expire if it is its producer's next.
func (g *Graph) writeOnce(c *command) Result {
	from := c.batch.Origin
	if err := from.Check(c.batch.Checkpoint); err != nil {
		return Result{Err: err}
	}
	if from.Producer == "" {
		answer, err := g.perform(c)
		return resultOf(answer, Producer{}, err)
	}
	record := g.producers.Lookup(from.Producer)
	switch {
	case from.Sequence <= record.Sequence:
		return repeat(record, c)
	case record.Sequence == 0 && from.Sequence > 1:
		return Result{Err: fmt.Errorf("%w: write %d of %q came first; a producer starts at 1",
			ErrUnknownProducer, from.Sequence, from.Producer)}
	case from.Sequence > record.Sequence+1:
		return Result{Err: fmt.Errorf("%w: producer %q sent write %d, and its next is %d; send them in order",
			ErrSequenceGap, from.Producer, from.Sequence, record.Sequence+1)}
	}
	// Without this, a pipelined batch could be applied behind another writer's, in place of its own predecessor.
	if last, held := record.Answer(record.Sequence); held && c.batch.Follows != 0 && c.batch.Follows != last.Fingerprint {
		return Result{Err: reused(from.Producer, record.Sequence, record)}
	}
	answer, err := g.perform(c)
	if err != nil {
		return Result{Err: err}
	}
	checkpoint := c.batch.Checkpoint
	if c.kind == kindExpire {
		checkpoint = record.Checkpoint
	}
	answer.Fingerprint = c.fingerprint()
	return resultOf(answer, totalsOf(g.producers.Add(record, checkpoint, answer)), nil)
}

func repeat(record *retry.Record, c *command) Result {
	answer, held := record.Answer(c.batch.Sequence)
	if held && answer.Fingerprint != c.fingerprint() {
		return Result{Err: reused(c.batch.Producer, c.batch.Sequence, record)}
	}
	result := resultOf(answer, totalsOf(record), nil)
	result.Duplicate = true
	return result
}

func reused(producer string, sequence uint64, record *retry.Record) error {
	return fmt.Errorf("%w: write %d of producer %q was a different one, and its next is %d; give each writer a name of its own",
		ErrSequenceReused, sequence, producer, record.Sequence+1)
}

func resultOf(a retry.Answer, p Producer, err error) Result {
	return Result{Err: err, Accepted: a.Accepted, Late: a.Late, FirstSeq: a.FirstSeq, Expired: a.Expired, Producer: p}
}

// Fingerprint is a checksum of what the client chose, and of nothing that a leader adds anew to
// each attempt. It tells a retry from a different write under the same number.
func (b *Batch) Fingerprint() uint32 { return crc32.Checksum(b.Packed, castagnoli) }

func (c *command) fingerprint() uint32 {
	if c.kind == kindExpire {
		// No encoded batch starts with a zero byte.
		return crc32.Checksum(binary.AppendUvarint([]byte{0}, c.number), castagnoli)
	}
	return c.batch.Fingerprint()
}

func (g *Graph) perform(c *command) (retry.Answer, error) {
	if c.kind == kindExpire {
		expired, err := g.engine.Expire(c.number)
		return retry.Answer{Expired: expired}, err
	}
	return g.insert(&c.batch)
}

func (g *Graph) insert(b *Batch) (retry.Answer, error) {
	edges := batches.Get().(*engine.Batch)
	defer batches.Put(edges)
	if err := edges.UnmarshalBinary(b.Packed); err != nil {
		return retry.Answer{}, err
	}
	now := time.Unix(0, b.Now)
	if g.spec.Window.Kind == engine.WindowTime {
		edges.Stamp(now)
	}
	// An idle graph gets no ticks, so its watermark catches up here, before any edge is judged late.
	if g.spec.WallClock {
		if err := g.engine.Advance(now); err != nil {
			return retry.Answer{}, err
		}
		g.recount()
	}
	receipt, err := g.insertWithin(edges, b)
	if err != nil {
		return retry.Answer{}, err
	}
	if g.spec.WallClock {
		g.newest = max(g.newest, edges.MaxTime())
	}
	return retry.Answer{Accepted: receipt.Accepted, Late: receipt.Late, FirstSeq: receipt.FirstSeq}, nil
}

// insertWithin gives the graph what the tenant's quota and the node's memory leave for it.
func (g *Graph) insertWithin(edges *engine.Batch, b *Batch) (engine.Receipt, error) {
	// The engine reads 0 as no bound. A bound of 1 is as good as one of 0, except in an empty graph.
	var share engine.Quota
	if b.Quota.Vertices > 0 {
		left := remainder(b.Quota.Vertices, b.Elsewhere.Vertices, g.account.vertices.Load()-g.charged.Vertices)
		if left == 0 && g.charged.Vertices == 0 && edges.Len() > 0 {
			return engine.Receipt{}, &QuotaError{g.account.name, "vertices", b.Quota.Vertices}
		}
		share.Vertices = max(left, 1)
	}
	if b.Quota.Bytes > 0 {
		share.Bytes = max(remainder(b.Quota.Bytes, b.Elsewhere.Bytes, g.account.bytes.Load()-g.charged.Bytes), 1)
	}
	bound := share
	if b.Ceiling > 0 && (share.Bytes == 0 || b.Ceiling < share.Bytes) {
		bound.Bytes = b.Ceiling
	}
	receipt, err := g.engine.InsertWithin(edges, bound)

	// The engine knows only this graph's share, so its refusal is restated in the caller's terms.
	switch over, ok := errors.AsType[*engine.QuotaError](err); {
	case !ok:
	case over.Resource == "memory" && share.Bytes > 0 && over.Needed > share.Bytes:
		err = &QuotaError{g.account.name, "bytes", b.Quota.Bytes}
	case over.Resource == "memory":
		err = ErrNoRoom
	case over.Limit == share.Vertices:
		err = &QuotaError{g.account.name, "vertices", b.Quota.Vertices}
	}
	return receipt, err
}

func remainder(quota, elsewhere, siblings uint64) uint64 {
	quota -= min(quota, elsewhere)
	return quota - min(quota, siblings)
}
