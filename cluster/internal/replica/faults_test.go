package replica

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// gate is a point that a test can block, or make fail.
type gate struct {
	mu      sync.Mutex
	shut    chan struct{}
	err     error
	waiting atomic.Int32
}

func (g *gate) pass() error {
	g.mu.Lock()
	shut, err := g.shut, g.err
	g.mu.Unlock()
	if shut != nil {
		g.waiting.Add(1)
		<-shut
		g.waiting.Add(-1)
	}
	return err
}

func (g *gate) block() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.shut = make(chan struct{})
}

func (g *gate) fail(err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.err = err
}

func (g *gate) open() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.shut != nil {
		close(g.shut)
	}
	g.shut, g.err = nil, nil
}

func (g *gate) blocking() bool { return g.waiting.Load() > 0 }

var errCut = status.Error(codes.Unavailable, "the link is cut")

// link carries the calls of one node to another.
type link struct {
	requests gate
	echoes   gate // answers to pulses, after they were given
	replies  gate // answers to appends and installs, likewise
	installs atomic.Int32
}

// dialOptions routes a node's calls through its links.
func (n *testNode) dialOptions() []grpc.DialOption {
	linkTo := func(cc *grpc.ClientConn) *link {
		return n.c.link(n, n.c.nodeAt(strings.TrimPrefix(cc.Target(), "passthrough:///")))
	}
	return []grpc.DialOption{
		grpc.WithUnaryInterceptor(func(ctx context.Context, method string, req, reply any, cc *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
			if err := linkTo(cc).requests.pass(); err != nil {
				return err
			}
			return invoke(ctx, method, req, reply, cc, opts...)
		}),
		grpc.WithStreamInterceptor(func(ctx context.Context, desc *grpc.StreamDesc, cc *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
			l := linkTo(cc)
			if err := l.requests.pass(); err != nil {
				return nil, err
			}
			s, err := open(ctx, desc, cc, method, opts...)
			if err != nil {
				return nil, err
			}
			if desc.StreamName == "Install" {
				l.installs.Add(1)
			}
			if desc.StreamName == "Pulse" {
				return gatedStream{s, &l.requests, &l.echoes}, nil
			}
			return gatedStream{s, &l.requests, &l.replies}, nil
		}),
	}
}

type gatedStream struct {
	grpc.ClientStream
	out, in *gate
}

func (s gatedStream) SendMsg(m any) error {
	if err := s.out.pass(); err != nil {
		return err
	}
	return s.ClientStream.SendMsg(m)
}

func (s gatedStream) RecvMsg(m any) error {
	if err := s.ClientStream.RecvMsg(m); err != nil {
		return err
	}
	return s.in.pass()
}

func (c *testCluster) link(from, to *testNode) *link {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := [2]*testNode{from, to}
	if c.links[key] == nil {
		c.links[key] = &link{}
	}
	return c.links[key]
}

// isolate cuts the given nodes off from the rest.
func (c *testCluster) isolate(side ...*testNode) {
	for _, a := range side {
		for _, b := range c.except(side...) {
			c.link(a, b).requests.fail(errCut)
			c.link(b, a).requests.fail(errCut)
		}
	}
}

func (c *testCluster) heal() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, l := range c.links {
		l.requests.open()
		l.echoes.open()
		l.replies.open()
	}
}

// installsAt counts the snapshots that were sent to a node.
func (c *testCluster) installsAt(to *testNode) (n int) {
	for _, from := range c.except(to) {
		n += int(c.link(from, to).installs.Load())
	}
	return n
}
