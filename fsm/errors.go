package fsm

import (
	"errors"
	"fmt"
)

var (
	// ErrNotHere reports that the group does not serve the graph at that epoch: it was deleted,
	// it is moving, or the caller's route is out of date. Nothing was changed.
	ErrNotHere = errors.New("the graph is not served by this group")
	// ErrStale reports a step of a creation, move or restore that is already over.
	ErrStale = errors.New("the step belongs to an earlier attempt")
	// ErrActive reports an attempt to abort or overwrite a graph that is being served.
	ErrActive = errors.New("the graph is active in this group")
	// ErrIncomplete reports a step that came before the one that it needs.
	ErrIncomplete = errors.New("an earlier step is missing")

	// ErrSequenceGap reports a write that is past its producer's next.
	ErrSequenceGap = errors.New("a write is missing")
	// ErrUnknownProducer reports a write past the first from a producer that the graph does not know.
	ErrUnknownProducer = errors.New("unknown producer")
	// ErrSequenceReused reports a write that differs from the one applied under its number.
	ErrSequenceReused = errors.New("a sequence number was used twice")

	// ErrNoRoom reports a batch that was refused whole because of its [Batch.Ceiling].
	ErrNoRoom = errors.New("the batch needs more memory than the node has free; send smaller batches, or give the node more")

	// ErrMalformed reports an intact entry whose content makes no sense. Every replica refuses it alike.
	ErrMalformed = errors.New("malformed request")
	// ErrCorrupt reports a damaged entry, snapshot or graph image.
	ErrCorrupt = errors.New("damaged data")
	// ErrVersion reports an entry, snapshot or graph image that only a later release can read.
	ErrVersion = errors.New("unknown format")
	// ErrHalted reports a machine that met an entry which it could neither apply nor refuse.
	ErrHalted = errors.New("the group has stopped on this node")

	// ErrNoDigest reports that the machine took no digest at an index, or no longer holds it.
	ErrNoDigest = errors.New("no digest was kept at that index")
)

// QuotaError reports a batch that was refused whole because of its tenant's quota.
type QuotaError struct {
	tenant string
	Quota  string // "vertices" or "bytes"
	limit  uint64
}

func (e *QuotaError) Error() string {
	return fmt.Sprintf("the batch would take tenant %q over its quota of %d %s; expire edges, delete a graph or raise the quota",
		e.tenant, e.limit, e.Quota)
}
