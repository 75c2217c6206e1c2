package httpapi

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/auth"
	"github.com/spanwin/spanwin/internal/limits"
)

// gateway turns requests under /v1/ into gRPC calls, by the code generated from the proto files.
type gateway struct {
	mux *runtime.ServeMux
	// uploads bounds the bodies being read, which are not yet calls that the gRPC server counts.
	uploads *limits.Slots
}

func newGateway(conn grpc.ClientConnInterface) (*gateway, error) {
	passNone := func(string) (string, bool) { return "", false }
	mux := runtime.NewServeMux(
		runtime.WithMarshalerOption(runtime.MIMEWildcard, marshaler{}),
		runtime.WithIncomingHeaderMatcher(passNone), // Authorization always passes
		runtime.WithOutgoingHeaderMatcher(passNone),
		runtime.WithOutgoingTrailerMatcher(passNone),
		runtime.WithDisablePathLengthFallback(),
		runtime.WithUnescapingMode(runtime.UnescapingModeAllExceptReserved),
		runtime.WithErrorHandler(onError),
		runtime.WithRoutingErrorHandler(onRoutingError),
	)
	ctx, conn := context.Background(), paramConn{conn}
	return &gateway{mux: mux, uploads: limits.NewCalls()}, errors.Join(
		api.RegisterGraphsHandlerClient(ctx, mux, api.NewGraphsClient(conn)),
		api.RegisterTenantsHandlerClient(ctx, mux, api.NewTenantsClient(conn)),
		api.RegisterClusterHandlerClient(ctx, mux, api.NewClusterClient(conn)),
	)
}

func (g *gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	params, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		writeError(w, invalid("the URL's query is malformed: %v", err))
		return
	}
	tenant := auth.GrantOf(r.Context()).Tenant
	if err := g.uploads.Acquire(tenant); err != nil {
		writeError(w, err)
		return
	}
	body, httpStatus, err := readBody(w, r)
	g.uploads.Release(tenant)
	if err != nil {
		writeErrorAs(w, httpStatus, err)
		return
	}

	r = r.Clone(withParams(r.Context(), params))
	r.URL.RawQuery = ""
	r.Body = io.NopCloser(bytes.NewReader(body))
	r.Header.Set("Content-Type", jsonType) // curl -d calls its data a form
	g.mux.ServeHTTP(w, r)
}

func onError(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, _ *http.Request, err error) {
	if malformed, ok := errors.AsType[*runtime.HTTPStatusError](err); ok {
		err = invalid("%v", malformed.Err)
	}
	writeError(w, err)
}

func onRoutingError(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, r *http.Request, httpStatus int) {
	if httpStatus != http.StatusMethodNotAllowed {
		notFound(w, r)
		return
	}
	writeErrorAs(w, httpStatus, invalid("%.200q does not take %s: /openapi.json lists the routes", r.URL.Path, r.Method))
}
