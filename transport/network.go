package transport

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/keepalive"

	"github.com/spanwin/spanwin/transport/internal/raftpb"
)

// MaxEntryBytes is the size of the largest log entry that can be sent.
const MaxEntryBytes = 16 << 20

const (
	// chunkBytes is the most data in one message.
	chunkBytes = 1 << 20
	// callTimeout bounds a call that carries no bulk data.
	callTimeout = 5 * time.Second
	// stallTimeout bounds the time that one chunk may take.
	stallTimeout = 30 * time.Second
	// idlePeerTimeout is how long the connections to an unused address stay.
	idlePeerTimeout = 5 * time.Minute

	bulkBufferBytes = 256 << 10
	streamWindow    = 4 << 20
	connWindow      = 16 << 20
)

// errClosed is returned by a closed Network or Endpoint.
var errClosed = errors.New("transport closed")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Config describes a Network.
type Config struct {
	// Resolve gives the current address of a replica. It is called for every
	// message, so it must be quick, and it must not wait for any Raft group.
	Resolve func(replicaID string) (addr string, ok bool)
	// DialOptions must include transport credentials.
	DialOptions []grpc.DialOption
	Logger      *slog.Logger // nil discards
}

// Network is a node's end of the connections to its peers, shared by all its
// groups. It is safe for concurrent use.
type Network struct {
	cfg    Config
	ctx    context.Context // ends at Close
	cancel context.CancelFunc
	wg     sync.WaitGroup

	mu        sync.RWMutex
	endpoints map[uint64]*Endpoint // by group
	peers     map[string]*peer     // by address
}

// New returns a Network. It dials peers when they are first needed.
func New(cfg Config) *Network {
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	n := &Network{cfg: cfg, endpoints: map[uint64]*Endpoint{}, peers: map[string]*peer{}}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.wg.Go(n.dropIdlePeers)
	return n
}

// Register adds the transport's service to a server made with ServerOptions.
func (n *Network) Register(s grpc.ServiceRegistrar) {
	raftpb.RegisterRaftServer(s, &server{net: n})
}

// ServerOptions returns what a server needs to accept the transport's
// keepalives, and to notice a peer that has vanished.
func ServerOptions() []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 30 * time.Second, Timeout: 20 * time.Second}),
		// Fixed windows also stop gRPC from following each message with a
		// ping to measure the link, which doubles the cost of a small call.
		grpc.StaticStreamWindowSize(streamWindow),
		grpc.StaticConnWindowSize(connWindow),
		grpc.ReadBufferSize(bulkBufferBytes),
	}
}

// Close ends every call, in both directions, and closes the connections.
func (n *Network) Close() error {
	n.mu.Lock()
	n.cancel()
	peers := n.peers
	n.peers = nil
	n.mu.Unlock()
	for _, p := range peers {
		p.close()
	}
	n.wg.Wait()
	return nil
}

// lane is one of the connections to a peer.
type lane int

const (
	controlLane lane = iota
	appendLane
	snapshotLane
	lanes
)

// peer is another node, or rather its address.
type peer struct {
	conns  [lanes]*grpc.ClientConn // each connects at its first call
	pulses *pulseLine
	cancel context.CancelFunc
	used   atomic.Bool // since dropIdlePeers last looked
}

func (p *peer) client(l lane) raftpb.RaftClient { return raftpb.NewRaftClient(p.conns[l]) }

func (p *peer) close() {
	p.cancel()
	for _, conn := range p.conns {
		if conn != nil {
			_ = conn.Close() // fails only if already closed
		}
	}
}

// peerOf returns the node that hosts a replica.
func (n *Network) peerOf(replica string) (*peer, error) {
	addr, ok := n.cfg.Resolve(replica)
	if !ok {
		return nil, fmt.Errorf("no address is known for replica %s", replica)
	}
	n.mu.RLock()
	p := n.peers[addr]
	n.mu.RUnlock()
	if p != nil {
		return p, nil
	}

	n.mu.Lock()
	defer n.mu.Unlock()
	if n.ctx.Err() != nil {
		return nil, errClosed
	}
	if p := n.peers[addr]; p != nil {
		return p, nil
	}
	ctx, cancel := context.WithCancel(n.ctx)
	p = &peer{cancel: cancel}
	for l := range lanes {
		var err error
		if p.conns[l], err = grpc.NewClient("passthrough:///"+addr, n.dialOptions(l)...); err != nil {
			p.close()
			return nil, fmt.Errorf("dial %s: %w", addr, err)
		}
	}
	p.pulses = newPulseLine(p.client(controlLane))
	n.wg.Go(func() { p.pulses.run(ctx) })
	n.peers[addr] = p
	n.cfg.Logger.Debug("new raft peer", "addr", addr)
	return p, nil
}

func (n *Network) dialOptions(l lane) []grpc.DialOption {
	opts := []grpc.DialOption{
		// gRPC's own backoff reaches two minutes; a returning peer must hear
		// from its leader before it tires of waiting.
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 20 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: 300 * time.Millisecond},
			MinConnectTimeout: 3 * time.Second,
		}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 10 * time.Second}),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(connWindow),
		grpc.WithDisableRetry(),
		grpc.WithNoProxy(),
	}
	if l != controlLane {
		opts = append(opts, grpc.WithWriteBufferSize(bulkBufferBytes))
	}
	return slices.Concat(opts, n.cfg.DialOptions)
}

// dropIdlePeers forgets addresses that nodes have left, which gRPC would
// otherwise redial for ever.
func (n *Network) dropIdlePeers() {
	tick := time.NewTicker(idlePeerTimeout)
	defer tick.Stop()
	for {
		select {
		case <-n.ctx.Done():
			return
		case <-tick.C:
		}
		n.mu.Lock()
		for addr, p := range n.peers {
			if !p.used.Swap(false) {
				delete(n.peers, addr)
				p.close()
			}
		}
		n.mu.Unlock()
	}
}

// endpointAt returns the local endpoint that a message is addressed to.
func (n *Network) endpointAt(r *raftpb.Route) (*Endpoint, error) {
	n.mu.RLock()
	e := n.endpoints[r.GetGroup()]
	n.mu.RUnlock()
	switch {
	case e == nil || e.ctx.Err() != nil:
		return nil, fmt.Errorf("no replica of group %d runs here", r.GetGroup())
	case e.self.Cluster != r.GetCluster():
		return nil, errors.New("this node belongs to another cluster")
	case e.self.Replica != r.GetTo():
		return nil, fmt.Errorf("the replica of group %d here is not %q", r.GetGroup(), r.GetTo())
	}
	return e, nil
}
