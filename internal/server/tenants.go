package server

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/auth"
)

// CreateTenant creates a tenant.
func (s *Server) CreateTenant(ctx context.Context, req *api.CreateTenantRequest) (*api.Tenant, error) {
	q := req.GetQuotas()
	tenant := catalog.Tenant{Name: req.GetTenant(), Quota: catalog.Quota{
		Graphs: q.GetGraphs(), Vertices: q.GetVertices(), Bytes: q.GetBytes(), EdgesPerSecond: q.GetEdgesPerSecond(),
	}}
	if err := s.node.CreateTenant(ctx, tenant); err != nil {
		return nil, s.publicOfChange(err)
	}
	return s.describeTenant(tenant), nil
}

func (s *Server) describeTenant(t catalog.Tenant) *api.Tenant {
	q := t.Quota
	return &api.Tenant{
		Tenant: t.Name, Graphs: s.node.Catalog().GraphsOfTenant(t.Name),
		Quotas: &api.Quotas{Graphs: &q.Graphs, Vertices: &q.Vertices, Bytes: &q.Bytes, EdgesPerSecond: &q.EdgesPerSecond},
	}
}

// ListTenants lists the tenants.
func (s *Server) ListTenants(ctx context.Context, _ *api.ListTenantsRequest) (*api.ListTenantsResponse, error) {
	known, err := s.currentCatalog(ctx, "")
	if err != nil {
		return nil, err
	}
	list := new(api.ListTenantsResponse)
	for _, tenant := range known.Tenants() {
		list.Tenants = append(list.Tenants, s.describeTenant(tenant))
	}
	return list, nil
}

// SetTenant changes the quotas that the request holds.
func (s *Server) SetTenant(ctx context.Context, req *api.SetTenantRequest) (*api.Tenant, error) {
	change := catalog.SetQuota{Tenant: req.GetTenant()}
	if q := req.GetQuotas(); q != nil {
		change.Graphs, change.Vertices, change.Bytes, change.EdgesPerSecond = q.Graphs, q.Vertices, q.Bytes, q.EdgesPerSecond
	}
	if err := s.node.SetQuota(ctx, change); err != nil {
		return nil, s.publicOfChange(err)
	}
	s.spreadCatalog(ctx)
	tenant, _ := s.node.Catalog().Tenant(req.GetTenant())
	return s.describeTenant(tenant), nil
}

// spreadCatalog makes a quota or a revocation hold on every node within reach by the time that its
// call returns. A listing brings a node's catalog up to date; the others catch up by themselves.
func (s *Server) spreadCatalog(ctx context.Context) {
	ctx, cancel := context.WithTimeout(auth.Forward(ctx), refreshTimeout)
	defer cancel()
	var calls sync.WaitGroup
	for _, node := range s.node.Catalog().Topology().Nodes {
		if node.Name == s.node.Self().Name {
			continue
		}
		if conn, err := s.node.Conn(node.Name); err == nil {
			calls.Go(func() { _, _ = api.NewTenantsClient(conn).ListTenants(ctx, new(api.ListTenantsRequest)) })
		}
	}
	calls.Wait()
}

// DeleteTenant deletes a tenant that has no graphs.
func (s *Server) DeleteTenant(ctx context.Context, req *api.DeleteTenantRequest) (*api.DeleteTenantResponse, error) {
	if err := catalog.CheckName("tenant", req.GetTenant()); err != nil {
		return nil, s.public(err)
	}
	if err := s.node.DeleteTenant(ctx, req.GetTenant()); errors.Is(err, catalog.ErrInvalid) {
		return nil, api.Errorf(api.Reason_REASON_PRECONDITION, "%v", err)
	} else if err != nil {
		return nil, s.publicOfChange(err)
	}
	s.spreadCatalog(ctx)
	return new(api.DeleteTenantResponse), nil
}

// CreateToken creates a token, and shows its secret this once.
func (s *Server) CreateToken(ctx context.Context, req *api.CreateTokenRequest) (*api.CreateTokenResponse, error) {
	secret, id, hash := auth.NewToken()
	err := s.node.CreateToken(ctx, catalog.Token{
		ID: id, Hash: hash, Tenant: req.GetTenant(), Role: catalog.Role(req.GetRole()),
		Note: req.GetNote(), Created: time.Now().Truncate(time.Second).UnixNano(),
	})
	if err != nil {
		return nil, s.publicOfChange(err)
	}
	return &api.CreateTokenResponse{Token: secret, Id: id, Tenant: req.GetTenant(), Role: req.GetRole()}, nil
}

// ListTokens lists tokens, without their secrets.
func (s *Server) ListTokens(ctx context.Context, req *api.ListTokensRequest) (*api.ListTokensResponse, error) {
	known, err := s.currentCatalog(ctx, req.GetTenant())
	if err != nil {
		return nil, err
	}
	list := new(api.ListTokensResponse)
	for _, t := range known.Tokens() {
		if req.GetTenant() == "" || req.GetTenant() == t.Tenant {
			list.Tokens = append(list.Tokens, &api.Token{
				Id: t.ID, Tenant: t.Tenant, Role: string(t.Role), Note: t.Note, Created: timestamp(time.Unix(0, t.Created)),
			})
		}
	}
	return list, nil
}

// RevokeToken revokes a token.
func (s *Server) RevokeToken(ctx context.Context, req *api.RevokeTokenRequest) (*api.RevokeTokenResponse, error) {
	if err := s.node.RevokeToken(ctx, req.GetId()); err != nil {
		return nil, s.publicOfChange(err)
	}
	s.spreadCatalog(ctx)
	return new(api.RevokeTokenResponse), nil
}
