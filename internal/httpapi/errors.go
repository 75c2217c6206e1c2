package httpapi

import (
	"encoding/json"
	"math"
	"net/http"
	"strconv"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
)

const jsonType = "application/json"

// failure is the body of an error: a gRPC status with its api.ErrorDetail laid flat.
type failure struct {
	Code       uint32 `json:"code"`
	Reason     string `json:"reason"`
	Message    string `json:"message"`
	Quota      string `json:"quota,omitempty"`
	RetryAfter string `json:"retry_after,omitempty"`
}

func failureOf(err error) failure {
	s, detail := status.Convert(err), api.DetailOf(err)
	reason := detail.GetReason()
	if detail == nil && s.Code() == codes.InvalidArgument { // the gateway's own refusals
		reason = api.Reason_REASON_INVALID
	}
	f := failure{Code: uint32(s.Code()), Reason: reason.String(), Message: s.Message(), Quota: detail.GetQuota()}
	if wait := detail.GetRetryAfter(); wait != nil {
		f.RetryAfter = strconv.FormatFloat(wait.AsDuration().Seconds(), 'f', -1, 64) + "s"
	}
	return f
}

func writeError(w http.ResponseWriter, err error) {
	writeErrorAs(w, runtime.HTTPStatusFromCode(status.Code(err)), err)
}

func writeErrorAs(w http.ResponseWriter, httpStatus int, err error) {
	if wait := api.DetailOf(err).GetRetryAfter(); wait != nil {
		w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.AsDuration().Seconds()))))
	}
	if httpStatus == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	w.Header().Set("Content-Type", jsonType)
	w.WriteHeader(httpStatus)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(failureOf(err)) // the caller has gone
}

func invalid(format string, args ...any) error {
	return api.Errorf(api.Reason_REASON_INVALID, format, args...)
}
