package httpapi

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/auth"
)

// recorder stands where the gRPC server would, and keeps the last request that reached it.
type recorder struct {
	grpc.ClientConnInterface
	request proto.Message
}

func (r *recorder) Invoke(_ context.Context, _ string, request, _ any, _ ...grpc.CallOption) error {
	r.request = request.(proto.Message)
	return nil
}

type noTokens struct{}

func (noTokens) Token(auth.Hash) (auth.Grant, bool) { return auth.Grant{}, false }
func (noTokens) Sync(context.Context) error         { return nil }

func newHandler(t *testing.T, adminToken string) (*Handler, *recorder) {
	options := auth.Options{Log: slog.New(slog.DiscardHandler)}
	if adminToken != "" {
		options.AdminTokenFile = filepath.Join(t.TempDir(), "token")
		if err := os.WriteFile(options.AdminTokenFile, []byte(adminToken), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	checker, err := auth.New(options, noTokens{})
	if err != nil {
		t.Fatal(err)
	}
	server, fine := &recorder{}, func() error { return nil }
	h, err := New(Options{
		API: server, Checker: checker, Metrics: probe(fine), Refused: func(error) {},
		Live: fine, Ready: fine, Hosts: []string{"db1"}, Pprof: true,
	})
	if err != nil {
		t.Fatal(err)
	}
	return h, server
}

func send(h http.Handler, line, body string, headers ...string) *httptest.ResponseRecorder {
	method, target, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	r.Host = "127.0.0.1:7421"
	for _, header := range headers {
		if name, value, _ := strings.Cut(header, ": "); name == "Host" {
			r.Host = value
		} else {
			r.Header.Set(name, value)
		}
	}
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

func TestEveryPatternButAKnownFewNeedsAToken(t *testing.T) {
	public := []string{"GET /{$}", "GET /console/{file}", "GET /openapi.json", "GET /livez", "GET /readyz"}
	example := strings.NewReplacer("GET ", "", "{$}", "", "{file}", "main.js", "/v1/", "/v1/status")
	h, _ := newHandler(t, "sesame")
	for pattern := range h.routes {
		line, want := "GET "+example.Replace(pattern), http.StatusUnauthorized
		if slices.Contains(public, pattern) {
			want = http.StatusOK
		}
		for _, header := range []string{"X-None: ", "Authorization: Bearer wrong", "Authorization: Basic sesame"} {
			if got := send(h, line, "", header).Code; got != want {
				t.Errorf("%s with %q: got %d, want %d", line, header, got, want)
			}
		}
		if got := send(h, line, "", "Authorization: bearer sesame"); got.Code != http.StatusOK {
			t.Errorf("%s as admin: %d %s", line, got.Code, got.Body)
		}
	}
}

func TestForeignPagesAreRefused(t *testing.T) {
	h, _ := newHandler(t, "")
	for _, c := range []struct {
		line    string
		headers []string
		want    int
	}{
		{"GET /v1/status", nil, 200},
		{"GET /v1/status", []string{"Host: localhost:7421", "Origin: http://localhost:7421"}, 200},
		{"GET /v1/status", []string{"Host: [::1]:7421", "Sec-Fetch-Site: same-origin"}, 200},
		{"GET /v1/status", []string{"Host: DB1.:7421"}, 200},
		{"GET /", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}, 200},
		{"GET /readyz", []string{"Host: balancer.example"}, 200},

		{"POST /v1/groups", []string{"Origin: http://other.example"}, 403},
		{"POST /v1/groups", []string{"Origin: http://127.0.0.1:8000"}, 403},
		{"POST /v1/groups", []string{"Origin: null"}, 403},
		{"GET /v1/status", []string{"Sec-Fetch-Site: same-site"}, 403},
		{"GET /v1/status", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: document"}, 403},
		{"GET /", []string{"Sec-Fetch-Site: cross-site", "Sec-Fetch-Dest: iframe"}, 403},
		{"GET /v1/status", []string{"Host: rebound.example:7421", "Sec-Fetch-Site: same-origin"}, 403},
		{"GET /metrics", []string{"Host: localhost.rebound.example"}, 403},
		{"GET /debug/pprof/", []string{"Host: 127.0.0.1.rebound.example"}, 403},
	} {
		if got := send(h, c.line, "", c.headers...); got.Code != c.want || got.Header().Get("Content-Security-Policy") == "" {
			t.Errorf("%s %q: got %d, want %d", c.line, c.headers, got.Code, c.want)
		}
	}
}

func TestRequestsArriveAsWritten(t *testing.T) {
	h, server := newHandler(t, "")
	for _, c := range []struct {
		line, body string
		want       proto.Message
	}{
		{"POST /v1/rebalance?dry_run=true", "", &api.RebalanceRequest{DryRun: true}},
		{"POST /v1/graphs/a/b?group=2", "\ufeff" + `{"window":"none"}`, &api.CreateGraphRequest{Graph: "a/b", Group: 2, Settings: &api.Settings{Window: "none"}}},
		{"GET /v1/graphs/a/b/query?q=connected+x+%C3%A9&stale=true", "", &api.QueryRequest{Graph: "a/b", Q: "connected x é", Stale: true}},
		{"GET /v1/graphs/a/b/query?query.largest.n=3", "", &api.QueryRequest{Graph: "a/b", Query: &api.Query{Kind: &api.Query_Largest{Largest: &api.LargestQuery{N: 3}}}}},
		{"GET /v1/graphs/a/b/producers/logs%2F100%25.csv", "", &api.GetProducerRequest{Graph: "a/b", Producer: "logs/100%.csv"}},
	} {
		got := send(h, c.line, c.body, "Content-Type: application/x-www-form-urlencoded")
		if !proto.Equal(server.request, c.want) {
			t.Errorf("%s: the server got %v, and the caller %s", c.line, server.request, got.Body)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	h, server := newHandler(t, "")
	for _, c := range []struct {
		line, body string
		status     int
		says       string
	}{
		{"POST /v1/rebalance?dryrun=true", "", 400, "dry_run"},
		{"POST /v1/rebalance?dry_run=perhaps", "", 400, "perhaps"},
		{"POST /v1/rebalance", `{"dryrun":true}`, 400, "dryrun"},
		{"POST /v1/rebalance", `{} {}`, 400, "RebalanceRequest"},
		{"POST /v1/graphs/a/b", `window=none`, 400, "Settings"},
		{"GET /v1/graphs/a/b?graph=c/d", "", 400, "already given"},
		{"GET /v1/graphs/a/b/query?q.x=1", "", 400, "no parameter"},
		{"GET /v1/graphs/a/b/query?q=%ff", "", 400, "UTF-8"},
		{"GET /v1/graphs/a/%ff", "", 400, "UTF-8"},
		{"GET /v1/graphs?tenant=%zz", "", 400, "malformed"},
		{"GET /v1/graphs/net", "", 404, "/v1/graphs/default/net"},
		{"GET /debug/vars", "", 404, "openapi.json"},
		{"PUT /v1/status", "", 405, "PUT"},
	} {
		got := send(h, c.line, c.body)
		var f failure
		if err := json.Unmarshal(got.Body.Bytes(), &f); err != nil || got.Code != c.status || !strings.Contains(f.Message, c.says) {
			t.Errorf("%s %s: %d %s", c.line, c.body, got.Code, got.Body)
		}
		if server.request != nil {
			t.Fatalf("%s %s reached the server", c.line, c.body)
		}
	}
}

func TestCountItemsAgreesWithAGenerator(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOf(rapid.SampledFrom([]rune(`[]{},"\ a`)))
		want := 0
		var value func(depth int) any
		value = func(depth int) any {
			size := rapid.IntRange(0, 3).Draw(t, "size")
			switch rapid.IntRange(0, min(depth, 2)).Draw(t, "kind") {
			case 1:
				list := make([]any, size)
				for i := range list {
					list[i] = value(depth - 1)
				}
				want += size
				return list
			case 2:
				object := map[string]any{}
				for i := range size {
					object[text.Draw(t, "key")+string(rune('0'+i))] = value(depth - 1)
				}
				return object
			}
			return text.Draw(t, "text")
		}
		document, _ := json.MarshalIndent(value(4), "", " ")
		if got := countItems(document); got != want {
			t.Fatalf("counted %d of %d in %s", got, want, document)
		}
	})
}
