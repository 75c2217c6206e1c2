package client

import (
	"context"
	"errors"
	"io"

	"github.com/spanwin/spanwin/api"
)

// The calls in this file, Status apart, take as long as the work does. The client's timeout bounds
// only the search for a node that will start it; give ctx a deadline to bound the whole.

// Status describes the nodes and groups.
func (c *Client) Status(ctx context.Context) (*api.StatusResponse, error) {
	return unary(ctx, c, &call{}, api.NewClusterClient, api.ClusterClient.Status, &api.StatusRequest{})
}

// Verify compares the digests of each group's replicas. A difference is no error: see the response.
func (c *Client) Verify(ctx context.Context) (*api.VerifyResponse, error) {
	return unary(ctx, c, &call{patient: true}, api.NewClusterClient, api.ClusterClient.Verify, &api.VerifyRequest{})
}

// MoveGraph moves a graph to another group, and returns when it is there.
func (c *Client) MoveGraph(ctx context.Context, name string, group uint64) (*api.Graph, error) {
	defer c.routes.forget(name)
	return unary(ctx, c, &call{write: true, patient: true}, api.NewClusterClient, api.ClusterClient.MoveGraph,
		&api.MoveGraphRequest{Graph: name, To: group})
}

// Rebalance evens out replicas, leaders and graphs, and returns its steps. A dry run takes none.
func (c *Client) Rebalance(ctx context.Context, dryRun bool) ([]*api.RebalanceStep, error) {
	response, err := unary(ctx, c, &call{write: !dryRun, patient: true}, api.NewClusterClient, api.ClusterClient.Rebalance,
		&api.RebalanceRequest{DryRun: dryRun})
	return response.GetSteps(), err
}

// RemoveNode moves a node's replicas to others and takes it out of the cluster. It may be dead.
func (c *Client) RemoveNode(ctx context.Context, name string) error {
	_, err := unary(ctx, c, &call{write: true, patient: true}, api.NewClusterClient, api.ClusterClient.RemoveNode,
		&api.RemoveNodeRequest{Name: name})
	return unlessGone(err)
}

// AddGroup adds an empty data group. After [ErrOutcomeUnknown], [Client.Status] says if it did.
func (c *Client) AddGroup(ctx context.Context) (*api.AddGroupResponse, error) {
	return unary(ctx, c, &call{write: true, once: true, patient: true}, api.NewClusterClient, api.ClusterClient.AddGroup,
		&api.AddGroupRequest{})
}

// Backup writes a backup of all tenants, tokens and graphs to w. After an error, discard what it wrote.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	return c.run(ctx, &call{once: true, patient: true}, func(a *attempt) error {
		stream, err := api.NewClusterClient(a.conn).Backup(a.ctx, &api.BackupRequest{})
		if err != nil {
			return err
		}
		begun := false
		err = drain(a, stream.Recv, func(chunk *api.BackupChunk) error {
			begun = true
			if _, err := w.Write(chunk.Data); err != nil {
				return callerError{err}
			}
			return nil
		})
		if err != nil && begun {
			return final(a, err)
		}
		return err
	})
}

// Restore loads a backup, all of it or none. It refuses a damaged one with [ErrInvalid], and one
// that would overwrite a graph with [ErrExists].
func (c *Client) Restore(ctx context.Context, backup io.ReadSeeker) (response *api.RestoreResponse, err error) {
	start, err := backup.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, err
	}
	err = c.run(ctx, &call{write: true, once: true, patient: true}, func(a *attempt) error {
		if _, err := backup.Seek(start, io.SeekStart); err != nil {
			return callerError{err}
		}
		response, err = upload(a, backup)
		return err
	})
	return response, err
}

func upload(a *attempt, backup io.Reader) (*api.RestoreResponse, error) {
	const chunkBytes = 512 << 10
	stream, err := api.NewClusterClient(a.conn).Restore(a.ctx)
	if err != nil {
		return nil, err
	}
	for {
		chunk := make([]byte, chunkBytes)
		n, err := io.ReadFull(backup, chunk)
		last := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
		if err != nil && !last {
			return nil, callerError{err}
		}
		// When sending fails, the node's answer has the cause.
		if broken := stream.Send(&api.BackupChunk{Data: chunk[:n]}) != nil; broken || last {
			a.sent = last
			return stream.CloseAndRecv()
		}
	}
}
