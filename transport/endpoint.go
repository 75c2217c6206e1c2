package transport

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/transport/internal/raftpb"
)

// Identity names a replica.
type Identity struct {
	Cluster string
	Group   uint64
	Replica string
}

// Host is the replica behind an Endpoint. It sees appends and snapshots before
// raft does, and passes on those it accepts with DeliverAppend and
// DeliverSnapshot. Votes go to raft directly.
type Host interface {
	// Term gives the replica's current term.
	Term() uint64
	// Pulse answers a pulse. It must not block: all groups share the stream.
	Pulse(from string, p Pulse) Echo
	Append(context.Context, *raft.AppendEntriesRequest) (*raft.AppendEntriesResponse, error)
	Install(context.Context, *raft.InstallSnapshotRequest, io.Reader) (*raft.InstallSnapshotResponse, error)
	// ReadIndex gives the index that a linearizable read must wait for.
	ReadIndex(context.Context) (uint64, error)
}

// Endpoint is one replica's raft.Transport.
type Endpoint struct {
	net      *Network
	self     Identity
	host     Host
	consumer chan raft.RPC   // unbuffered, so that an abandoned call is never run
	ctx      context.Context // ends at Close
	cancel   context.CancelFunc
}

var _ interface {
	raft.Transport
	raft.WithPreVote
	raft.WithClose
} = (*Endpoint)(nil)

// Endpoint returns the transport of a local replica. It can send at once, and
// receives after Serve.
func (n *Network) Endpoint(self Identity) *Endpoint {
	e := &Endpoint{net: n, self: self, consumer: make(chan raft.RPC)}
	e.ctx, e.cancel = context.WithCancel(n.ctx)
	return e
}

// Serve starts to accept messages. A node serves one replica of a group.
func (e *Endpoint) Serve(host Host) error {
	e.net.mu.Lock()
	defer e.net.mu.Unlock()
	if e.ctx.Err() != nil {
		return errClosed
	}
	if e.net.endpoints[e.self.Group] != nil {
		return fmt.Errorf("this node already runs a replica of group %d", e.self.Group)
	}
	e.host = host
	e.net.endpoints[e.self.Group] = e
	return nil
}

// Close cuts the replica off: once it returns, no new request and no answer
// that raft gives later leaves the node. Calls in flight are cancelled. The
// shared connections stay open.
func (e *Endpoint) Close() error {
	e.net.mu.Lock()
	defer e.net.mu.Unlock()
	e.cancel()
	if e.net.endpoints[e.self.Group] == e {
		delete(e.net.endpoints, e.self.Group)
	}
	return nil
}

// Consumer implements raft.Transport.
func (e *Endpoint) Consumer() <-chan raft.RPC { return e.consumer }

// LocalAddr implements raft.Transport: a replica's address is its id.
func (e *Endpoint) LocalAddr() raft.ServerAddress { return raft.ServerAddress(e.self.Replica) }

// EncodePeer implements raft.Transport.
func (e *Endpoint) EncodePeer(_ raft.ServerID, addr raft.ServerAddress) []byte { return []byte(addr) }

// DecodePeer implements raft.Transport.
func (e *Endpoint) DecodePeer(b []byte) raft.ServerAddress { return raft.ServerAddress(b) }

// SetHeartbeatHandler ignores the handler: see the package comment.
func (e *Endpoint) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntriesPipeline declines: see the package comment.
func (e *Endpoint) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// RequestVote implements raft.Transport.
func (e *Endpoint) RequestVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) error {
	reply, err := e.vote(string(id), &raftpb.VoteRequest{
		Term: req.Term, LastIndex: req.LastLogIndex, LastTerm: req.LastLogTerm, Transfer: req.LeadershipTransfer,
	})
	*resp = raft.RequestVoteResponse{RPCHeader: Header(string(id)), Term: reply.GetTerm(), Granted: reply.GetGranted()}
	return err
}

// RequestPreVote implements raft.WithPreVote.
func (e *Endpoint) RequestPreVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	reply, err := e.vote(string(id), &raftpb.VoteRequest{
		Term: req.Term, LastIndex: req.LastLogIndex, LastTerm: req.LastLogTerm, PreVote: true,
	})
	*resp = raft.RequestPreVoteResponse{RPCHeader: Header(string(id)), Term: reply.GetTerm(), Granted: reply.GetGranted()}
	// raft counts an error with these words as a granted pre-vote.
	if err != nil && strings.Contains(err.Error(), "unexpected command") {
		return errors.New("pre-vote failed")
	}
	return err
}

func (e *Endpoint) vote(to string, req *raftpb.VoteRequest) (*raftpb.VoteReply, error) {
	client, err := e.client(to, controlLane)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(e.ctx, callTimeout)
	defer cancel()
	req.Route = e.route(to)
	return client.Vote(ctx, req)
}

// TimeoutNow implements raft.Transport.
func (e *Endpoint) TimeoutNow(id raft.ServerID, _ raft.ServerAddress, _ *raft.TimeoutNowRequest, resp *raft.TimeoutNowResponse) error {
	e.net.mu.RLock()
	host := e.host
	e.net.mu.RUnlock()
	if host == nil {
		return errors.New("the endpoint is not serving")
	}
	*resp = raft.TimeoutNowResponse{RPCHeader: Header(string(id))}
	return e.SendTimeoutNow(e.ctx, string(id), host.Term())
}

// SendTimeoutNow tells a replica to start an election, if it is still in the
// given term. raft's own message has no term, so a late one would depose a
// later leader.
func (e *Endpoint) SendTimeoutNow(ctx context.Context, to string, term uint64) error {
	client, err := e.client(to, controlLane)
	if err != nil {
		return err
	}
	ctx, cancel := e.bind(ctx)
	defer cancel()
	ctx, cancel = context.WithTimeout(ctx, callTimeout)
	defer cancel()
	_, err = client.TimeoutNow(ctx, &raftpb.TimeoutNowRequest{Route: e.route(to), Term: term})
	return err
}

// ReadIndex calls Host.ReadIndex on another replica.
func (e *Endpoint) ReadIndex(ctx context.Context, leader string) (uint64, error) {
	client, err := e.client(leader, controlLane)
	if err != nil {
		return 0, err
	}
	ctx, cancel := e.bind(ctx)
	defer cancel()
	ctx, cancel = context.WithTimeout(ctx, callTimeout)
	defer cancel()
	reply, err := client.ReadIndex(ctx, &raftpb.ReadIndexRequest{Route: e.route(leader)})
	return reply.GetIndex(), err
}

// DeliverAppend hands a request to the local raft and waits for its answer.
func (e *Endpoint) DeliverAppend(ctx context.Context, req *raft.AppendEntriesRequest) (*raft.AppendEntriesResponse, error) {
	return deliver[*raft.AppendEntriesResponse](ctx, e, raft.RPC{Command: req})
}

// DeliverSnapshot hands a snapshot to the local raft and waits for its answer.
// Once raft has taken the request only Close ends the wait, so that the caller
// knows when the install is over.
func (e *Endpoint) DeliverSnapshot(ctx context.Context, req *raft.InstallSnapshotRequest, data io.Reader) (*raft.InstallSnapshotResponse, error) {
	return deliver[*raft.InstallSnapshotResponse](ctx, e, raft.RPC{Command: req, Reader: data})
}

func deliver[Response raft.WithRPCHeader](ctx context.Context, e *Endpoint, rpc raft.RPC) (Response, error) {
	var none Response
	answer := make(chan raft.RPCResponse, 1) // raft must never wait for us
	rpc.RespChan = answer
	select {
	case e.consumer <- rpc:
	case <-ctx.Done():
		return none, ctx.Err()
	case <-e.ctx.Done():
		return none, errClosed
	}
	if rpc.Reader != nil {
		ctx = context.WithoutCancel(ctx)
	}
	select {
	case a := <-answer:
		if e.ctx.Err() != nil {
			return none, errClosed
		}
		if a.Error != nil {
			return none, a.Error
		}
		if resp, ok := a.Response.(Response); ok {
			return resp, nil
		}
		return none, fmt.Errorf("raft answered with %T, not %T", a.Response, none)
	case <-ctx.Done():
		return none, ctx.Err()
	case <-e.ctx.Done():
		return none, errClosed
	}
}

// Header returns the header of a message from the given replica.
func Header(from string) raft.RPCHeader {
	id := []byte(from)
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: id, Addr: id}
}

func (e *Endpoint) route(to string) *raftpb.Route {
	return &raftpb.Route{Cluster: e.self.Cluster, Group: e.self.Group, To: to, From: e.self.Replica}
}

func (e *Endpoint) peer(to string) (*peer, error) {
	if e.ctx.Err() != nil {
		return nil, errClosed
	}
	p, err := e.net.peerOf(to)
	if err == nil {
		p.used.Store(true)
	}
	return p, err
}

func (e *Endpoint) client(to string, l lane) (raftpb.RaftClient, error) {
	p, err := e.peer(to)
	if err != nil {
		return nil, err
	}
	return p.client(l), nil
}

// bind returns a context that also ends when the endpoint closes.
func (e *Endpoint) bind(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(e.ctx, cancel)
	return ctx, func() { stop(); cancel() }
}
