package server

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/backup"
)

// reasons gives each kind of error its reason. The first match counts, so doubt about a write
// comes before whatever caused it.
var reasons = []struct {
	kind   error
	reason api.Reason
}{
	{cluster.ErrUnknownOutcome, api.Reason_REASON_OUTCOME_UNKNOWN},
	{cluster.ErrNotLeader, api.Reason_REASON_NOT_LEADER},
	{cluster.ErrNotWritten, api.Reason_REASON_UNAVAILABLE},
	{cluster.ErrStopped, api.Reason_REASON_UNAVAILABLE},
	{cluster.ErrUnavailable, api.Reason_REASON_UNAVAILABLE},
	{fsm.ErrHalted, api.Reason_REASON_UNAVAILABLE},
	{fsm.ErrNotHere, api.Reason_REASON_UNAVAILABLE},

	{fsm.ErrSequenceGap, api.Reason_REASON_SEQUENCE_GAP},
	{fsm.ErrUnknownProducer, api.Reason_REASON_PRODUCER_UNKNOWN},
	{fsm.ErrSequenceReused, api.Reason_REASON_PRODUCER_CONFLICT},

	{backup.ErrCorrupt, api.Reason_REASON_CORRUPT},
	{backup.ErrVersion, api.Reason_REASON_CORRUPT},
	{fsm.ErrCorrupt, api.Reason_REASON_CORRUPT},
	{fsm.ErrVersion, api.Reason_REASON_CORRUPT},

	{fsm.ErrMalformed, api.Reason_REASON_INVALID},
	{engine.ErrInvalid, api.Reason_REASON_INVALID},
	{engine.ErrUnsupported, api.Reason_REASON_UNSUPPORTED},

	{catalog.ErrInvalid, api.Reason_REASON_INVALID},
	{catalog.ErrNotFound, api.Reason_REASON_NOT_FOUND},
	{catalog.ErrExists, api.Reason_REASON_EXISTS},
	{catalog.ErrBusy, api.Reason_REASON_PRECONDITION},
	{catalog.ErrStale, api.Reason_REASON_PRECONDITION},
}

var errStopping = api.Errorf(api.Reason_REASON_UNAVAILABLE, "the node is stopping; try another")

// public turns any error into the status that a caller gets.
func (s *Server) public(err error) error {
	if err == nil {
		return nil
	}
	if reason, ok := reasonOf(err); ok {
		return api.Errorf(reason, "%v", err)
	}
	if over, ok := errors.AsType[*fsm.QuotaError](err); ok {
		return overQuota(over.Quota, err)
	}
	if _, ok := errors.AsType[*engine.QuotaError](err); ok {
		return overQuota("vertices", err)
	}
	switch _, isStatus := status.FromError(err); {
	case isStatus:
		return err
	case errors.Is(err, fsm.ErrNoRoom):
		return overQuota("node_memory", err)
	case errors.Is(err, catalog.ErrQuota):
		return overQuota("graphs", err)
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	}
	s.log.Error("a call failed", "error", err)
	return api.Errorf(api.Reason_REASON_INTERNAL, "%v", err)
}

func reasonOf(err error) (api.Reason, bool) {
	for _, row := range reasons {
		if errors.Is(err, row.kind) {
			return row.reason, true
		}
	}
	return 0, false
}

// publicOfGraph is public for a call in which only a graph can be missing.
func (s *Server) publicOfGraph(err error) error { return s.public(asMissingGraph(err)) }

func asMissingGraph(err error) error {
	if errors.Is(err, catalog.ErrNotFound) {
		return api.Errorf(api.Reason_REASON_GRAPH_NOT_FOUND, "%v", err)
	}
	return err
}

// publicOfChange is public for a change to the catalog, which the cluster may yet finish.
func (s *Server) publicOfChange(err error) error {
	if errors.Is(err, cluster.ErrUnavailable) {
		return api.Errorf(api.Reason_REASON_OUTCOME_UNKNOWN, "%v", err)
	}
	return s.public(err)
}

func overQuota(quota string, err error) error {
	return (&api.ErrorDetail{Reason: api.Reason_REASON_QUOTA, Quota: quota}).Errorf("%v", err)
}

func invalid(format string, args ...any) error {
	return api.Errorf(api.Reason_REASON_INVALID, format, args...)
}

// fate is what a failed attempt means for the next.
type fate uint8

const (
	final    fate = iota // another attempt would fare no better
	unserved             // it changed nothing, and another may succeed
	doubtful             // if it was a write, it may have been applied
)

// fateOf judges a status error.
func fateOf(err error) fate {
	switch api.DetailOf(err).GetReason() {
	case api.Reason_REASON_NOT_LEADER, api.Reason_REASON_UNAVAILABLE:
		return unserved
	case api.Reason_REASON_OUTCOME_UNKNOWN:
		return doubtful
	case api.Reason_REASON_UNSPECIFIED:
		if status.Code(err) == codes.Unavailable {
			return doubtful
		}
	}
	return final
}

// settlesWrite reports whether a refusal comes from the graph itself. Any other says nothing about
// an earlier attempt at the same write.
func settlesWrite(err error) bool {
	switch api.DetailOf(err).GetReason() {
	case api.Reason_REASON_INVALID, api.Reason_REASON_UNSUPPORTED, api.Reason_REASON_GRAPH_NOT_FOUND,
		api.Reason_REASON_QUOTA, api.Reason_REASON_SEQUENCE_GAP, api.Reason_REASON_PRODUCER_UNKNOWN,
		api.Reason_REASON_PRODUCER_CONFLICT:
		return true
	}
	return false
}

func outcomeUnknown(cause error) error {
	if api.DetailOf(cause).GetReason() == api.Reason_REASON_OUTCOME_UNKNOWN {
		return cause
	}
	return api.Errorf(api.Reason_REASON_OUTCOME_UNKNOWN, "the write may or may not have been applied: %s", status.Convert(cause).Message())
}
