package server

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/auth"
)

const (
	// leaderPoll is how often a waiting call checks that the leader is still the same.
	leaderPoll = 200 * time.Millisecond
	// lastWord is how long a deposed leader may yet take to say what became of a write that cannot
	// be sent again. One that handed over in good order always knows.
	lastWord = 3 * time.Second
)

var errDeposed = errors.New("the group's leader has changed")

// hop is one forwarded attempt.
type hop struct {
	api.GraphsClient
	ctx    context.Context
	route  catalog.Graph
	unsent bool        // the request never left this node
	pinned atomic.Bool // the node is answering, and may finish even if it no longer leads
}

// forward runs remote against the leader of the route's group. A leader that is cut off would
// leave the call hanging, so it is cancelled once another leads.
func (s *Server) forward(ctx context.Context, route catalog.Graph, once bool, remote func(*hop) error) error {
	leader, ok := s.node.Leader(route.Group)
	if !ok {
		return leaderless(route)
	}
	conn, err := s.node.Conn(leader.Name)
	if err != nil {
		return api.Errorf(api.Reason_REASON_UNAVAILABLE, "node %s, which leads group %d, cannot be reached: %v", leader.Name, route.Group, err)
	}
	attempt, cancel := context.WithCancelCause(metadata.AppendToOutgoingContext(auth.Forward(ctx), api.DirectHeader, "1"))
	defer cancel(nil)
	h := &hop{GraphsClient: api.NewGraphsClient(conn), ctx: attempt, route: route}
	watchdog := time.AfterFunc(leaderPoll, func() {
		for s.leads(leader.Name, route.Group) || h.pinned.Load() {
			if s.sleep(attempt, leaderPoll) != nil {
				break
			}
		}
		if once {
			_ = s.sleep(attempt, lastWord)
		}
		cancel(errDeposed)
	})
	defer watchdog.Stop()

	switch err := remote(h); {
	case err == nil, api.DetailOf(err) != nil, ctx.Err() != nil:
		return err
	case errors.Is(context.Cause(attempt), errDeposed), fateOf(err) == doubtful:
		reason := api.Reason_REASON_OUTCOME_UNKNOWN
		if h.unsent {
			reason = api.Reason_REASON_UNAVAILABLE
		}
		return api.Errorf(reason, "node %s, which led group %d, did not answer: %s", leader.Name, route.Group, status.Convert(err).Message())
	default:
		return err
	}
}

func leaderless(route catalog.Graph) error {
	return api.Errorf(api.Reason_REASON_UNAVAILABLE,
		"group %d, which holds graph %s, has no leader; check that most of its nodes are up", route.Group, route.Name)
}

// doubtRoute is for streams, which must stay with one graph and so forward the id in this node's
// route. Until that id has been confirmed, "not found" may only mean that the route is out of date.
func (c *call) doubtRoute(err error) error {
	if c.id == 0 && api.DetailOf(err).GetReason() == api.Reason_REASON_GRAPH_NOT_FOUND {
		return fsm.ErrNotHere
	}
	return err
}

func (s *Server) leads(node string, group uint64) bool {
	leader, ok := s.node.Leader(group)
	return ok && leader.Name == node
}

// unary dispatches a call of one request and one response. The method is that of api.GraphsClient.
func unary[Request, Response any](
	ctx context.Context, s *Server, c *call, request Request,
	method func(api.GraphsClient, context.Context, Request, ...grpc.CallOption) (*Response, error),
	local func(target) (*Response, error),
) (*Response, error) {
	var response *Response
	err := s.dispatch(ctx, c, func(t target) (err error) {
		response, err = local(t)
		return err
	}, func(h *hop) (err error) {
		var reached peer.Peer
		response, err = method(h.GraphsClient, h.ctx, request, grpc.Peer(&reached))
		h.unsent = reached.Addr == nil
		return err
	})
	if err != nil {
		return nil, err
	}
	return response, nil
}

// relay passes on each answer of a forwarded stream.
func relay(from grpc.ServerStreamingClient[api.Answer], emit func(*api.Answer) error) error {
	for {
		answer, err := from.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = emit(answer)
		}
		if err != nil {
			return err
		}
	}
}
