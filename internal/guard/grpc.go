package guard

import (
	"context"
	"net"
	"runtime/debug"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	_ "google.golang.org/grpc/encoding/gzip" // callers may compress; the size limit applies afterwards
	"google.golang.org/grpc/tap"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/auth"
	"github.com/spanwin/spanwin/internal/limits"
)

// ServerOptions puts every call through the guard. Give them after any others.
func (g *Guard) ServerOptions() []grpc.ServerOption {
	options := []grpc.ServerOption{
		grpc.InTapHandle(g.open),
		grpc.MaxRecvMsgSize(limits.MaxMessageBytes),
		grpc.MaxHeaderListSize(limits.MaxHeaderBytes),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.ForceServerCodecV2(limits.Codec()),
		grpc.UnaryInterceptor(g.unary),
		grpc.StreamInterceptor(g.stream),
	}
	if g.identity != nil {
		options = append(options, grpc.Creds(serverCredentials{credentials.NewTLS(g.identity.GRPCServer())}))
	}
	return options
}

// open runs when a call's headers arrive, so a call that it refuses has no message read.
func (g *Guard) open(ctx context.Context, info *tap.Info) (context.Context, error) {
	ctx, err := g.checker.Open(ctx, info.FullMethodName, info.Header)
	var release func()
	if err == nil {
		release, err = g.takeSlot(ctx, info.FullMethodName)
	}
	if err != nil {
		g.metrics.Refused(err)
	} else if auth.GrantOf(ctx).Role == auth.Stranger {
		ctx = g.awaitRequest(context.WithValue(ctx, strangerSlot{}, release), release)
	}
	return ctx, err
}

// strangerSlot is the context key of the function that frees a stranger's slot early.
type strangerSlot struct{}

// requestTimer is the context key of the timer that awaitRequest starts.
type requestTimer struct{}

// awaitRequest frees a stranger's slot and cancels the call, unless it reaches an interceptor in time.
// A unary call does so only with its whole request; a stream does at once, and has its token judged there.
func (g *Guard) awaitRequest(ctx context.Context, release func()) context.Context {
	ctx, cancel := context.WithCancel(ctx)
	timer := time.AfterFunc(g.firstMessageTimeout, func() {
		release()
		cancel()
	})
	context.AfterFunc(ctx, func() { timer.Stop() })
	return context.WithValue(ctx, requestTimer{}, timer)
}

func stopAwaiting(ctx context.Context) {
	if timer, ok := ctx.Value(requestTimer{}).(*time.Timer); ok {
		timer.Stop()
	}
}

// takeSlot holds a slot until the call ends, or release is called.
func (g *Guard) takeSlot(ctx context.Context, method string) (release func(), err error) {
	grant, slots := auth.GrantOf(ctx), g.calls
	switch {
	case grant.Role == auth.Node, auth.IsAdminMethod(method) && grant.Role == auth.Admin:
		return func() {}, nil // tenants must not be able to lock the operator out
	case grant.Role == auth.Stranger:
		slots = g.strangers
	}
	if err := slots.Acquire(grant.Tenant); err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { slots.Release(grant.Tenant) })
	return func() {
		if stop() {
			slots.Release(grant.Tenant)
		}
	}, nil
}

// changeSlot moves a call whose token has since been found to its tenant's count. Otherwise a few
// long streams would keep all the strangers' slots, which health checks and new tokens need.
func (g *Guard) changeSlot(ctx context.Context, method string) error {
	release, wasStranger := ctx.Value(strangerSlot{}).(func())
	if !wasStranger || auth.GrantOf(ctx).Role == auth.Stranger {
		return nil
	}
	release()
	_, err := g.takeSlot(ctx, method)
	return err
}

// unary runs a client's call through metrics, then the checks, then its handler.
func (g *Guard) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	if auth.IsPeerMethod(info.FullMethod) {
		return handler(ctx, request)
	}
	stopAwaiting(ctx)
	return g.metrics.Unary(ctx, request, info, func(ctx context.Context, request any) (_ any, err error) {
		defer g.survive(info.FullMethod, &err)
		if err := limits.CheckDecoded(request); err != nil {
			return nil, err
		}
		return g.checker.Unary(ctx, request, info, func(ctx context.Context, request any) (any, error) {
			if err := g.changeSlot(ctx, info.FullMethod); err != nil {
				return nil, err
			}
			return handler(ctx, request)
		})
	})
}

func (g *Guard) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	if auth.IsPeerMethod(info.FullMethod) {
		return handler(server, stream)
	}
	stopAwaiting(stream.Context())
	return g.metrics.Stream(server, decodedStream{stream}, info, func(server any, stream grpc.ServerStream) error {
		return g.checker.Stream(server, stream, info, func(server any, stream grpc.ServerStream) (err error) {
			defer g.survive(info.FullMethod, &err)
			if err := g.changeSlot(stream.Context(), info.FullMethod); err != nil {
				return err
			}
			return handler(server, stream)
		})
	})
}

// survive keeps a fault in one handler from ending every tenant's calls.
func (g *Guard) survive(method string, err *error) {
	if fault := recover(); fault != nil {
		g.log.Error("a handler panicked", "method", method, "panic", fault, "stack", string(debug.Stack()))
		*err = api.Errorf(api.Reason_REASON_INTERNAL, "a fault in Spanwin ended this call: the node's log has the details")
	}
}

type decodedStream struct{ grpc.ServerStream }

func (s decodedStream) RecvMsg(request any) error {
	if err := s.ServerStream.RecvMsg(request); err != nil {
		return err
	}
	return limits.CheckDecoded(request)
}

// serverCredentials spares the HTTP gateway's connection, which never leaves the process, a TLS
// handshake. It shows no certificate, so it has a client's standing.
type serverCredentials struct {
	credentials.TransportCredentials
}

func (c serverCredentials) ServerHandshake(conn net.Conn) (net.Conn, credentials.AuthInfo, error) {
	if conn.LocalAddr().Network() == inProcessNetwork {
		return insecure.NewCredentials().ServerHandshake(conn)
	}
	return c.TransportCredentials.ServerHandshake(conn)
}

func (c serverCredentials) Clone() credentials.TransportCredentials {
	return serverCredentials{c.TransportCredentials.Clone()}
}
