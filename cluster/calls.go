package cluster

import (
	"context"
	"errors"
	"io"
	"math/rand/v2"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// control is the calls that one node makes of another, or of itself.
type control interface {
	Propose(context.Context, *peerpb.ProposeRequest) (*peerpb.ProposeResponse, error)
	Lookup(context.Context, *peerpb.LookupRequest) (*peerpb.LookupResponse, error)
	Inventory(context.Context, *peerpb.InventoryRequest) (*peerpb.InventoryResponse, error)
	Digest(context.Context, *peerpb.DigestRequest) (*peerpb.DigestResponse, error)
	export(context.Context, *peerpb.ExportRequest, io.Writer) error
}

type remote struct{ client peerpb.ControlClient }

func (r remote) Propose(ctx context.Context, request *peerpb.ProposeRequest) (*peerpb.ProposeResponse, error) {
	return r.client.Propose(ctx, request)
}

func (r remote) Lookup(ctx context.Context, request *peerpb.LookupRequest) (*peerpb.LookupResponse, error) {
	return r.client.Lookup(ctx, request)
}

func (r remote) Inventory(ctx context.Context, request *peerpb.InventoryRequest) (*peerpb.InventoryResponse, error) {
	return r.client.Inventory(ctx, request)
}

func (r remote) Digest(ctx context.Context, request *peerpb.DigestRequest) (*peerpb.DigestResponse, error) {
	return r.client.Digest(ctx, request)
}

func (r remote) export(ctx context.Context, request *peerpb.ExportRequest, w io.Writer) error {
	stream, err := r.client.Export(ctx, request)
	for err == nil {
		var chunk *peerpb.Chunk
		if chunk, err = stream.Recv(); errors.Is(err, io.EOF) {
			return nil
		} else if err == nil {
			_, err = w.Write(chunk.Data)
		}
	}
	return err
}

// onNode makes one call of a node. The call has no time limit, since applying or exporting a large
// graph takes long; it ends when the node stops answering pings.
func (n *Node) onNode(ctx context.Context, name string, call func(context.Context, control) error) error {
	var c control = &service{node: n}
	if name != n.name {
		conn, err := n.Conn(name)
		if err != nil {
			return err
		}
		c = remote{peerpb.NewControlClient(conn)}
	}
	ctx, cancel := n.while(ctx, func() bool { return n.isUp(name) })
	defer cancel()
	return fromStatus(call(ctx, c))
}

// onLeader makes a call of a group's leader, whoever that is or becomes. It may make it repeatedly.
func (n *Node) onLeader(ctx context.Context, group uint64, call func(context.Context, control) error) error {
	return n.retry(ctx, group, func() error {
		leader := n.leaderName(group)
		if leader == "" {
			return errNoLeader
		}
		return n.onNode(ctx, leader, call)
	})
}

// propose commits an entry that may safely be committed twice.
func (n *Node) propose(ctx context.Context, group uint64, entry []byte) (reply *peerpb.ProposeResponse, err error) {
	err = n.onLeader(ctx, group, func(ctx context.Context, c control) (err error) {
		reply, err = c.Propose(ctx, &peerpb.ProposeRequest{Cluster: n.clusterID(), Group: group, Entry: entry})
		return err
	})
	return reply, err
}

// submit applies a command to the catalog at most once, and returns its value and its log index.
func (n *Node) submit(ctx context.Context, command catalog.Command) (value, index uint64, err error) {
	request := rand.Uint64() | 1
	if _, advance := command.(catalog.Advance); advance {
		request = 0 // a repeat is refused, which is as good, and most commands are of this kind
	}
	entry, err := catalog.Encode(request, command)
	if err != nil {
		return 0, 0, err
	}
	reply, err := n.propose(ctx, catalog.GroupID, entry)
	return reply.GetValue(), reply.GetIndex(), err
}

// change is submit, after which this node's own copy of the catalog shows the change.
func (n *Node) change(ctx context.Context, command catalog.Command) (uint64, error) {
	value, index, err := n.submit(ctx, command)
	if r := n.replicas.get(catalog.GroupID); err == nil && r != nil {
		ctx, cancel := context.WithTimeout(ctx, n.cfg.patience())
		defer cancel()
		_ = r.WaitApplied(ctx, index) // the change is made, even if this replica is slow to hear of it
	}
	return value, err
}
