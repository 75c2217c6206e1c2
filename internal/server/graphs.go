package server

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/binary"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/convert"
)

const (
	maxListedGraphs = 1000
	maxRequestID    = 128
)

// CreateGraph creates an empty graph.
func (s *Server) CreateGraph(ctx context.Context, req *api.CreateGraphRequest) (*api.Graph, error) {
	name, err := catalog.FullName(req.GetGraph())
	if err != nil {
		return nil, s.public(err)
	}
	if len(req.GetRequestId()) > maxRequestID {
		return nil, invalid("request_id has %d bytes, and the limit is %d", len(req.GetRequestId()), maxRequestID)
	}
	config, err := convert.Config(req.GetSettings())
	if err != nil {
		return nil, s.public(err)
	}
	if config.Seed == 0 && config.Monitors&engine.MonitorSparsifier != 0 {
		config.Seed = drawSeed()
	}
	if err := s.gate.AdmitWrite(tenantOf(name), req.GetGroup(), 0); err != nil {
		return nil, err
	}
	record, err := s.node.CreateGraph(ctx, cluster.NewGraph{
		Name: name, Group: req.GetGroup(), Request: req.GetRequestId(),
		Spec: fsm.Spec{Config: config, WallClock: req.GetSettings().GetClock() == convert.WallClock},
	})
	if err != nil {
		return nil, s.publicOfChange(err)
	}
	return describeGraph(record), nil
}

// drawSeed keeps to 53 bits, which every reader of JSON holds exactly.
func drawSeed() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // it never fails
	return binary.LittleEndian.Uint64(b[:])>>11 | 1
}

func tenantOf(graph string) string { return catalog.Graph{Name: graph}.Tenant() }

func describeGraph(record catalog.Graph) *api.Graph {
	g := &api.Graph{Graph: record.Name, Id: record.ID, Group: record.Group, State: string(record.State)}
	if isMoving(record) {
		g.State = string(catalog.Moving)
	}
	if spec := new(fsm.Spec); spec.UnmarshalBinary(record.Spec) == nil {
		g.Settings = convert.Settings(spec.Config, spec.WallClock)
	}
	return g
}

func isMoving(record catalog.Graph) bool {
	return record.State == catalog.Moving || record.State == catalog.Arriving || record.State == catalog.Returning
}

// GetGraph returns a graph's settings, place and counters.
func (s *Server) GetGraph(ctx context.Context, req *api.GetGraphRequest) (*api.GraphInfo, error) {
	return unary(ctx, s, &call{graph: req.GetGraph()}, req, api.GraphsClient.GetGraph, func(t target) (*api.GraphInfo, error) {
		g, held, err := t.read(ctx)
		if err != nil {
			return nil, err
		}
		listed, stats := describeGraph(t.route), g.Engine().Stats()
		return &api.GraphInfo{
			Graph: listed.Graph, Id: listed.Id, Group: listed.Group, Settings: listed.Settings, State: listed.State,
			Accepted: stats.Accepted, Late: stats.Late, Vertices: uint64(stats.Vertices), Components: uint64(stats.Components),
			Bytes: stats.Bytes, Watermark: timestamp(stats.Watermark),
		}, held()
	})
}

func timestamp(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

// ListGraphs lists a page of graphs.
func (s *Server) ListGraphs(ctx context.Context, req *api.ListGraphsRequest) (*api.ListGraphsResponse, error) {
	known, err := s.currentCatalog(ctx, req.GetTenant())
	if err != nil {
		return nil, err
	}
	records := slices.DeleteFunc(known.Graphs(req.GetTenant()), func(g catalog.Graph) bool { return g.Name <= req.GetAfter() })
	page := new(api.ListGraphsResponse)
	if limit := int(min(cmp.Or(req.GetLimit(), maxListedGraphs), maxListedGraphs)); len(records) > limit {
		records, page.Next = records[:limit], records[limit-1].Name
	}
	for _, record := range records {
		page.Graphs = append(page.Graphs, describeGraph(record))
	}
	return page, nil
}

// currentCatalog returns the catalog with every acknowledged change. If a tenant is named, it must exist.
func (s *Server) currentCatalog(ctx context.Context, tenant string) (*catalog.Catalog, error) {
	if tenant != "" {
		if err := catalog.CheckName("tenant", tenant); err != nil {
			return nil, s.public(err)
		}
	}
	if err := s.node.SyncCatalog(ctx); err != nil {
		return nil, s.public(err)
	}
	known := s.node.Catalog()
	if _, ok := known.Tenant(tenant); !ok && tenant != "" {
		return nil, api.Errorf(api.Reason_REASON_NOT_FOUND, "there is no tenant %q", tenant)
	}
	return known, nil
}

// DeleteGraph deletes a graph.
func (s *Server) DeleteGraph(ctx context.Context, req *api.DeleteGraphRequest) (*api.DeleteGraphResponse, error) {
	if err := s.node.DeleteGraph(ctx, req.GetGraph(), req.GetGraphId()); err != nil {
		return nil, s.publicOfChange(asMissingGraph(err))
	}
	return new(api.DeleteGraphResponse), nil
}

// GetRoute says where a graph is, as far as this node knows.
func (s *Server) GetRoute(ctx context.Context, req *api.GetRouteRequest) (*api.Route, error) {
	route, err := s.node.Route(ctx, req.GetGraph())
	if err != nil {
		return nil, s.publicOfGraph(err)
	}
	return s.describeRoute(route), nil
}

func (s *Server) describeRoute(record catalog.Graph) *api.Route {
	route := &api.Route{Graph: record.Name, GraphId: record.ID, Group: record.Group, Epoch: record.Epoch, Moving: isMoving(record)}
	// The term is read first: the leader that goes with it may be newer, but never older.
	if group, held := s.node.Group(record.Group); held {
		route.Term = group.LeaderTerm()
	}
	if leader, ok := s.node.Leader(record.Group); ok {
		route.Leader = leader.Addr
	}
	placed, _ := s.node.Catalog().Topology().Group(record.Group)
	for _, name := range slices.Concat(placed.Nodes, placed.Outgoing) {
		if node, ok := s.node.Peer(name); ok {
			route.Replicas = append(route.Replicas, node.Addr)
		}
	}
	return route
}
