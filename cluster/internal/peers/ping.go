package peers

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/keepalive"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
)

const (
	// leastTimeout keeps a busy machine from being taken for a dead one.
	leastTimeout = 2 * time.Second
	// newsPerInterval bounds the extra pings that a burst of news causes.
	newsPerInterval = 25
)

var errStranger = errors.New("another node answers at its address")

// peer is one address of one incarnation.
type peer struct {
	ctx    context.Context
	cancel context.CancelFunc
	conn   *grpc.ClientConn
	wake   chan struct{}
	news   atomic.Bool

	// Table.mu guards the rest.
	address  *peerpb.Address
	report   *peerpb.Report // nil while it is down
	upSince  time.Time
	stranger bool
}

func (t *Table) newPeer(a *peerpb.Address) (*peer, error) {
	conn, err := t.dial(a.Addr)
	if err != nil {
		return nil, err
	}
	p := &peer{conn: conn, wake: make(chan struct{}, 1), address: a}
	p.ctx, p.cancel = context.WithCancel(t.ctx)
	return p, nil
}

func (p *peer) close() {
	p.cancel()
	_ = p.conn.Close() // it fails only if it is closed already
}

func (t *Table) timeout() time.Duration { return max(4*t.Interval, leastTimeout) }

// dial reconnects within an Interval, where gRPC's default would take up to two minutes.
func (t *Table) dial(addr string) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+addr, append([]grpc.DialOption{
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: t.Interval / 10, Multiplier: 1.6, Jitter: 0.2, MaxDelay: t.Interval / 2},
			MinConnectTimeout: t.timeout(),
		}),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 10 * time.Second}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
		grpc.WithNoProxy(),
	}, t.DialOptions...)...)
}

// watch pings a peer every Interval, and sooner when either side has news.
func (t *Table) watch(p *peer) {
	tick := time.NewTicker(t.Interval)
	defer tick.Stop()
	for p.ctx.Err() == nil {
		t.mu.RLock()
		down := p.report == nil
		t.mu.RUnlock()
		// The ping of a peer that is down waits for a connection, and so goes the moment it is back.
		if _, err := t.ping(p.ctx, p, grpc.WaitForReady(down)); err != nil && !down {
			continue
		}
		select {
		case <-tick.C:
		case <-p.ctx.Done():
		case <-p.wake:
			time.Sleep(t.Interval / newsPerInterval)
		}
	}
}

func (t *Table) request(to string) *peerpb.PingRequest {
	return &peerpb.PingRequest{
		Cluster: t.Dir.Identity().Cluster, From: t.Self(), To: to,
		AddressesSum: Sum(t.Addresses()), UsageKnown: t.UsageKnown(),
	}
}

func (t *Table) ping(ctx context.Context, p *peer, options ...grpc.CallOption) (*peerpb.Report, error) {
	t.mu.RLock()
	want := p.address
	t.mu.RUnlock()
	request := t.request(want.Name)
	request.News = p.news.Swap(false)
	timed, cancel := context.WithTimeout(ctx, t.timeout())
	defer cancel()
	report, err := peerpb.NewControlClient(p.conn).Ping(timed, request, options...)
	if err != nil && ctx.Err() != nil {
		return nil, err // the caller gave up, which says nothing of the peer
	}
	if err == nil && report.Cluster == request.Cluster {
		t.Learn(append(report.Addresses, report.Node)...)
		defer t.Heard(report)
	}
	if err == nil && (report.Cluster != request.Cluster || report.Node.GetIncarnation() != want.Incarnation) {
		report, err = nil, errStranger
	}
	t.record(p, report, err)
	return report, err
}

func (t *Table) record(p *peer, report *peerpb.Report, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case err == nil && (p.report == nil || p.report.Node.Boot != report.Node.Boot):
		t.Logger.Info("a node is up", "peer", p.address.Name, "addr", p.address.Addr)
		p.upSince = time.Now()
	case err != nil && p.report != nil:
		t.Logger.Warn("a node is down", "peer", p.address.Name, "addr", p.address.Addr, "error", err)
	}
	p.report, p.stranger = report, errors.Is(err, errStranger)
}

// Refresh pings a peer now.
func (t *Table) Refresh(ctx context.Context, name string) (*peerpb.Report, error) {
	t.mu.RLock()
	p := t.peers[name]
	t.mu.RUnlock()
	if p == nil {
		return nil, fmt.Errorf("the address of node %q is not known", name)
	}
	return t.ping(ctx, p)
}

// Announce makes every peer fetch this node's report soon.
func (t *Table) Announce() {
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, p := range t.peers {
		p.news.Store(true)
		ring(p.wake)
	}
}

// Greet notes a ping from a node of this cluster.
func (t *Table) Greet(ping *peerpb.PingRequest) {
	t.Learn(ping.From)
	t.mu.RLock()
	defer t.mu.RUnlock()
	if p := t.peers[ping.From.GetName()]; p != nil && (ping.News || p.report == nil) {
		ring(p.wake)
	}
}

// Visit lends a connection of its own to an address, for the length of one call.
func (t *Table) Visit(ctx context.Context, addr string, call func(context.Context, peerpb.ControlClient) error) error {
	conn, err := t.dial(addr)
	if err != nil {
		return err
	}
	defer conn.Close()
	return call(ctx, peerpb.NewControlClient(conn))
}

// Probe pings whoever is at an address, of whatever cluster.
func (t *Table) Probe(ctx context.Context, addr string) (report *peerpb.Report, err error) {
	ctx, cancel := context.WithTimeout(ctx, t.timeout())
	defer cancel()
	request := t.request("")
	err = t.Visit(ctx, addr, func(ctx context.Context, c peerpb.ControlClient) error {
		report, err = c.Ping(ctx, request)
		return err
	})
	if err == nil && request.Cluster != "" && report.Cluster == request.Cluster {
		t.Learn(append(report.Addresses, report.Node)...)
		t.Heard(report)
	}
	return report, err
}

// ProbeAll probes addresses at once. For each it gives a report or an error.
func (t *Table) ProbeAll(ctx context.Context, addrs []string) ([]*peerpb.Report, []error) {
	reports, errs := make([]*peerpb.Report, len(addrs)), make([]error, len(addrs))
	var probes sync.WaitGroup
	for i, addr := range addrs {
		probes.Go(func() { reports[i], errs[i] = t.Probe(ctx, addr) })
	}
	probes.Wait()
	return reports, errs
}

// searchSeeds looks for missing nodes at the addresses that the operator gave.
func (t *Table) searchSeeds() {
	for len(t.Seeds) > 0 {
		select {
		case <-time.After(t.Interval):
			t.ProbeAll(t.ctx, t.seedsToSearch())
		case <-t.ctx.Done():
			return
		}
	}
}

func (t *Table) seedsToSearch() []string {
	t.mu.RLock()
	defer t.mu.RUnlock()
	seeds, missing := slices.Clone(t.Seeds), false
	for _, p := range t.peers {
		missing = missing || p.report == nil
		seeds = slices.DeleteFunc(seeds, func(seed string) bool { return seed == p.address.Addr })
	}
	if !missing {
		return nil
	}
	return seeds
}
