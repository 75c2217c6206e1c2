package guard

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/test/bufconn"

	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/internal/guard/internal/peerpb"
	"github.com/spanwin/spanwin/internal/httpapi"
	"github.com/spanwin/spanwin/internal/limits"
)

const (
	handshakeTimeout = 10 * time.Second
	idleTimeout      = 2 * time.Minute
	drainTimeout     = time.Second

	inProcessNetwork = "bufconn"
	inProcessBuffer  = 256 << 10
)

// running is what Close must end.
type running struct {
	tasks   sync.WaitGroup
	closers []func()
}

// Serve adds health, reflection and the guard's own peer service to server, and starts HTTP. Call it
// after all other services are registered, and before server serves. From the end of ctx the node
// says that it is not ready.
func (g *Guard) Serve(ctx context.Context, server *grpc.Server, node *cluster.Node) error {
	g.member = member{node}
	g.pressure = &pressure{member: g.member, rates: g.rates, resources: g.resources, short: map[string]peerShortage{}}
	healthServer := health.NewServer()
	healthServer.SetServingStatus("", grpc_health_v1.HealthCheckResponse_NOT_SERVING)
	grpc_health_v1.RegisterHealthServer(server, healthServer)
	peerpb.RegisterPressureServer(server, g.pressure)
	reflection.Register(server)
	g.addGauges()

	// A node that is handing over still serves calls, so the end of ctx only makes it unready.
	unhook := context.AfterFunc(ctx, func() { g.stopping.Store(true) })
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	g.closers = append(g.closers, cancel, func() { unhook() })
	g.tasks.Go(func() { g.resources.Watch(ctx) })
	g.tasks.Go(func() { g.checker.Follow(ctx) })
	g.tasks.Go(func() { g.pressure.run(ctx) })
	g.tasks.Go(func() { g.reportHealth(ctx, healthServer) })
	if g.httpAddr == "" {
		return nil
	}
	if err := g.serveHTTP(server); err != nil {
		g.Close()
		return err
	}
	return nil
}

func (g *Guard) serveHTTP(server *grpc.Server) error {
	conn, err := g.dialInProcess(server)
	if err != nil {
		return err
	}
	handler, err := httpapi.New(httpapi.Options{
		Name: g.member.name(), API: conn, Checker: g.checker, Live: g.live, Ready: g.ready, Pprof: g.config.Pprof,
		Metrics: g.metrics.Handler(g.member, g.config.MetricsGraphs), Refused: g.metrics.Refused,
		Hosts: append([]string{hostOf(g.httpAddr), hostOf(g.place.Listen), hostOf(g.member.Self().Addr)}, g.config.HTTPHosts...),
	})
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", g.httpAddr)
	if err != nil {
		return fmt.Errorf("serving HTTP (choose another address with --http, or --http off): %w", err)
	}
	g.httpAddr = listener.Addr().String()
	if g.identity != nil {
		config := g.identity.HTTPServer()
		config.NextProtos = []string{"h2", "http/1.1"}
		listener = tls.NewListener(listener, config)
	}
	httpServer := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: handshakeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    limits.MaxHeaderBytes,
		ErrorLog:          slog.NewLogLogger(g.log.Handler(), slog.LevelDebug), // strangers can cause these at will
	}
	g.closers = append(g.closers, func() {
		ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
		defer cancel()
		if httpServer.Shutdown(ctx) != nil {
			_ = httpServer.Close() // a watch never drains
		}
	})
	g.tasks.Go(func() {
		if err := httpServer.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			g.log.Error("the HTTP server has stopped", "error", err)
		}
	})
	g.log.Info("serving HTTP", "url", g.URL())
	return nil
}

// dialInProcess connects the HTTP gateway to server through memory.
func (g *Guard) dialInProcess(server *grpc.Server) (*grpc.ClientConn, error) {
	listener := bufconn.Listen(inProcessBuffer)
	conn, err := grpc.NewClient("passthrough:///gateway",
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)))
	if err != nil {
		return nil, err
	}
	g.closers = append(g.closers, func() { _, _ = conn.Close(), listener.Close() })
	g.tasks.Go(func() { _ = server.Serve(listener) }) // it ends when the listener or the server does
	return conn, nil
}

func hostOf(address string) string { return (&url.URL{Host: address}).Hostname() }

// URL returns the console's address once Serve has succeeded, or "" if HTTP is off.
func (g *Guard) URL() string {
	switch {
	case g.httpAddr == "":
		return ""
	case g.identity != nil:
		return "https://" + g.httpAddr
	default:
		return "http://" + g.httpAddr
	}
}

// Close stops the HTTP server and the guard's background work. Call it after stopping the gRPC server.
func (g *Guard) Close() {
	g.stopping.Store(true)
	for i := len(g.closers) - 1; i >= 0; i-- {
		g.closers[i]()
	}
	g.closers = nil
	g.tasks.Wait()
}
