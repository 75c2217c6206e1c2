package ctl

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

func (a *app) rebalanceCommand() *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use:               "rebalance",
		Short:             "Even out replicas, leaders and graphs",
		Long:              "Even out replicas and leaders over the nodes, and graphs over the groups, and print the steps taken.",
		Example:           "  spanwin-ctl rebalance --dry-run",
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.untilDone(func(ctx context.Context, c *client.Client, _ []string) error {
			steps, err := c.Rebalance(ctx, dryRun)
			if err != nil {
				return err
			}
			if len(steps) == 0 && a.format == render.Text {
				return a.printDone(nil, "already balanced")
			}
			table := render.NewTable("move", "group", "graph", "from", "to")
			for _, s := range steps {
				table.Add(render.String(s.Kind), groupCell(s.Group), render.String(s.Graph), render.String(s.From), render.String(s.To))
			}
			if dryRun {
				defer a.notef("dry run: nothing was moved")
			}
			return a.printTable(&api.RebalanceResponse{Steps: steps}, table)
		}),
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "only print the steps")
	return cmd
}

func (a *app) nodeCommand() *cobra.Command {
	var yes bool
	remove := &cobra.Command{
		Use:   "remove NAME",
		Short: "Take a node, live or dead, out of the cluster",
		Long: `Copy a node's replicas to other nodes, and then take it out of the cluster. It may be dead.

To add a node, start it with 'spanwin-node --join ADDR' and run 'spanwin-ctl rebalance'.`,
		Example:           "  spanwin-ctl node remove n4",
		Args:              takes("NAME"),
		ValidArgsFunction: a.completeFirst(nodeNames),
		PreRunE: func(cmd *cobra.Command, args []string) error {
			if yes || !a.interactive() {
				return nil
			}
			return a.confirm(cmd.Context(), "take the node "+args[0]+" out of the cluster")
		},
		RunE: a.untilDone(func(ctx context.Context, c *client.Client, args []string) error {
			if err := c.RemoveNode(ctx, args[0]); err != nil {
				return err
			}
			return a.printDone(render.Record{{Key: "removed", Value: render.String(args[0])}}, "removed node %s", args[0])
		}),
	}
	addYesFlag(remove, &yes)
	return parent("node", "Remove a node", remove)
}

func (a *app) groupCommand() *cobra.Command {
	return parent("group", "Add a data group", &cobra.Command{
		Use:               "add",
		Short:             "Add an empty data group",
		Long:              "Add an empty data group. New graphs will go to it, and 'spanwin-ctl rebalance' moves some old ones.",
		Example:           "  spanwin-ctl group add",
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.untilDone(func(ctx context.Context, c *client.Client, _ []string) error {
			group, err := c.AddGroup(ctx)
			if err != nil {
				return err
			}
			record := render.Record{{Key: "id", Value: render.Count(group.Id)}, {Key: "replicas", Value: render.List(group.Replicas)}}
			return a.printDone(record, "added group %d on %s", group.Id, strings.Join(group.Replicas, ", "))
		}),
	})
}
