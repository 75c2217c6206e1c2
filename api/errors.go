package api

import (
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

var reasonCodes = map[Reason]codes.Code{
	Reason_REASON_INVALID:           codes.InvalidArgument,
	Reason_REASON_UNSUPPORTED:       codes.FailedPrecondition,
	Reason_REASON_PRECONDITION:      codes.FailedPrecondition,
	Reason_REASON_ANSWER_TOO_LARGE:  codes.OutOfRange,
	Reason_REASON_GRAPH_NOT_FOUND:   codes.NotFound,
	Reason_REASON_NOT_FOUND:         codes.NotFound,
	Reason_REASON_EXISTS:            codes.AlreadyExists,
	Reason_REASON_UNAUTHENTICATED:   codes.Unauthenticated,
	Reason_REASON_DENIED:            codes.PermissionDenied,
	Reason_REASON_QUOTA:             codes.ResourceExhausted,
	Reason_REASON_RATE_LIMITED:      codes.ResourceExhausted,
	Reason_REASON_OVERLOADED:        codes.Unavailable,
	Reason_REASON_NOT_LEADER:        codes.Unavailable,
	Reason_REASON_UNAVAILABLE:       codes.Unavailable,
	Reason_REASON_OUTCOME_UNKNOWN:   codes.Unavailable,
	Reason_REASON_SEQUENCE_GAP:      codes.Aborted,
	Reason_REASON_PRODUCER_UNKNOWN:  codes.Aborted,
	Reason_REASON_PRODUCER_CONFLICT: codes.Aborted,
	Reason_REASON_CORRUPT:           codes.DataLoss,
	Reason_REASON_INTERNAL:          codes.Internal,
}

// Errorf returns a gRPC status error that has the reason's code, and the reason as its detail.
func Errorf(reason Reason, format string, args ...any) error {
	return (&ErrorDetail{Reason: reason}).Errorf(format, args...)
}

// Errorf returns a gRPC status error that has the code of d's reason, and d as its detail.
func (d *ErrorDetail) Errorf(format string, args ...any) error {
	code, ok := reasonCodes[d.GetReason()]
	if !ok {
		code = codes.Unknown
	}
	plain := status.New(code, fmt.Sprintf(format, args...))
	detailed, err := plain.WithDetails(d)
	if err != nil {
		return plain.Err()
	}
	return detailed.Err()
}

// DetailOf returns the detail of a gRPC status error, or nil if err has none.
func DetailOf(err error) *ErrorDetail {
	var carrier interface{ GRPCStatus() *status.Status }
	if !errors.As(err, &carrier) {
		return nil
	}
	for _, detail := range carrier.GRPCStatus().Details() {
		if d, ok := detail.(*ErrorDetail); ok {
			return d
		}
	}
	return nil
}
