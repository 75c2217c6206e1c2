package auth

import (
	"context"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/internal/certs"
)

const peerHeader = "spanwin-peer-key"

// IsPeerMethod reports whether only nodes may call method.
func IsPeerMethod(method string) bool { return strings.HasPrefix(method, peerPrefix) }

// IsAdminMethod reports whether only the admin may call method.
func IsAdminMethod(method string) bool { return routes[method] == needAdmin }

// Open judges a call by its headers, before any of its messages is read, and does not block. The
// call must go on in the context that it returns, through Unary or Stream.
func (c *Checker) Open(ctx context.Context, method string, header metadata.MD) (context.Context, error) {
	if IsPeerMethod(method) {
		if err := c.checkNode(ctx, header); err != nil {
			return ctx, err
		}
		return context.WithValue(ctx, callerKey{}, &caller{Grant: Grant{Role: Node}, need: needNode}), nil
	}
	need := routes[method]
	if need == needUnlisted || !strings.HasPrefix(method, "/") {
		// A newer client tells an older server by this code.
		return ctx, status.Errorf(codes.Unimplemented, "this node serves no method %.200q", method)
	}
	who, err := c.identify(need, header[tokenHeader])
	if err != nil {
		return ctx, err
	}
	return context.WithValue(ctx, callerKey{}, who), nil
}

func (c *Checker) checkNode(ctx context.Context, header metadata.MD) error {
	switch {
	case c.options.TLS:
		if from, ok := peer.FromContext(ctx); ok {
			if info, ok := from.AuthInfo.(credentials.TLSInfo); ok && certs.FromNode(&info.State) {
				return nil
			}
		}
		return denied("this service is for nodes, and needs a node's certificate")
	case c.Enabled():
		if keys := header[peerHeader]; len(keys) == 1 && c.files.Load().roles[hashToken(keys[0])] == Node {
			return nil
		}
		return denied("this service is for nodes, and all nodes need the same --admin-token-file")
	default:
		return nil
	}
}

// PeerCredentials returns what calls to other nodes must carry, or nil if that is nothing.
func (c *Checker) PeerCredentials() credentials.PerRPCCredentials {
	if c.options.TLS || !c.Enabled() {
		return nil
	}
	return peerCredentials{c}
}

type peerCredentials struct{ checker *Checker }

func (p peerCredentials) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{peerHeader: p.checker.files.Load().peerKey}, nil
}

func (peerCredentials) RequireTransportSecurity() bool { return false }

// Unary is the server's interceptor for calls of one message.
func (c *Checker) Unary(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	who := callerOf(ctx)
	if err := c.settle(ctx, who); err != nil {
		return nil, err
	}
	if err := who.checkMessage(request, true); err != nil {
		return nil, err
	}
	return handler(ctx, request)
}
