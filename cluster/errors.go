package cluster

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/cluster/internal/replica"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// A Node's methods fail with these, with the errors of package catalog, or with the context's.
var (
	// ErrUnavailable reports a group with no leader within reach. A change that fails so may yet
	// take effect, whole.
	ErrUnavailable = errors.New("the cluster is unavailable")
	// ErrRemoved is why a node stops once it is no longer a member.
	ErrRemoved = errors.New("this node was removed from the cluster, or replaced: empty its data directory to join again")
	// ErrClosed is why a node stops at Close.
	ErrClosed = errors.New("the node has stopped")
)

// A Group's methods fail with these. A failed proposal matches exactly one of the first two.
var (
	ErrNotWritten     = replica.ErrNotWritten
	ErrUnknownOutcome = replica.ErrUnknownOutcome
	ErrNotLeader      = replica.ErrNotLeader
	ErrStopped        = replica.ErrStopped
)

func unavailable(format string, args ...any) error {
	return catalog.Refuse(ErrUnavailable, format, args...)
}

// refusals names the errors that keep their kind from node to node. They are final: the same call
// would fail again. Any other failure of a call is taken for ErrUnavailable, and tried again.
var refusals = []struct {
	name string
	kind error
}{
	{"invalid", catalog.ErrInvalid},
	{"not-found", catalog.ErrNotFound},
	{"exists", catalog.ErrExists},
	{"quota", catalog.ErrQuota},
	{"busy", catalog.ErrBusy},
	{"stale", catalog.ErrStale},
	{"not-here", fsm.ErrNotHere},
	{"stale-step", fsm.ErrStale},
	{"active", fsm.ErrActive},
	{"incomplete", fsm.ErrIncomplete},
	{"malformed", fsm.ErrMalformed},
	{"corrupt", fsm.ErrCorrupt},
	{"no-digest", fsm.ErrNoDigest},
	{"refused", errRefused},
}

// errRefused is the kind of a state machine's refusal that has no other.
var errRefused = errors.New("refused")

func refusalName(err error) string {
	if errors.Is(err, ErrStopped) {
		return "" // the cause of a halt is one replica's, and no verdict on the call
	}
	for _, r := range refusals {
		if errors.Is(err, r.kind) {
			return r.name
		}
	}
	return ""
}

func isRefusal(err error) bool { return refusalName(err) != "" }

func toStatus(err error) error {
	if err == nil {
		return nil
	}
	if name := refusalName(err); name != "" {
		if s, bad := status.New(codes.FailedPrecondition, err.Error()).WithDetails(&peerpb.Refusal{Kind: name}); bad == nil {
			return s.Err()
		}
	}
	return status.Error(codes.Unavailable, err.Error())
}

func fromStatus(err error) error {
	s, ok := status.FromError(err)
	if err == nil || !ok {
		return err
	}
	for _, detail := range s.Details() {
		refusal, _ := detail.(*peerpb.Refusal)
		for _, r := range refusals {
			if r.name == refusal.GetKind() {
				return catalog.Refuse(r.kind, "%s", s.Message())
			}
		}
	}
	return unavailable("%s", s.Message())
}

// gaveUp reports that the caller's context ended while it waited for something.
func gaveUp(ctx context.Context, format string, args ...any) error {
	return fmt.Errorf("%s: %w", fmt.Sprintf(format, args...), ctx.Err())
}

func groupName(id uint64) string {
	if id == catalog.GroupID {
		return "the catalog"
	}
	return fmt.Sprintf("group %d", id)
}
