package transport

import (
	"context"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/transport/internal/raftpb"
)

// server is the receiving side of a Network.
type server struct {
	raftpb.UnimplementedRaftServer
	net *Network
}

func (s *server) endpointAt(r *raftpb.Route) (*Endpoint, error) {
	e, err := s.net.endpointAt(r)
	if err != nil {
		return nil, status.Error(codes.NotFound, err.Error())
	}
	return e, nil
}

func (s *server) Vote(ctx context.Context, req *raftpb.VoteRequest) (*raftpb.VoteReply, error) {
	e, err := s.endpointAt(req.GetRoute())
	if err != nil {
		return nil, err
	}
	header := Header(req.GetRoute().GetFrom())
	if req.GetPreVote() {
		resp, err := deliver[*raft.RequestPreVoteResponse](ctx, e, raft.RPC{Command: &raft.RequestPreVoteRequest{
			RPCHeader: header, Term: req.GetTerm(), LastLogIndex: req.GetLastIndex(), LastLogTerm: req.GetLastTerm(),
		}})
		if err != nil {
			return nil, err
		}
		return &raftpb.VoteReply{Term: resp.Term, Granted: resp.Granted}, nil
	}
	resp, err := deliver[*raft.RequestVoteResponse](ctx, e, raft.RPC{Command: &raft.RequestVoteRequest{
		RPCHeader: header, Term: req.GetTerm(), LastLogIndex: req.GetLastIndex(), LastLogTerm: req.GetLastTerm(),
		LeadershipTransfer: req.GetTransfer(),
	}})
	if err != nil {
		return nil, err
	}
	return &raftpb.VoteReply{Term: resp.Term, Granted: resp.Granted}, nil
}

func (s *server) TimeoutNow(ctx context.Context, req *raftpb.TimeoutNowRequest) (*raftpb.TimeoutNowReply, error) {
	e, err := s.endpointAt(req.GetRoute())
	if err != nil {
		return nil, err
	}
	if term := e.host.Term(); term != req.GetTerm() {
		return nil, status.Errorf(codes.FailedPrecondition, "a handover of term %d reached a replica in term %d", req.GetTerm(), term)
	}
	_, err = deliver[*raft.TimeoutNowResponse](ctx, e, raft.RPC{
		Command: &raft.TimeoutNowRequest{RPCHeader: Header(req.GetRoute().GetFrom())},
	})
	return &raftpb.TimeoutNowReply{}, err
}

func (s *server) ReadIndex(ctx context.Context, req *raftpb.ReadIndexRequest) (*raftpb.ReadIndexReply, error) {
	e, err := s.endpointAt(req.GetRoute())
	if err != nil {
		return nil, err
	}
	index, err := e.host.ReadIndex(ctx)
	if err != nil {
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	return &raftpb.ReadIndexReply{Index: index}, nil
}

// untilAbandoned runs the body of a stream handler, and returns early if ctx
// ends or stalled fires. Returning is the only way for a handler to break a
// Recv that the body is blocked in.
func untilAbandoned(ctx context.Context, stalled <-chan time.Time, body func() error) error {
	done := make(chan error, 1)
	go func() { done <- body() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return status.Error(codes.Unavailable, errClosed.Error())
	case <-stalled:
		return status.Error(codes.DeadlineExceeded, "the sender has stalled")
	}
}
