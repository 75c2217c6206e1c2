package guard

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/auth"
	"github.com/spanwin/spanwin/internal/limits"
	"github.com/spanwin/spanwin/internal/metrics"
)

// lateCatalog knows every token, but only once it has been synced.
type lateCatalog struct{ synced atomic.Bool }

func (c *lateCatalog) Token(auth.Hash) (auth.Grant, bool) {
	return auth.Grant{Role: auth.Reader, Tenant: "acme"}, c.synced.Load()
}

func (c *lateCatalog) Sync(context.Context) error {
	c.synced.Store(true)
	return nil
}

type idleStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s idleStream) Context() context.Context { return s.ctx }

func TestACallStopsCountingAsAStrangersOnceItsTokenIsKnown(t *testing.T) {
	tokenFile, log := filepath.Join(t.TempDir(), "token"), slog.New(slog.DiscardHandler)
	if err := os.WriteFile(tokenFile, []byte("the-admin-token-of-this-test"), 0o600); err != nil {
		t.Fatal(err)
	}
	checker, err := auth.New(auth.Options{AdminTokenFile: tokenFile, Grace: time.Hour, Log: log}, new(lateCatalog))
	if err != nil {
		t.Fatal(err)
	}
	g := &Guard{log: log, checker: checker, metrics: metrics.New(), calls: limits.NewCalls(), strangers: limits.NewStrangers()}
	g.firstMessageTimeout = time.Hour
	expect := func(when string, strangers, calls int) {
		t.Helper()
		if g.strangers.InUse() != strangers || g.calls.InUse() != calls {
			t.Errorf("%s: %d strangers and %d calls, want %d and %d", when, g.strangers.InUse(), g.calls.InUse(), strangers, calls)
		}
	}
	secret, _, _ := auth.NewToken()
	open := func(method string) context.Context {
		ctx, err := g.open(t.Context(), &tap.Info{FullMethodName: method, Header: metadata.Pairs("authorization", "Bearer "+secret)})
		if err != nil {
			t.Fatal(err)
		}
		return ctx
	}
	watch, query := open(api.Graphs_Watch_FullMethodName), open(api.Graphs_Query_FullMethodName)
	expect("before the catalog is read", 2, 0)
	go checker.Follow(t.Context())

	err = g.stream(nil, idleStream{ctx: watch}, &grpc.StreamServerInfo{FullMethod: api.Graphs_Watch_FullMethodName},
		func(any, grpc.ServerStream) error {
			expect("in the stream's handler", 1, 1)
			return nil
		})
	if err != nil {
		t.Fatal(err)
	}
	_, err = g.unary(query, &api.QueryRequest{Graph: "acme/net"}, &grpc.UnaryServerInfo{FullMethod: api.Graphs_Query_FullMethodName},
		func(context.Context, any) (any, error) {
			expect("in the query's handler", 0, 2)
			return new(api.Answer), nil
		})
	if err != nil {
		t.Fatal(err)
	}
}

func TestAStrangerThatSendsNoRequestLosesItsSlot(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	checker, err := auth.New(auth.Options{Log: log}, new(lateCatalog))
	if err != nil {
		t.Fatal(err)
	}
	g := &Guard{log: log, checker: checker, metrics: metrics.New(), strangers: limits.NewStrangers(), firstMessageTimeout: 50 * time.Millisecond}
	server := grpc.NewServer(g.ServerOptions()...)
	defer server.Stop()
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	silent, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, grpc_health_v1.Health_Check_FullMethodName)
	if err != nil {
		t.Fatal(err)
	}
	err = silent.RecvMsg(new(grpc_health_v1.HealthCheckResponse))
	if status.Code(err) != codes.Canceled || g.strangers.InUse() != 0 {
		t.Errorf("the call ended with %v, and %d slots are taken", err, g.strangers.InUse())
	}
}

func TestAStrangerWhoseRequestCameIsNotCancelled(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	checker, err := auth.New(auth.Options{Log: log}, new(lateCatalog))
	if err != nil {
		t.Fatal(err)
	}
	g := &Guard{log: log, checker: checker, metrics: metrics.New(), strangers: limits.NewStrangers(), firstMessageTimeout: time.Hour}
	const method = grpc_health_v1.Health_Check_FullMethodName
	for kind, intercept := range map[string]func(context.Context) error{
		"unary": func(ctx context.Context) error {
			_, err := g.unary(ctx, new(grpc_health_v1.HealthCheckRequest), &grpc.UnaryServerInfo{FullMethod: method},
				func(context.Context, any) (any, error) { return new(grpc_health_v1.HealthCheckResponse), nil })
			return err
		},
		"stream": func(ctx context.Context) error {
			return g.stream(nil, idleStream{ctx: ctx}, &grpc.StreamServerInfo{FullMethod: method}, func(any, grpc.ServerStream) error { return nil })
		},
	} {
		ctx, err := g.open(t.Context(), &tap.Info{FullMethodName: method})
		if err == nil {
			err = intercept(ctx)
		}
		if err != nil {
			t.Fatal(err)
		}
		if timer, ok := ctx.Value(requestTimer{}).(*time.Timer); !ok || timer.Stop() {
			t.Errorf("%s: the timer is missing or still running", kind)
		}
	}
}
