package transport

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"time"

	"github.com/hashicorp/raft"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/transport/internal/raftpb"
)

const (
	snapshotChunkBytes = 256 << 10
	// slowestRestore, in bytes a second, scales the wait for the reply, which
	// comes only after the receiver has restored the snapshot.
	slowestRestore = 256 << 10
)

// InstallSnapshot implements raft.Transport.
func (e *Endpoint) InstallSnapshot(id raft.ServerID, _ raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	return e.SendSnapshot(e.ctx, string(id), req, resp, data)
}

// SendSnapshot is InstallSnapshot with a context. It may take any time while
// it makes progress.
func (e *Endpoint) SendSnapshot(ctx context.Context, to string, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	client, err := e.client(to, snapshotLane)
	if err != nil {
		return err
	}
	ctx, cancel := e.bind(ctx)
	defer cancel()
	stalled := time.AfterFunc(stallTimeout, cancel)
	defer stalled.Stop()
	stream, err := client.Install(ctx)
	if err != nil {
		return err
	}

	err = stream.Send(&raftpb.InstallPart{Header: &raftpb.InstallHeader{
		Route: e.route(to), Term: req.Term, LastIndex: req.LastLogIndex, LastTerm: req.LastLogTerm,
		Configuration: req.Configuration, ConfigurationIndex: req.ConfigurationIndex,
		Size: req.Size, Version: int32(req.SnapshotVersion),
	}})
	var sum uint32
	for left := req.Size; left > 0 && err == nil; {
		chunk := make([]byte, min(left, snapshotChunkBytes)) // a sent message may not be reused
		if _, err := io.ReadFull(data, chunk); err != nil {
			return fmt.Errorf("read snapshot: %w", err)
		}
		left -= int64(len(chunk))
		sum = crc32.Update(sum, castagnoli, chunk)
		err = stream.Send(&raftpb.InstallPart{Data: chunk, Checksum: sum})
		stalled.Reset(stallTimeout)
	}
	// io.EOF means that the receiver has answered early.
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	stalled.Reset(4*stallTimeout + time.Duration(req.Size/slowestRestore)*time.Second)
	reply, err := stream.CloseAndRecv()
	if err != nil {
		return err
	}
	*resp = raft.InstallSnapshotResponse{RPCHeader: Header(to), Term: reply.GetTerm(), Success: reply.GetSuccess()}
	return nil
}

func (s *server) Install(stream raftpb.Raft_InstallServer) error {
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	h := first.GetHeader()
	e, err := s.endpointAt(h.GetRoute())
	if err != nil {
		return err
	}
	if err := checkConfiguration(h.GetConfiguration()); err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	req := &raft.InstallSnapshotRequest{
		RPCHeader: Header(h.GetRoute().GetFrom()), SnapshotVersion: raft.SnapshotVersion(h.GetVersion()),
		Term: h.GetTerm(), LastLogIndex: h.GetLastIndex(), LastLogTerm: h.GetLastTerm(),
		Configuration: h.GetConfiguration(), ConfigurationIndex: h.GetConfigurationIndex(), Size: h.GetSize(),
	}

	// raft reads the stream on its main goroutine, so a stalled sender would
	// keep this replica from voting for the sender's successor.
	data := &snapshotReader{next: stream.Recv, stalled: time.NewTimer(stallTimeout)}
	data.stalled.Stop()
	var resp *raft.InstallSnapshotResponse
	err = untilAbandoned(e.ctx, data.stalled.C, func() (err error) {
		resp, err = e.host.Install(stream.Context(), req, data)
		return err
	})
	if err != nil {
		return err
	}
	return stream.SendAndClose(&raftpb.InstallReply{Term: resp.Term, Success: resp.Success})
}

// snapshotReader yields the verified data of an Install stream.
type snapshotReader struct {
	next    func() (*raftpb.InstallPart, error)
	stalled *time.Timer // runs while a chunk is awaited
	chunk   []byte
	sum     uint32
	err     error
}

func (r *snapshotReader) Read(p []byte) (int, error) {
	for len(r.chunk) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.stalled.Reset(stallTimeout)
		part, err := r.next()
		r.stalled.Stop()
		r.sum = crc32.Update(r.sum, castagnoli, part.GetData())
		switch {
		case err != nil:
			r.err = err
		case r.sum != part.GetChecksum():
			r.err = errors.New("the snapshot was damaged on its way")
		default:
			r.chunk = part.GetData()
		}
	}
	n := copy(p, r.chunk)
	r.chunk = r.chunk[n:]
	return n, nil
}
