package client

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
)

// The kinds of error; test for them with [errors.Is].
var (
	// ErrInvalid marks a bad argument, edge or backup file.
	ErrInvalid = errors.New("invalid request")
	// ErrUnsupported marks a request that the graph's window or monitors cannot serve.
	ErrUnsupported = errors.New("not supported by this graph")
	// ErrNotFound marks a missing graph, tenant, token, node or group.
	ErrNotFound = errors.New("not found")
	// ErrExists marks a name that is taken.
	ErrExists = errors.New("already exists")
	// ErrDenied marks a token that is missing, wrong, revoked or not entitled.
	ErrDenied = errors.New("denied")
	// ErrQuota marks a write that would take its tenant over a quota.
	ErrQuota = errors.New("over quota")
	// ErrConflict marks a producer whose writes no longer continue what the graph remembers of
	// it, as when two processes use one name.
	ErrConflict = errors.New("producer conflict")
	// ErrUnavailable marks a call that the cluster did not serve in time.
	ErrUnavailable = errors.New("cluster unavailable")
	// ErrClosed marks the use of a closed [Client] or [Writer].
	ErrClosed = errors.New("closed")

	// ErrOutcomeUnknown comes with one of the kinds above, or with the error of a context. It
	// marks a write that may have been applied, or may yet be. Without it, nothing was written.
	ErrOutcomeUnknown = errors.New("outcome unknown")
)

// Error is the type of the errors that come from a call.
type Error struct {
	// Reason is the cause that the cluster gave, if it gave one.
	Reason api.Reason
	// Quota names the quota that was hit.
	Quota string

	message    string
	kind       error
	unknown    bool // some attempt of this write may have been applied
	route      *api.Route
	retryAfter time.Duration
}

func (e *Error) Error() string {
	if e.unknown {
		return e.message + " (the write may or may not have been applied)"
	}
	return e.message
}

// Unwrap returns the error's kind.
func (e *Error) Unwrap() error { return e.kind }

// Is reports whether target is [ErrOutcomeUnknown] and applies.
func (e *Error) Is(target error) bool { return e.unknown && target == ErrOutcomeUnknown }

func invalidf(format string, args ...any) *Error {
	return &Error{Reason: api.Reason_REASON_INVALID, kind: ErrInvalid, message: fmt.Sprintf(format, args...)}
}

func unavailablef(format string, args ...any) *Error {
	return &Error{Reason: api.Reason_REASON_UNAVAILABLE, kind: ErrUnavailable, message: fmt.Sprintf(format, args...)}
}

func closedError(what string) *Error {
	return &Error{kind: ErrClosed, message: "the " + what + " is closed"}
}

var codeKinds = map[codes.Code]error{
	codes.InvalidArgument:   ErrInvalid,
	codes.DataLoss:          ErrInvalid,
	codes.NotFound:          ErrNotFound,
	codes.AlreadyExists:     ErrExists,
	codes.Unauthenticated:   ErrDenied,
	codes.PermissionDenied:  ErrDenied,
	codes.ResourceExhausted: ErrQuota,
	codes.Aborted:           ErrConflict,
	codes.Unavailable:       ErrUnavailable,
	codes.DeadlineExceeded:  ErrUnavailable,
	codes.Canceled:          ErrUnavailable,
}

// fromRPC interprets the failure of one attempt on a node. Its unknown field says whether the
// request, if it left this process, may have taken effect.
func fromRPC(addr string, err error) *Error {
	var own *Error
	if errors.As(err, &own) {
		return own
	}
	s, detail := status.Convert(err), api.DetailOf(err)
	e := &Error{
		Reason: detail.GetReason(), Quota: detail.GetQuota(), message: s.Message(), kind: codeKinds[s.Code()],
		route: detail.GetRoute(), retryAfter: detail.GetRetryAfter().AsDuration(),
	}
	switch {
	case e.Reason == api.Reason_REASON_UNSUPPORTED:
		e.kind = ErrUnsupported
	case detail != nil:
		e.unknown = e.Reason == api.Reason_REASON_OUTCOME_UNKNOWN || e.Reason == api.Reason_REASON_INTERNAL
	case s.Code() == codes.ResourceExhausted, strings.Contains(e.message, "error while marshaling"):
		e.kind = ErrInvalid // gRPC's own refusals: a message too large, or text that is not UTF-8
	case e.kind == nil, errors.Is(e.kind, ErrUnavailable):
		e.unknown = true
		e.message = addr + ": " + transportCause(e.message)
	}
	return e
}

// transportCause strips gRPC's wrapping from the text of a connection error.
func transportCause(message string) string {
	if _, cause, ok := strings.Cut(message, `desc = "`); ok {
		message = strings.TrimSuffix(cause, `"`)
	}
	if _, cause, ok := strings.Cut(message, "connect: "); ok {
		return cause
	}
	return strings.TrimPrefix(strings.TrimPrefix(message, "transport: "), "Error while dialing: ")
}

func (e *Error) retryable() bool {
	return errors.Is(e.kind, ErrUnavailable) || e.Reason == api.Reason_REASON_RATE_LIMITED
}

// orderlyWait reports a delay that the cluster imposes while in good health, and will end itself.
// It does not count towards the timeout.
func (e *Error) orderlyWait() bool {
	return e.Reason == api.Reason_REASON_RATE_LIMITED || e.route.GetMoving() && e.route.GetLeader() != ""
}

// lostProducer reports that the graph does not have the producer's earlier writes on record, and
// that the write in hand is certainly not applied. It is then safe to number it afresh.
func lostProducer(err error) bool {
	var e *Error
	return errors.As(err, &e) && !e.unknown &&
		(e.Reason == api.Reason_REASON_PRODUCER_UNKNOWN || e.Reason == api.Reason_REASON_SEQUENCE_GAP)
}

func hasReason(err error, reason api.Reason) bool {
	var e *Error
	return errors.As(err, &e) && e.Reason == reason
}
