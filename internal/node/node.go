// Package node assembles a whole node from its parts: the cluster member, the public handlers and
// the guard in front of both, on one gRPC server. It also is the command line of spanwin-node.
package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"runtime"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/internal/guard"
	"github.com/spanwin/spanwin/internal/server"
	"github.com/spanwin/spanwin/internal/version"
	"github.com/spanwin/spanwin/transport"
)

// drainTimeout is how long calls may take to finish once the replicas have stopped. Other nodes'
// streams never finish, so a stop may take this long.
const drainTimeout = 250 * time.Millisecond

// Node is a running node.
type Node struct {
	log      *slog.Logger
	listener net.Listener
	guard    *guard.Guard
	member   *cluster.Node
	handlers *server.Server
	grpc     *grpc.Server

	life     context.Context // ends when the node should stop; its cause says why
	end      context.CancelCauseFunc
	tasks    sync.WaitGroup
	stopping sync.Once
}

// Start returns once the node listens. It goes on to found, join or rejoin its cluster; see Ready.
func Start(c Config, logTo io.Writer) (*Node, error) {
	n := &Node{log: c.logger(logTo), listener: c.Listener}
	n.life, n.end = context.WithCancelCause(context.Background())
	if err := n.assemble(c); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.log.Info("listening", "addr", n.Addr(), "data", c.Cluster.DataDir, "version", version.String())
	n.tasks.Go(func() { n.end(n.grpc.Serve(n.listener)) })
	n.tasks.Go(func() { n.end(n.run()) })
	return n, nil
}

func (n *Node) assemble(c Config) (err error) {
	listen := cmp.Or(c.Listen, c.Cluster.PeerAddr(), defaultListen)
	n.guard, err = guard.New(c.Guard, guard.Place{Listen: listen, DataDir: c.Cluster.DataDir, Log: n.log})
	if err != nil {
		return usageError{err}
	}
	if n.listener == nil {
		if n.listener, err = net.Listen("tcp", listen); err != nil {
			return fmt.Errorf("%w; choose another address with --listen", err)
		}
	}
	// The host stays as it was given, since certificates name it, and the port is the one that was bound.
	host, _, _ := net.SplitHostPort(listen)
	_, port, _ := net.SplitHostPort(n.Addr())
	c.Cluster.Listen, c.Cluster.Logger, c.Cluster.Release = net.JoinHostPort(host, port), n.log, version.String()
	c.Cluster.DialOptions, c.Cluster.Hooks = n.guard.DialOptions(), n.guard.Hooks()
	if n.member, err = cluster.Open(c.Cluster); err != nil {
		return err
	}
	// Workers keep their grown stacks from call to call, which a short query notices.
	workers := grpc.NumStreamWorkers(uint32(max(64, 8*runtime.GOMAXPROCS(0))))
	n.grpc = grpc.NewServer(slices.Concat(transport.ServerOptions(), []grpc.ServerOption{workers}, n.guard.ServerOptions())...)
	n.member.Register(n.grpc)
	n.handlers = server.New(server.Config{Node: n.member, Gate: n.guard, Log: n.log, SpoolDir: c.Cluster.DataDir})
	n.handlers.Register(n.grpc)
	return n.guard.Serve(n.life, n.grpc, n.member)
}

func (n *Node) run() error {
	if err := n.member.Start(n.life); err != nil {
		return err
	}
	select {
	case <-n.member.Ready():
		n.log.Info("ready", "name", n.member.Self().Name, "addr", n.member.Self().Addr)
	case <-n.member.Done():
	}
	<-n.member.Done()
	return n.member.Err()
}

// Addr returns the address at which the node listens for gRPC.
func (n *Node) Addr() string { return n.listener.Addr().String() }

// URL returns the address of the node's HTTP server, or "" if that is off.
func (n *Node) URL() string { return n.guard.URL() }

// Ready is closed once the node is a member of its cluster. Its groups may have no leaders yet.
func (n *Node) Ready() <-chan struct{} { return n.member.Ready() }

// Done is closed when the node cannot go on, or is being closed.
func (n *Node) Done() <-chan struct{} { return n.life.Done() }

// Err says why Done is closed.
func (n *Node) Err() error { return context.Cause(n.life) }

// Close hands over the groups that the node leads, while it still serves calls, and then stops it.
func (n *Node) Close() (err error) {
	n.stopping.Do(func() {
		n.end(cluster.ErrClosed)
		if n.member != nil {
			err = n.member.Close()
			n.handlers.Close()
			force := time.AfterFunc(drainTimeout, n.grpc.Stop)
			n.grpc.GracefulStop()
			force.Stop()
		}
		if n.guard != nil {
			n.guard.Close()
		}
		if n.listener != nil {
			_ = n.listener.Close() // the server has closed it, unless it never served
		}
		n.tasks.Wait()
	})
	return err
}
