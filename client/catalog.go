package client

import (
	"context"
	"crypto/rand"
	"errors"

	"github.com/spanwin/spanwin/api"
)

// CreateGraph creates an empty graph in the least loaded group. Only settings.Window is required.
func (c *Client) CreateGraph(ctx context.Context, name string, settings *api.Settings) (*api.Graph, error) {
	return c.CreateGraphIn(ctx, name, settings, 0)
}

// CreateGraphIn creates an empty graph in the given group, or in the least loaded if that is 0.
func (c *Client) CreateGraphIn(ctx context.Context, name string, settings *api.Settings, group uint64) (*api.Graph, error) {
	defer c.routes.forget(name)
	return unary(ctx, c, &call{write: true}, api.NewGraphsClient, api.GraphsClient.CreateGraph,
		&api.CreateGraphRequest{Graph: name, Settings: settings, Group: group, RequestId: rand.Text()})
}

// Graphs lists a tenant's graphs in order of name; for the tenant "", all that the token may see.
func (c *Client) Graphs(ctx context.Context, tenant string) ([]*api.Graph, error) {
	var graphs []*api.Graph
	for after := ""; ; {
		page, err := unary(ctx, c, &call{}, api.NewGraphsClient, api.GraphsClient.ListGraphs,
			&api.ListGraphsRequest{Tenant: tenant, After: after})
		if err != nil {
			return nil, err
		}
		if graphs, after = append(graphs, page.Graphs...), page.Next; after == "" {
			return graphs, nil
		}
	}
}

// DeleteGraph deletes a graph and all that it holds.
func (c *Client) DeleteGraph(ctx context.Context, name string) error {
	defer c.routes.forget(name)
	// With the id, a retry cannot delete a graph that someone has made since under the same name.
	for {
		id, err := c.graphID(ctx, name)
		if err != nil {
			return err
		}
		_, err = unary(ctx, c, &call{write: true}, api.NewGraphsClient, api.GraphsClient.DeleteGraph,
			&api.DeleteGraphRequest{Graph: name, GraphId: id})
		if err = unlessGone(err); !errors.Is(err, ErrNotFound) {
			return err
		}
		// The node that gave the id may have been behind.
		if now, lookupErr := c.graphID(ctx, name); lookupErr != nil || now == id {
			return err
		}
	}
}

// graphID works although the graph's group has no leader.
func (c *Client) graphID(ctx context.Context, name string) (uint64, error) {
	route, err := unary(ctx, c, &call{}, api.NewGraphsClient, api.GraphsClient.GetRoute, &api.GetRouteRequest{Graph: name})
	return route.GetGraphId(), err
}

// unlessGone takes "not found" for success when it answers the retry of a removal.
func unlessGone(err error) error {
	if errors.Is(err, ErrNotFound) && errors.Is(err, ErrOutcomeUnknown) {
		return nil
	}
	return err
}

// CreateTenant creates a tenant. With nil quotas it has no bounds.
func (c *Client) CreateTenant(ctx context.Context, name string, quotas *api.Quotas) (*api.Tenant, error) {
	return unary(ctx, c, &call{write: true}, api.NewTenantsClient, api.TenantsClient.CreateTenant,
		&api.CreateTenantRequest{Tenant: name, Quotas: quotas})
}

// Tenants lists the tenants in order of name.
func (c *Client) Tenants(ctx context.Context) ([]*api.Tenant, error) {
	response, err := unary(ctx, c, &call{}, api.NewTenantsClient, api.TenantsClient.ListTenants, &api.ListTenantsRequest{})
	return response.GetTenants(), err
}

// SetQuotas changes the quotas that are not nil. A quota of 0 sets no bound.
func (c *Client) SetQuotas(ctx context.Context, tenant string, quotas *api.Quotas) (*api.Tenant, error) {
	return unary(ctx, c, &call{write: true}, api.NewTenantsClient, api.TenantsClient.SetTenant,
		&api.SetTenantRequest{Tenant: tenant, Quotas: quotas})
}

// DeleteTenant deletes a tenant that has no graphs, and revokes its tokens.
func (c *Client) DeleteTenant(ctx context.Context, name string) error {
	_, err := unary(ctx, c, &call{write: true}, api.NewTenantsClient, api.TenantsClient.DeleteTenant,
		&api.DeleteTenantRequest{Tenant: name})
	return unlessGone(err)
}

// CreateToken makes a token with the role "read" or "write". The response has the only copy of its
// secret. After [ErrOutcomeUnknown] there may be a token that nobody holds; see [Client.Tokens].
func (c *Client) CreateToken(ctx context.Context, tenant, role, note string) (*api.CreateTokenResponse, error) {
	return unary(ctx, c, &call{write: true, once: true}, api.NewTenantsClient, api.TenantsClient.CreateToken,
		&api.CreateTokenRequest{Tenant: tenant, Role: role, Note: note})
}

// Tokens lists a tenant's tokens, or all for the tenant "".
func (c *Client) Tokens(ctx context.Context, tenant string) ([]*api.Token, error) {
	response, err := unary(ctx, c, &call{}, api.NewTenantsClient, api.TenantsClient.ListTokens,
		&api.ListTokensRequest{Tenant: tenant})
	return response.GetTokens(), err
}

// RevokeToken revokes the token with this id.
func (c *Client) RevokeToken(ctx context.Context, id string) error {
	_, err := unary(ctx, c, &call{write: true}, api.NewTenantsClient, api.TenantsClient.RevokeToken,
		&api.RevokeTokenRequest{Id: id})
	return unlessGone(err)
}
