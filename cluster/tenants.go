package cluster

import (
	"context"

	"github.com/spanwin/spanwin/fsm/catalog"
)

// CreateTenant adds a tenant. Like the other changes to tenants and tokens, it shows in this node's
// Catalog when it returns, and in any other's after SyncCatalog.
func (n *Node) CreateTenant(ctx context.Context, t catalog.Tenant) error {
	_, err := n.change(ctx, catalog.CreateTenant(t))
	return err
}

// SetQuota changes some of a tenant's quotas.
func (n *Node) SetQuota(ctx context.Context, quotas catalog.SetQuota) error {
	_, err := n.change(ctx, quotas)
	return err
}

// DeleteTenant deletes a tenant that has no graphs, and its tokens.
func (n *Node) DeleteTenant(ctx context.Context, name string) error {
	_, err := n.change(ctx, catalog.DeleteTenant{Name: name})
	return err
}

// CreateToken adds a token.
func (n *Node) CreateToken(ctx context.Context, t catalog.Token) error {
	_, err := n.change(ctx, catalog.CreateToken(t))
	return err
}

// RevokeToken deletes a token.
func (n *Node) RevokeToken(ctx context.Context, id string) error {
	_, err := n.change(ctx, catalog.RevokeToken{ID: id})
	return err
}
