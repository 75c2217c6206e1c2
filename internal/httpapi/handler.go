// Package httpapi is a node's HTTP surface: the API as JSON, probes, metrics, profiles and the console.
package httpapi

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/pprof"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/auth"
	"github.com/spanwin/spanwin/internal/console"
)

// Options is what the handler serves.
type Options struct {
	// Name is the node's.
	Name string
	// API leads to the node's own gRPC server, so that both protocols meet the same checks.
	API     grpc.ClientConnInterface
	Checker *auth.Checker
	Metrics http.Handler
	// Refused hears of each request that is turned away before its route.
	Refused func(error)
	// Live and Ready return why the node needs a restart, and why it should be sent no calls.
	Live, Ready func() error
	// Hosts are the names, beside localhost and IP addresses, by which a node without tokens may be reached.
	Hosts []string
	Pprof bool
}

// Handler serves HTTP. No route is reached but through the Checker.
type Handler struct {
	options Options
	routes  map[string]http.Handler
	mux     *http.ServeMux
}

// New returns the handler.
func New(options Options) (*Handler, error) {
	gateway, err := newGateway(options.API)
	if err != nil {
		return nil, err
	}
	h := &Handler{options: options, mux: http.NewServeMux()}
	h.routes = map[string]http.Handler{
		"GET /{$}":            console.Handler(),
		"GET /console/{file}": console.Handler(),
		"GET /openapi.json":   http.HandlerFunc(openAPI),
		"GET /livez":          probe(options.Live),
		"GET /readyz":         probe(options.Ready),
		"GET /whoami":         http.HandlerFunc(h.whoami),
		"GET /metrics":        options.Metrics,
		"/v1/":                gateway,
	}
	if options.Pprof {
		h.routes["/debug/pprof/"] = profiles()
	}
	for pattern, route := range h.routes {
		h.mux.Handle(pattern, h.guarded(route))
	}
	h.mux.HandleFunc("/", notFound)
	return h, nil
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	setBrowserHeaders(w.Header())
	if err := checkOrigin(r); err != nil {
		h.refuse(w, err)
		return
	}
	h.mux.ServeHTTP(w, r)
}

func (h *Handler) guarded(route http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r, err := h.options.Checker.Request(r, r.Pattern)
		// With tokens a foreign page has nothing to show. Without them, only Host gives it away.
		if err == nil && !h.options.Checker.Enabled() && auth.GrantOf(r.Context()).Role != auth.Stranger {
			err = checkHost(r.Host, h.options.Hosts)
		}
		if err != nil {
			h.refuse(w, err)
			return
		}
		route.ServeHTTP(w, r)
	})
}

func (h *Handler) refuse(w http.ResponseWriter, err error) {
	h.options.Refused(err)
	writeError(w, err)
}

func notFound(w http.ResponseWriter, r *http.Request) {
	writeError(w, api.Errorf(api.Reason_REASON_NOT_FOUND,
		"there is no route %s %.200q: /openapi.json lists them, and a graph's path holds its tenant, as in /v1/graphs/default/net",
		r.Method, r.URL.Path))
}

func (h *Handler) whoami(w http.ResponseWriter, r *http.Request) {
	grant := auth.GrantOf(r.Context())
	w.Header().Set("Content-Type", jsonType)
	_ = json.NewEncoder(w).Encode(struct {
		Node   string    `json:"node"`
		Tokens bool      `json:"tokens"`
		Role   auth.Role `json:"role"`
		Tenant string    `json:"tenant"`
	}{h.options.Name, h.options.Checker.Enabled(), grant.Role, grant.Tenant})
}

func probe(check func() error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if err := check(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
}

func openAPI(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", jsonType)
	fmt.Fprint(w, api.OpenAPI())
}

func profiles() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	return mux
}
