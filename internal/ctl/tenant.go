package ctl

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/ctl/render"
	"github.com/spanwin/spanwin/internal/limits"
)

func (a *app) tenantCommand() *cobra.Command {
	return parent("tenant", "Manage tenants and their quotas",
		a.tenantCreateCommand(), a.tenantListCommand(), a.tenantSetCommand(), a.tenantDeleteCommand())
}

// addQuotaFlags returns quotas that have a field for each flag that is given.
func addQuotaFlags(cmd *cobra.Command) *api.Quotas {
	quotas := new(api.Quotas)
	add := func(name, usage string, field **uint64, parse func(string) (uint64, error)) {
		cmd.Flags().Func(name, usage+"; 0 lifts the quota", func(text string) error {
			n, err := parse(text)
			*field = &n
			return err
		})
	}
	add("max-graphs", "allow `N` graphs", &quotas.Graphs, parseCount)
	add("max-vertices", "allow `N` live vertices in all its graphs", &quotas.Vertices, parseCount)
	add("max-memory", "allow its graphs this `SIZE`, such as 512MiB", &quotas.Bytes, parseSize)
	add("max-edges-per-second", "allow `N` edges a second", &quotas.EdgesPerSecond, parseCount)
	return quotas
}

func parseCount(text string) (uint64, error) {
	n, err := strconv.ParseUint(text, 10, 63)
	if err != nil {
		return 0, errors.New("want a whole number")
	}
	return n, nil
}

func parseSize(text string) (uint64, error) {
	var size limits.Bytes
	err := size.Set(text)
	return uint64(size), err
}

func tenantTable(tenants ...*api.Tenant) *render.Table {
	bound := func(n uint64, cell func(uint64) render.Cell) render.Cell {
		if n == 0 {
			return render.Cell{}
		}
		return cell(n)
	}
	table := render.NewTable("tenant", "graphs", "max_graphs", "max_vertices", "max_memory", "max_edges_per_second")
	for _, t := range tenants {
		q := t.GetQuotas()
		table.Add(render.String(t.Tenant), render.Count(t.Graphs), bound(q.GetGraphs(), render.Count),
			bound(q.GetVertices(), render.Count), bound(q.GetBytes(), render.Bytes), bound(q.GetEdgesPerSecond(), render.Count))
	}
	return table
}

func (a *app) tenantCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "create TENANT",
		Short:             "Create a tenant",
		Example:           "  spanwin-ctl tenant create acme --max-graphs 10 --max-memory 2GiB",
		Args:              takes("TENANT"),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	quotas := addQuotaFlags(cmd)
	cmd.RunE = a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
		tenant, err := c.CreateTenant(ctx, args[0], quotas)
		if err != nil {
			return err
		}
		if a.format == render.Text {
			return a.printDone(nil, "created tenant %s", tenant.Tenant)
		}
		return a.printTable(tenant, tenantTable(tenant))
	})
	return cmd
}

func (a *app) tenantListCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "list",
		Aliases:           []string{"ls"},
		Short:             "List the tenants and their quotas",
		Example:           "  spanwin-ctl tenant list",
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.withClient(func(ctx context.Context, c *client.Client, _ []string) error {
			tenants, err := c.Tenants(ctx)
			if err != nil {
				return err
			}
			return a.printTable(&api.ListTenantsResponse{Tenants: tenants}, tenantTable(tenants...))
		}),
	}
}

func (a *app) tenantSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "set TENANT",
		Short:             "Change a tenant's quotas",
		Long:              "Change the quotas that are given, and keep the others.",
		Example:           "  spanwin-ctl tenant set acme --max-edges-per-second 50000 --max-graphs 0",
		Args:              takes("TENANT"),
		ValidArgsFunction: a.completeFirst(tenantNames),
	}
	quotas := addQuotaFlags(cmd)
	cmd.RunE = a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
		if proto.Size(quotas) == 0 {
			return usagef("give a quota to change: --max-graphs, --max-vertices, --max-memory or --max-edges-per-second")
		}
		tenant, err := c.SetQuotas(ctx, args[0], quotas)
		if err != nil {
			return err
		}
		return a.printTable(tenant, tenantTable(tenant))
	})
	return cmd
}

func (a *app) tenantDeleteCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:               "delete TENANT",
		Aliases:           []string{"rm"},
		Short:             "Delete a tenant that has no graphs, and revoke its tokens",
		Example:           "  spanwin-ctl tenant delete acme --yes",
		Args:              takes("TENANT"),
		ValidArgsFunction: a.completeFirst(tenantNames),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			if !yes {
				if err := a.confirm(ctx, fmt.Sprintf("delete the tenant %s and revoke its tokens", args[0])); err != nil {
					return err
				}
			}
			if err := c.DeleteTenant(ctx, args[0]); err != nil {
				return err
			}
			return a.printDone(render.Record{{Key: "deleted", Value: render.String(args[0])}}, "deleted tenant %s", args[0])
		}),
	}
	addYesFlag(cmd, &yes)
	return cmd
}
