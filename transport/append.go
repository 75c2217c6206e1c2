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

// slowestLink, in bytes a second, scales the deadline of an append.
const slowestLink = 32 << 10

// AppendEntries implements raft.Transport.
func (e *Endpoint) AppendEntries(id raft.ServerID, _ raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	return e.SendAppend(e.ctx, string(id), req, resp)
}

// SendAppend is AppendEntries with a context. raft limits a request only by
// its count of entries, so the data is sent in chunks.
func (e *Endpoint) SendAppend(ctx context.Context, to string, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	client, err := e.client(to, appendLane)
	if err != nil {
		return err
	}
	header := &raftpb.AppendHeader{
		Route: e.route(to), Term: req.Term, PrevIndex: req.PrevLogEntry, PrevTerm: req.PrevLogTerm,
		Commit: req.LeaderCommitIndex, Entries: make([]*raftpb.Entry, len(req.Entries)),
	}
	total := 0
	for i, l := range req.Entries {
		if l.Index != req.PrevLogEntry+uint64(i)+1 || len(l.Data) > MaxEntryBytes {
			return fmt.Errorf("entry %d is out of place or too large", l.Index)
		}
		header.Entries[i] = &raftpb.Entry{
			Term: l.Term, Type: uint32(l.Type), Extensions: l.Extensions,
			Size: uint32(len(l.Data)), Checksum: crc32.Checksum(l.Data, castagnoli),
		}
		total += len(l.Data)
	}

	ctx, cancel := e.bind(ctx)
	defer cancel()
	ctx, cancel = context.WithTimeout(ctx, stallTimeout+time.Duration(total/slowestLink)*time.Second)
	defer cancel()
	stream, err := client.Append(ctx)
	if err != nil {
		return err
	}
	// io.EOF means that the receiver has answered early.
	if err := sendParts(stream, header, req.Entries); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	reply, err := stream.CloseAndRecv()
	if err != nil {
		return err
	}
	*resp = raft.AppendEntriesResponse{
		RPCHeader: Header(to), Term: reply.GetTerm(), LastLog: reply.GetLastIndex(),
		Success: reply.GetSuccess(), NoRetryBackoff: reply.GetNoRetryBackoff(),
	}
	return nil
}

// sendParts sends the header with the first chunk. No chunk spans two entries,
// so that the receiver can keep a message's bytes as an entry's data.
func sendParts(stream raftpb.Raft_AppendClient, header *raftpb.AppendHeader, entries []*raft.Log) error {
	for _, l := range entries {
		for data := l.Data; len(data) > 0; header = nil {
			n := min(len(data), chunkBytes)
			if err := stream.Send(&raftpb.AppendPart{Header: header, Data: data[:n]}); err != nil {
				return err
			}
			data = data[n:]
		}
	}
	if header != nil {
		return stream.Send(&raftpb.AppendPart{Header: header})
	}
	return nil
}

func (s *server) Append(stream raftpb.Raft_AppendServer) error {
	first, err := stream.Recv()
	if err != nil {
		return err
	}
	e, err := s.endpointAt(first.GetHeader().GetRoute())
	if err != nil {
		return err
	}
	req, err := receiveAppend(first, stream.Recv)
	if err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	resp, err := e.host.Append(stream.Context(), req)
	if err != nil {
		return err
	}
	return stream.SendAndClose(&raftpb.AppendReply{
		Term: resp.Term, LastIndex: resp.LastLog, Success: resp.Success, NoRetryBackoff: resp.NoRetryBackoff,
	})
}

func receiveAppend(first *raftpb.AppendPart, next func() (*raftpb.AppendPart, error)) (*raft.AppendEntriesRequest, error) {
	h := first.GetHeader()
	req := &raft.AppendEntriesRequest{
		RPCHeader: Header(h.GetRoute().GetFrom()), Term: h.GetTerm(),
		PrevLogEntry: h.GetPrevIndex(), PrevLogTerm: h.GetPrevTerm(), LeaderCommitIndex: h.GetCommit(),
		Entries: make([]*raft.Log, len(h.GetEntries())),
	}
	chunk := first.GetData()
	for i, entry := range h.GetEntries() {
		l := &raft.Log{
			Index: h.GetPrevIndex() + uint64(i) + 1, Term: entry.GetTerm(),
			Type: raft.LogType(entry.GetType()), Extensions: entry.GetExtensions(),
		}
		size := int(entry.GetSize())
		if size > MaxEntryBytes {
			return nil, fmt.Errorf("entry %d has %d bytes, above the limit of %d", l.Index, size, MaxEntryBytes)
		}
		for len(l.Data) < size {
			if len(chunk) == 0 {
				part, err := next()
				if err != nil {
					return nil, fmt.Errorf("entry %d is cut short: %w", l.Index, err)
				}
				chunk = part.GetData()
			}
			if l.Data == nil {
				l.Data = chunk
			} else {
				l.Data = append(l.Data, chunk...)
			}
			chunk = nil
		}
		if len(l.Data) != size || crc32.Checksum(l.Data, castagnoli) != entry.GetChecksum() {
			return nil, fmt.Errorf("entry %d was damaged on its way", l.Index)
		}
		if err := checkEntry(l); err != nil {
			return nil, fmt.Errorf("entry %d: %w", l.Index, err)
		}
		req.Entries[i] = l
	}
	return req, nil
}

// checkEntry refuses what raft would store first and panic on later.
func checkEntry(l *raft.Log) error {
	switch l.Type {
	case raft.LogCommand, raft.LogNoop, raft.LogBarrier:
		return nil
	case raft.LogConfiguration:
		return checkConfiguration(l.Data)
	default:
		return fmt.Errorf("unknown type %d", l.Type)
	}
}

func checkConfiguration(data []byte) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("%v", p)
		}
	}()
	raft.DecodeConfiguration(data)
	return nil
}
