// Package transport carries the Raft traffic of many groups over gRPC.
package transport

import (
	"log/slog"

	"google.golang.org/grpc"
)

// MaxEntryBytes is the size of the largest log entry that can be sent.
const MaxEntryBytes = 16 << 20

// MethodPrefix begins the full name of every gRPC method of the transport.
// Only other nodes should be allowed to call them.
const MethodPrefix = "/spanwin.raft.v1.Raft/"

// Config describes a Network.
type Config struct {
	// Resolve gives the current address of a replica. It is called for every
	// message, so it must be quick, and it must not wait for any Raft group.
	Resolve func(replicaID string) (addr string, ok bool)
	// DialOptions must include transport credentials.
	DialOptions []grpc.DialOption
	Logger      *slog.Logger // nil discards
}

// Network is a node's end of the connections to its peers, shared by all its groups.
type Network struct{}

// New returns a Network. It dials peers when they are first needed.
func New(Config) *Network { return &Network{} }

// Register adds the transport's service to a server made with ServerOptions.
func (n *Network) Register(grpc.ServiceRegistrar) {}

// ServerOptions returns what a server needs to accept the transport's keepalives and bulk traffic.
func ServerOptions() []grpc.ServerOption { return nil }

// Close closes the connections.
func (n *Network) Close() error { return nil }
