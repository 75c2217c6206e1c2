package ctl

import (
	"context"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

func completeFlag(cmd *cobra.Command, flag string, values ...string) {
	must(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

// lister fetches the names that an argument can take.
type lister func(context.Context, *client.Client) ([]string, error)

// completeFirst completes a command's first argument from the cluster. A shell is waiting, so it
// gives up soon and says nothing.
func (a *app) completeFirst(list lister) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
		if len(args) > 0 || applyEnvironment(cmd.Flags()) != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		c, err := a.connect()
		if err != nil {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), time.Second)
		defer cancel()
		names, _ := list(ctx, c)
		odd := func(name string) bool { return render.Name(name) != name }
		return slices.DeleteFunc(names, odd), cobra.ShellCompDirectiveNoFileComp
	}
}

func graphNames(ctx context.Context, c *client.Client) (names []string, err error) {
	graphs, err := c.Graphs(ctx, "")
	for _, graph := range graphs {
		names = append(names, graph.Graph)
		if bare := shortName(graph.Graph); bare != graph.Graph {
			names = append(names, bare)
		}
	}
	return names, err
}

func tenantNames(ctx context.Context, c *client.Client) (names []string, err error) {
	tenants, err := c.Tenants(ctx)
	for _, tenant := range tenants {
		names = append(names, tenant.Tenant)
	}
	return names, err
}

func tokenIDs(ctx context.Context, c *client.Client) (ids []string, err error) {
	tokens, err := c.Tokens(ctx, "")
	for _, token := range tokens {
		ids = append(ids, token.Id)
	}
	return ids, err
}

func nodeNames(ctx context.Context, c *client.Client) (names []string, err error) {
	status, err := c.Status(ctx)
	for _, node := range status.GetNodes() {
		names = append(names, node.Name)
	}
	return names, err
}
