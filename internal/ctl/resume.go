package ctl

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"

	"github.com/cespare/xxhash/v2"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

// A checkpoint is checkpointMagic, then the number of edges sent under the producer's name and
// their hash, each in 8 little-endian bytes. The graph stores it in the same step as a batch.
//
// It describes edges, not bytes or batches, so that a run can resume with another --batch, from a
// file that has grown or been compressed, or from a pipe. The hash guards against mistakes only.
const (
	checkpointMagic = "ctl\x01"
	checkpointSize  = len(checkpointMagic) + 16
)

// resumption follows a named producer's input: it passes over the edges that the graph already
// has, checks that they are the same ones, and makes the checkpoints of the rest.
type resumption struct {
	producer string
	stored   []byte // the checkpoint that the graph had
	already  uint64 // the edges that it covers

	edges   uint64
	hash    *xxhash.Digest
	scratch []byte
}

func resume(producer string, state *api.Producer) (*resumption, error) {
	r := &resumption{producer: producer, stored: state.GetCheckpoint(), hash: xxhash.New()}
	switch {
	case state.GetSequence() == 0:
	case state.GetEvicted():
		return nil, badInput(fmt.Errorf("producer %q has been idle while many others wrote, and the graph no longer knows where it stopped; "+
			"nothing was sent. Ingest the rows that the graph lacks under a new --producer name", producer))
	case len(r.stored) != checkpointSize || !bytes.HasPrefix(r.stored, []byte(checkpointMagic)):
		return nil, badInput(fmt.Errorf("producer %q was last used by another program, or a later version of this one; choose another --producer name", producer))
	default:
		r.already = binary.LittleEndian.Uint64(r.stored[len(checkpointMagic):])
	}
	return r, nil
}

// next takes in a batch, which must not straddle r.already. It returns the batch's checkpoint, or
// nil if the graph has the batch.
func (r *resumption) next(batch *engine.Batch) (checkpoint []byte, err error) {
	r.scratch = r.scratch[:0]
	for i := range batch.Len() {
		u, v, weight, unixNano := batch.EdgeBytes(i)
		r.scratch = binary.LittleEndian.AppendUint32(r.scratch, uint32(len(u)<<16|len(v)))
		r.scratch = binary.LittleEndian.AppendUint64(r.scratch, math.Float64bits(weight))
		r.scratch = binary.LittleEndian.AppendUint64(r.scratch, uint64(unixNano))
		r.scratch = append(append(r.scratch, u...), v...)
	}
	_, _ = r.hash.Write(r.scratch) // it cannot fail
	r.edges += uint64(batch.Len())
	checkpoint = binary.LittleEndian.AppendUint64([]byte(checkpointMagic), r.edges)
	checkpoint = binary.LittleEndian.AppendUint64(checkpoint, r.hash.Sum64())
	switch {
	case r.edges > r.already:
		return checkpoint, nil
	case r.edges == r.already && !bytes.Equal(checkpoint, r.stored):
		return nil, r.differs("this input starts with different ones")
	}
	return nil, nil
}

// finish checks, at the end of the input, that it was not shorter than what the graph has.
func (r *resumption) finish() error {
	if r.edges < r.already {
		return r.differs(fmt.Sprintf("this input has only %d", r.edges))
	}
	return nil
}

func (r *resumption) differs(how string) error {
	return badInput(fmt.Errorf("producer %q has already sent %s, and %s. To resume, give the same files and flags as before; "+
		"for a different file, choose another --producer name", r.producer, plural(r.already, "edge"), how))
}
