package client

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"github.com/spanwin/spanwin/api"
)

const (
	// checkInterval is how long a call waits for its answer before it asks, and asks again,
	// whether it is still talking to the right node.
	checkInterval = 150 * time.Millisecond
	// restingCheckInterval is the same for a watch that has no news.
	restingCheckInterval = 400 * time.Millisecond
	// firstShare is how long a call to the catalog stays with one node, which may be in good health
	// but cut off from the others. Each later node also gets all the time spent so far.
	firstShare = 3 * time.Second
)

// An attempt is a call's try on one node.
type attempt struct {
	*call
	ctx  context.Context
	conn *grpc.ClientConn
	peer peer.Peer
	sent bool // the request may have left this process

	addr   string
	leader string // who led the graph's group when the attempt began; addr, unless that forwards
}

func (k *call) try(ctx context.Context, send func(*attempt) error) error {
	if err := ctx.Err(); err != nil {
		return unavailablef("%v", err)
	}
	a := &attempt{call: k}
	if failure := a.choose(ctx); failure != nil {
		failure.unknown = false
		return failure
	}
	var err error
	if a.conn, err = k.client.nodes.conn(a.addr); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	a.ctx = ctx
	if a.addr == a.leader {
		a.ctx = metadata.AppendToOutgoingContext(ctx, api.DirectHeader, "1")
	}
	// Most answers come first, and then the supervisor never costs a goroutine.
	supervisor := time.AfterFunc(checkInterval, func() { cancel(a.supervise(ctx)) })
	defer supervisor.Stop()

	err = send(a)
	if err == nil || api.DetailOf(err) != nil {
		k.client.nodes.reached.Store(true)
	}
	if err == nil || errors.As(err, new(callerError)) {
		return err
	}
	return a.failed(ctx, err)
}

// choose picks the node. A leader that this client cannot reach, as behind a NAT, is reached
// through another node.
func (a *attempt) choose(ctx context.Context) *Error {
	nodes, routes := a.client.nodes, a.client.routes
	leader, replicas := routes.cached(a.graph)
	if leader != "" && !a.anyReplica && !nodes.unreachable(leader) {
		a.addr, a.leader = leader, leader
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, max(a.timeout()-a.waited(), hedgeDelay))
	defer cancel()
	if a.graph != "" && (a.anyReplica && replicas == nil || !a.anyReplica && leader == "") {
		if failure := routes.lookup(ctx, a.graph, !a.anyReplica); failure != nil {
			return failure
		}
		leader, replicas = routes.cached(a.graph)
	}
	candidates := nodes.ranked(replicas)
	if leader != "" && !a.anyReplica {
		a.addr, a.leader = leader, leader
		if !nodes.unreachable(leader) {
			return nil
		}
		go routes.refresh(a.graph, checkInterval)
		candidates = slices.DeleteFunc(candidates, nodes.unreachable)
	}
	if len(candidates) > 0 {
		a.addr = nodes.pick(ctx, candidates)
	}
	return nil
}

// supervise returns when the attempt should be given up, and why, or when it is over. A call
// to a graph never leaves a node for being slow: only for a new leader, or for silence.
func (a *attempt) supervise(ctx context.Context) error {
	tick := time.NewTicker(checkInterval)
	defer tick.Stop()
	share := firstShare + 2*a.waited()
	for {
		waited := a.waited()
		if waited >= a.timeout() && !a.patient {
			return a.unanswered()
		}
		if a.leader != "" {
			if waited == 0 {
				a.client.routes.refresh(a.graph, restingCheckInterval)
			} else if waited >= checkInterval {
				a.client.routes.refresh(a.graph, checkInterval/2)
			}
			if leader, _ := a.client.routes.cached(a.graph); leader != "" && leader != a.leader {
				return unavailablef("%s no longer leads the group of %s", a.leader, a.graph)
			}
		}
		// A call that cannot be repeated has nothing to gain by leaving.
		if a.addr != a.leader && !a.once && a.client.nodes.hasOther(a.addr) {
			if a.graph == "" && !a.patient && waited > share || silent(ctx, a.conn) {
				return a.unanswered()
			}
		}
		select {
		case <-tick.C:
		case <-ctx.Done():
			return nil
		}
	}
}

func (a *attempt) unanswered() error {
	if a.conn.GetState() != connectivity.Ready {
		return unavailablef("cannot connect to %s", a.addr)
	}
	return unavailablef("%s did not answer", a.addr)
}

// failed interprets the attempt's error, and corrects the routes by it.
func (a *attempt) failed(ctx context.Context, err error) *Error {
	failure := fromRPC(a.addr, err)
	failure.unknown = failure.unknown && a.sent
	var abandoned *Error
	if errors.As(context.Cause(ctx), &abandoned) && failure.Reason == api.Reason_REASON_UNSPECIFIED {
		failure.message = abandoned.message
	} else if ctx.Err() != nil {
		return failure // the caller left, which says nothing about the node
	}
	routes := a.client.routes
	switch {
	case failure.Reason == api.Reason_REASON_GRAPH_NOT_FOUND:
		routes.forget(a.graph)
	case failure.Reason == api.Reason_REASON_NOT_LEADER:
		// The node may still lead other graphs; a route that names it again says so.
		routes.distrust(a.graph, a.leader)
	case failure.Reason != api.Reason_REASON_OVERLOADED && errors.Is(failure, ErrUnavailable):
		routes.distrust(a.graph, a.leader)
		a.client.nodes.demote(a.addr)
	}
	if failure.route != nil && a.graph != "" {
		routes.learn(a.graph, failure.route)
	}
	return failure
}
