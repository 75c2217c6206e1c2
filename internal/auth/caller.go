package auth

import (
	"context"
	"strings"

	"github.com/spanwin/spanwin/api"
)

// Role is the kind of a caller.
type Role string

// The roles. While authentication is off, every client is Admin.
const (
	Stranger Role = ""        // has shown no token that this node knows
	Reader   Role = "read"    // of one tenant
	Writer   Role = "write"   // of one tenant
	Scraper  Role = "metrics" // reads /metrics and nothing else
	Admin    Role = "admin"
	Node     Role = "node"
)

// defaultTenant holds the graphs whose names have no tenant.
const defaultTenant = "default"

// Grant is what a token allows. Tenant is set for Reader and Writer only.
type Grant struct {
	Role   Role
	Tenant string
}

// caller is the maker of one call.
type caller struct {
	Grant
	need    need
	hash    Hash
	byToken bool // the grant hangs on a token, which may be revoked while the call lasts
	pending bool // the token may be newer than this node's copy of the catalog
}

type callerKey struct{}

func callerOf(ctx context.Context) *caller {
	c, _ := ctx.Value(callerKey{}).(*caller)
	return c
}

// GrantOf returns the rights of the caller being served.
func GrantOf(ctx context.Context) Grant {
	if c := callerOf(ctx); c != nil {
		return c.Grant
	}
	return Grant{}
}

func denied(format string, args ...any) error {
	return api.Errorf(api.Reason_REASON_DENIED, format, args...)
}

// checkRole judges the route, before any message has been read.
func (c *caller) checkRole() error {
	switch {
	case c.Role == Admin, c.need == needMetrics:
		return nil
	case c.Role == Scraper:
		return denied("the metrics token opens only /metrics")
	case c.need == needToken, c.need == needRead, c.need == needWrite && c.Role == Writer:
		return nil
	case c.need == needWrite:
		return denied("this token only reads: ask for one with the role write")
	default:
		return denied("this needs the admin token")
	}
}

// checkMessage keeps a tenant to its own graphs. It goes by names alone, so a refusal says nothing
// of what exists. A later message of a stream may leave out the graph, which the first one named.
func (c *caller) checkMessage(message any, first bool) error {
	if c.Role == Admin || (c.need != needRead && c.need != needWrite) {
		return nil
	}
	switch m := message.(type) {
	case *api.ListGraphsRequest:
		if m.Tenant == "" {
			m.Tenant = c.Tenant
		}
		return c.checkTenant(m.Tenant)
	case interface{ GetGraph() string }:
		if create, ok := m.(*api.CreateGraphRequest); ok && create.Group != 0 {
			return denied("choosing a graph's group needs the admin token: leave the group out")
		}
		if m.GetGraph() == "" && !first {
			return nil
		}
		tenant, _, qualified := strings.Cut(m.GetGraph(), "/")
		if !qualified {
			tenant = defaultTenant
		}
		return c.checkTenant(tenant)
	default:
		return denied("this needs the admin token")
	}
}

func (c *caller) checkTenant(tenant string) error {
	if tenant != c.Tenant {
		return denied("this token is for tenant %q: it opens only graphs named %s/NAME", c.Tenant, c.Tenant)
	}
	return nil
}
