package server

import (
	"context"
	"encoding/hex"
	"maps"
	"slices"
	"strconv"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
)

// Status describes the nodes and groups.
func (s *Server) Status(ctx context.Context, _ *api.StatusRequest) (*api.StatusResponse, error) {
	seen, err := s.node.Status(ctx)
	if err != nil {
		return nil, s.public(err)
	}
	response := &api.StatusResponse{ClusterId: seen.Cluster, Catalog: describeGroup(seen.Catalog)}
	for _, n := range seen.Nodes {
		node := &api.NodeStatus{Name: n.Name, Addr: n.Addr, Up: n.Up, State: "active", Version: n.Release}
		if n.Leaving {
			node.State = "leaving"
		}
		response.Nodes = append(response.Nodes, node)
	}
	for _, g := range seen.Groups {
		response.Groups = append(response.Groups, describeGroup(g))
	}
	return response, nil
}

func describeGroup(g cluster.GroupStatus) *api.GroupStatus {
	return &api.GroupStatus{
		Id: g.ID, Leader: g.Leader, Replicas: g.Voters, Learners: g.Learners, Graphs: g.Graphs,
		Term: g.Term, Applied: g.Applied, Lag: g.Lag, Vertices: g.Usage.Vertices, Bytes: g.Usage.Bytes, Faults: g.Faults,
	}
}

// Verify compares the digests of each group's replicas.
func (s *Server) Verify(ctx context.Context, _ *api.VerifyRequest) (*api.VerifyResponse, error) {
	groups, err := s.node.Verify(ctx)
	if err != nil {
		return nil, s.public(err)
	}
	response := &api.VerifyResponse{Ok: true}
	for _, g := range groups {
		digests := &api.GroupDigests{Id: g.ID, Ok: g.OK(), Index: g.Index, Error: messageOf(g.Err)}
		for _, r := range g.Replicas {
			digests.Replicas = append(digests.Replicas, &api.ReplicaDigest{Node: r.Node, Digest: hex.EncodeToString(r.Sum), Error: messageOf(r.Err)})
		}
		for _, name := range slices.Sorted(maps.Keys(g.Graphs)) {
			digests.Graphs = append(digests.Graphs, &api.GraphDigest{Graph: name, Digest: hex.EncodeToString(g.Graphs[name])})
		}
		response.Groups, response.Ok = append(response.Groups, digests), response.Ok && digests.Ok
	}
	return response, nil
}

func messageOf(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}

// MoveGraph moves a graph to another group.
func (s *Server) MoveGraph(ctx context.Context, req *api.MoveGraphRequest) (*api.Graph, error) {
	if _, err := s.node.Route(ctx, req.GetGraph()); err != nil {
		return nil, s.publicOfGraph(err) // later on, what is missing may be the group
	}
	record, err := s.node.MoveGraph(ctx, req.GetGraph(), req.GetTo())
	if err != nil {
		return nil, s.publicOfChange(err)
	}
	return describeGraph(record), nil
}

// Rebalance evens out replicas and graphs.
func (s *Server) Rebalance(ctx context.Context, req *api.RebalanceRequest) (*api.RebalanceResponse, error) {
	plan, err := s.node.Rebalance(ctx, req.GetDryRun())
	if err != nil {
		return nil, s.publicOfChange(err)
	}
	response := new(api.RebalanceResponse)
	for _, move := range plan.Replicas {
		response.Steps = append(response.Steps, &api.RebalanceStep{Kind: "replica", Group: move.Group, From: move.From, To: move.To})
	}
	for _, move := range plan.Graphs {
		response.Steps = append(response.Steps, &api.RebalanceStep{
			Kind: "graph", Group: move.From, Graph: move.Graph,
			From: strconv.FormatUint(move.From, 10), To: strconv.FormatUint(move.To, 10),
		})
	}
	return response, nil
}

// RemoveNode takes a node out of the cluster.
func (s *Server) RemoveNode(ctx context.Context, req *api.RemoveNodeRequest) (*api.RemoveNodeResponse, error) {
	if err := s.node.RemoveNode(ctx, req.GetName()); err != nil {
		return nil, s.publicOfChange(err)
	}
	return new(api.RemoveNodeResponse), nil
}

// AddGroup adds an empty data group.
func (s *Server) AddGroup(ctx context.Context, _ *api.AddGroupRequest) (*api.AddGroupResponse, error) {
	group, err := s.node.AddGroup(ctx)
	if err != nil {
		return nil, s.publicOfChange(err)
	}
	return &api.AddGroupResponse{Id: group.ID, Replicas: group.Nodes}, nil
}
