package client

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
)

const (
	// hedgeDelay is how long one node gets to answer before the next is asked as well.
	hedgeDelay = 100 * time.Millisecond
	// silenceLimit is how long a node may ignore a health check before calls leave it.
	silenceLimit = time.Second
)

// nodes holds a connection to each node that the client knows of.
type nodes struct {
	options []grpc.DialOption
	reached atomic.Bool // some node has answered

	mu sync.RWMutex
	// order has the seeds first, then what routes named. A node that fails goes to the back.
	order  []string
	conns  map[string]*grpc.ClientConn
	closed bool
}

func newNodes(seeds []string, options []grpc.DialOption) *nodes {
	return &nodes{options: options, order: seeds, conns: map[string]*grpc.ClientConn{}}
}

func (n *nodes) conn(addr string) (*grpc.ClientConn, error) {
	n.mu.RLock()
	conn := n.conns[addr]
	n.mu.RUnlock()
	if conn != nil {
		return conn, nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.closed {
		return nil, closedError("client")
	}
	if conn := n.conns[addr]; conn != nil {
		return conn, nil
	}
	// The dialer then looks the name up at each connection, so a node may change its IP address.
	conn, err := grpc.NewClient("passthrough:///"+addr, n.options...)
	if err != nil {
		return nil, invalidf("cannot use the address %q: %v", addr, err)
	}
	n.conns[addr] = conn
	return conn, nil
}

func (n *nodes) close() (err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, conn := range n.conns {
		err = errors.Join(err, conn.Close())
	}
	n.closed, n.conns = true, nil
	return err
}

func (n *nodes) isClosed() bool {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return n.closed
}

// everReached reports whether some node has answered, if only to accept a connection.
func (n *nodes) everReached() bool {
	if n.reached.Load() {
		return true
	}
	n.mu.RLock()
	defer n.mu.RUnlock()
	for _, conn := range n.conns {
		if conn.GetState() == connectivity.Ready {
			n.reached.Store(true)
		}
	}
	return n.reached.Load()
}

// hasOther reports whether there may be a node to turn to from addr.
func (n *nodes) hasOther(addr string) bool {
	return slices.ContainsFunc(n.ranked(nil), func(other string) bool { return other != addr && !n.unreachable(other) })
}

func (n *nodes) learn(addrs []string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, addr := range addrs {
		if addr != "" && !slices.Contains(n.order, addr) {
			n.order = append(n.order, addr)
		}
	}
}

func (n *nodes) demote(addr string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if i := slices.Index(n.order, addr); i >= 0 {
		n.order = append(slices.Delete(n.order, i, i+1), addr)
	}
}

// ranked returns every known node, best first, with those in preferred ahead of the others.
func (n *nodes) ranked(preferred []string) []string {
	n.mu.RLock()
	defer n.mu.RUnlock()
	var first, rest []string
	for _, addr := range n.order {
		if slices.Contains(preferred, addr) {
			first = append(first, addr)
		} else {
			rest = append(rest, addr)
		}
	}
	return append(first, rest...)
}

// pick returns the best of addrs that can be connected to. If none can, it returns the first,
// on which a call will then fail with the cause.
func (n *nodes) pick(ctx context.Context, addrs []string) string {
	if conn, err := n.conn(addrs[0]); err != nil || len(addrs) == 1 || conn.GetState() == connectivity.Ready {
		return addrs[0]
	}
	winner, err := race(ctx, addrs, func(ctx context.Context, addr string) (string, error) {
		return addr, n.connect(ctx, addr)
	})
	if err != nil {
		return addrs[0]
	}
	return winner
}

func (n *nodes) connect(ctx context.Context, addr string) error {
	conn, err := n.conn(addr)
	if err != nil {
		return err
	}
	for {
		conn.Connect()
		state := conn.GetState()
		if state == connectivity.Ready {
			return nil
		}
		if state == connectivity.TransientFailure || state == connectivity.Shutdown || !conn.WaitForStateChange(ctx, state) {
			n.demote(addr)
			return ErrUnavailable
		}
	}
}

// silent reports whether a node has stopped answering. Any reply counts, an error too.
func silent(ctx context.Context, conn *grpc.ClientConn) bool {
	ctx, cancel := context.WithTimeout(ctx, silenceLimit)
	defer cancel()
	_, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	return status.Code(err) == codes.DeadlineExceeded
}

// race tries addrs in order and returns the first success. It starts on the next when one fails
// or is slow. If all fail, it returns their errors, joined in the order in which they came.
func race[T any](ctx context.Context, addrs []string, try func(context.Context, string) (T, error)) (T, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type result struct {
		value T
		err   error
	}
	results := make(chan result, len(addrs))
	hedge := time.NewTimer(hedgeDelay)
	defer hedge.Stop()
	var failures []error
	for started := 0; len(failures) < len(addrs); {
		if started < len(addrs) {
			go func(addr string) {
				value, err := try(ctx, addr)
				results <- result{value, err}
			}(addrs[started])
			started++
			hedge.Reset(hedgeDelay)
		}
		select {
		case r := <-results:
			if r.err == nil {
				return r.value, nil
			}
			failures = append(failures, r.err)
		case <-hedge.C:
		}
	}
	var none T
	return none, errors.Join(failures...)
}

// unreachable reports that the latest try to connect to a node failed. gRPC keeps trying.
func (n *nodes) unreachable(addr string) bool {
	conn, err := n.conn(addr)
	return err != nil || conn.GetState() == connectivity.TransientFailure
}
