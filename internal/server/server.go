// Package server implements the public gRPC services on a cluster node.
//
// A call to a graph runs on the leader of the graph's group. Any other node forwards it there,
// unless the caller routes for itself; see [Server.dispatch]. Who may call what is decided before
// a handler runs, and is not this package's concern.
package server

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/limits"
)

// chunkTimeout is given to each new server. Tests shorten it.
var chunkTimeout = limits.ChunkTimeout

// Gate admits work that uses up a node's or a tenant's resources. Its errors go to the caller as they are.
type Gate interface {
	AdmitWrite(tenant string, group uint64, edges int) error
	AdmitQuery(tenant string, q *api.Query, graph engine.Stats) (release func(), err error)
	// Room returns the bytes by which a graph may still grow on this node.
	Room() uint64
}

// Config is what a Server needs.
type Config struct {
	Node *cluster.Node
	Gate Gate
	Log  *slog.Logger
	// SpoolDir holds a backup while it is checked and restored.
	SpoolDir string
}

// Server holds the handlers of one node.
type Server struct {
	api.UnimplementedGraphsServer
	api.UnimplementedTenantsServer
	api.UnimplementedClusterServer

	node         *cluster.Node
	gate         Gate
	log          *slog.Logger
	spoolDir     string
	chunkTimeout time.Duration

	life       context.Context // ends at Close
	stop       context.CancelFunc
	background sync.WaitGroup
}

// New returns a server, which drives the node's wall-clock graphs until it is closed.
func New(c Config) *Server {
	s := &Server{node: c.Node, gate: c.Gate, log: c.Log, spoolDir: c.SpoolDir, chunkTimeout: chunkTimeout}
	s.life, s.stop = context.WithCancel(context.Background())
	s.background.Go(s.driveClocks)
	return s
}

// Register adds the public services to a gRPC server.
func (s *Server) Register(to grpc.ServiceRegistrar) {
	api.RegisterGraphsServer(to, s)
	api.RegisterTenantsServer(to, s)
	api.RegisterClusterServer(to, s)
}

// Close ends open streams with an error that tells their callers to go elsewhere.
func (s *Server) Close() {
	s.stop()
	s.background.Wait()
}
