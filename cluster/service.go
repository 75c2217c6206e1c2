package cluster

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

const exportChunkBytes = 256 << 10

// service answers the calls of other nodes, and this node's own.
type service struct {
	peerpb.UnimplementedControlServer
	node *Node
}

func (s *service) Ping(_ context.Context, ping *peerpb.PingRequest) (*peerpb.Report, error) {
	if err := s.node.Err(); err != nil && !errors.Is(err, ErrRemoved) {
		return nil, toStatus(err)
	}
	return s.node.answerPing(ping), nil
}

func (s *service) Join(ctx context.Context, request *peerpb.JoinRequest) (*peerpb.JoinResponse, error) {
	if s.node.clusterID() == "" || request.Node == nil {
		return nil, toStatus(errors.New("that node has no cluster yet"))
	}
	reply, err := s.node.admit(ctx, request.Node)
	return reply, toStatus(err)
}

func (s *service) replica(cluster string, group uint64) (*running, error) {
	if cluster != s.node.clusterID() {
		return nil, errors.New("the call reached a node of another cluster")
	}
	if r := s.node.replicas.get(group); r != nil {
		return r, nil
	}
	return nil, fmt.Errorf("node %s has no running replica of %s", s.node.name, groupName(group))
}

// readMachine returns a data group's state machine on its leader, after a read barrier.
func (s *service) readMachine(ctx context.Context, cluster string, group uint64) (*fsm.Machine, error) {
	r, err := s.replica(cluster, group)
	if err != nil {
		return nil, err
	}
	if r.data == nil {
		return nil, catalog.Refuse(catalog.ErrInvalid, "the catalog holds no graphs")
	}
	return r.data.Machine, r.ReadBarrier(ctx)
}

func (s *service) Propose(ctx context.Context, request *peerpb.ProposeRequest) (*peerpb.ProposeResponse, error) {
	r, err := s.replica(request.Cluster, request.Group)
	if err != nil {
		return nil, toStatus(err)
	}
	propose := proposeStep
	if r.data == nil {
		propose = proposeCommand
	}
	reply, err := propose(ctx, r, request.Entry)
	return reply, toStatus(err)
}

func proposeCommand(ctx context.Context, r *running, entry []byte) (*peerpb.ProposeResponse, error) {
	if err := catalog.Check(entry); err != nil {
		return nil, catalog.Refuse(catalog.ErrInvalid, "the catalog's leader cannot apply this change: %v", err)
	}
	proposal, err := r.log.Propose(ctx, entry, nil)
	if err != nil {
		return nil, err
	}
	result, err := proposal.Wait(ctx)
	if err != nil {
		return nil, err
	}
	if errors.Is(result.Err, catalog.ErrBusy) && !r.catalog.Topology().Founded() {
		return nil, errors.New(result.Err.Error()) // not a refusal, so that it is tried again
	}
	return &peerpb.ProposeResponse{Index: proposal.Index(), Value: result.Value}, result.Err
}

func proposeStep(ctx context.Context, r *running, entry []byte) (*peerpb.ProposeResponse, error) {
	proposal, err := r.data.Propose(ctx, entry, nil)
	if err != nil {
		return nil, err
	}
	result, err := proposal.Wait(ctx)
	if err != nil {
		return nil, err
	}
	if result.Err != nil {
		return nil, catalog.Refuse(errors.Join(result.Err, errRefused), "%v", result.Err)
	}
	return &peerpb.ProposeResponse{Index: proposal.Index()}, nil
}

func (s *service) Lookup(ctx context.Context, request *peerpb.LookupRequest) (*peerpb.LookupResponse, error) {
	r, err := s.replica(request.Cluster, catalog.GroupID)
	if err == nil {
		err = r.ReadBarrier(ctx)
	}
	if err != nil {
		return nil, toStatus(err)
	}
	enough := time.After(s.node.cfg.tick())
	for unlike := request.Unlike; ; {
		changed := r.catalog.Changed()
		g, ok := r.catalog.Graph(request.Name)
		if !ok {
			return &peerpb.LookupResponse{}, nil
		}
		if g.ID != unlike.GetId() || g.Epoch != unlike.GetEpoch() || string(g.State) != unlike.GetState() {
			return &peerpb.LookupResponse{Graph: graphMessage(g)}, nil
		}
		select {
		case <-changed:
		case <-enough:
			unlike = nil
		case <-ctx.Done():
			return nil, toStatus(ctx.Err())
		}
	}
}

func (s *service) Export(request *peerpb.ExportRequest, stream grpc.ServerStreamingServer[peerpb.Chunk]) error {
	out := bufio.NewWriterSize(chunkSender{stream}, exportChunkBytes)
	if err := s.export(stream.Context(), request, out); err != nil {
		return err
	}
	return out.Flush()
}

type chunkSender struct {
	stream grpc.ServerStreamingServer[peerpb.Chunk]
}

func (c chunkSender) Write(p []byte) (int, error) {
	for chunk := range slices.Chunk(p, exportChunkBytes) {
		if err := c.stream.Send(&peerpb.Chunk{Data: slices.Clone(chunk)}); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (s *service) export(ctx context.Context, request *peerpb.ExportRequest, w io.Writer) error {
	machine, err := s.readMachine(ctx, request.Cluster, request.Group)
	if err != nil {
		return toStatus(err)
	}
	image, err := imageOf(machine, fsm.Ref{ID: request.Id, Epoch: request.Epoch}, request.Frozen)
	if err == nil {
		_, err = image.WriteTo(w)
	}
	return toStatus(err)
}

func imageOf(machine *fsm.Machine, ref fsm.Ref, frozen bool) (io.WriterTo, error) {
	if frozen {
		return machine.Export(ref)
	}
	g, err := machine.Graph(ref)
	if err != nil {
		return nil, err
	}
	return g.Image(), nil
}

func (s *service) Inventory(ctx context.Context, request *peerpb.InventoryRequest) (*peerpb.InventoryResponse, error) {
	machine, err := s.readMachine(ctx, request.Cluster, request.Group)
	if err != nil {
		return nil, toStatus(err)
	}
	var reply peerpb.InventoryResponse
	for _, g := range machine.Graphs() {
		spec, err := g.Spec.MarshalBinary()
		if err != nil {
			return nil, toStatus(err)
		}
		reply.Copies = append(reply.Copies, &peerpb.Copy{
			Name: g.Name, Id: g.ID, Group: request.Group, Epoch: g.Epoch, Spec: spec, State: uint32(g.State),
			Bytes: g.Graph.Engine().Stats().Bytes,
		})
	}
	return &reply, nil
}

func (s *service) Digest(ctx context.Context, request *peerpb.DigestRequest) (*peerpb.DigestResponse, error) {
	r, err := s.replica(request.Cluster, request.Group)
	if err != nil {
		return nil, toStatus(err)
	}
	catchUp, cancel := context.WithTimeout(ctx, 2*s.node.cfg.patience())
	defer cancel()
	if r.WaitApplied(catchUp, request.Index) != nil {
		return nil, toStatus(fmt.Errorf("the replica has applied only %d of %d entries", r.AppliedIndex(), request.Index))
	}
	if r.data == nil {
		if sum, ok := r.catalog.DigestAt(request.Index); ok {
			return &peerpb.DigestResponse{Sum: sum}, nil
		}
		return nil, toStatus(fsm.ErrNoDigest)
	}
	digest, err := r.data.Machine.DigestAt(ctx, request.Index)
	if err != nil {
		return nil, toStatus(err)
	}
	reply := &peerpb.DigestResponse{Sum: digest.Sum[:], Graphs: map[string][]byte{}}
	for _, g := range digest.Graphs {
		if g.State == fsm.Active {
			reply.Graphs[g.Name] = g.Sum[:]
		}
	}
	return reply, nil
}
