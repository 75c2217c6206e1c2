package ctl

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

func (a *app) graphCommand() *cobra.Command {
	return parent("graph", "Create, list, show, delete and move graphs",
		a.graphCreateCommand(), a.graphListCommand(), a.graphShowCommand(), a.graphDeleteCommand(), a.graphMoveCommand())
}

func (a *app) graphCreateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create GRAPH --window WINDOW",
		Short: "Create an empty graph",
		Long: `Create an empty graph. Its settings never change.

GRAPH is TENANT/NAME, or a bare NAME in the tenant "default".`,
		Example: `  spanwin-ctl graph create net --window time:5m --clock wall --keep-vertices
  spanwin-ctl graph create acme/payments --window count:1000000 --monitors cycle,kcert --k 4`,
		Args:              takes("GRAPH"),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	flags := addSettingsFlags(cmd)
	group := cmd.Flags().Uint64("group", 0, "put it in the group with this `ID`, not in the least loaded")
	cmd.RunE = a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
		settings, err := flags.settings()
		if err != nil {
			return err
		}
		if cmd.Flags().Changed("group") && *group == 0 {
			return usagef("--group is 0, and data groups are numbered from 1; 'spanwin-ctl status' lists them")
		}
		graph, err := c.CreateGraphIn(ctx, args[0], settings, *group)
		if err != nil {
			return err
		}
		return a.printGraph(graph, "created %s in group %d")
	})
	return cmd
}

func (a *app) printGraph(graph *api.Graph, sentence string) error {
	if a.format == render.Text {
		return a.printDone(nil, sentence, graph.Graph, graph.Group)
	}
	return a.printTable(graph, graphTable(graph))
}

func graphTable(graphs ...*api.Graph) *render.Table {
	table := render.NewTable("graph", "group", "window", "monitors", "state")
	for _, g := range graphs {
		table.Add(render.String(g.Graph), render.Count(g.Group), render.String(g.Settings.GetWindow()),
			render.List(g.Settings.GetMonitors()), render.String(g.State))
	}
	return table
}

func (a *app) graphListCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "list [TENANT]",
		Aliases:           []string{"ls"},
		Short:             "List the graphs that you may see",
		Example:           "  spanwin-ctl graph list\n  spanwin-ctl graph list acme --output json",
		Args:              takes("[TENANT]"),
		ValidArgsFunction: a.completeFirst(tenantNames),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			graphs, err := c.Graphs(ctx, strings.Join(args, ""))
			if err != nil {
				return err
			}
			return a.printTable(&api.ListGraphsResponse{Graphs: graphs}, graphTable(graphs...))
		}),
	}
}

func (a *app) graphShowCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "show GRAPH",
		Short:             "Show a graph's settings and counters",
		Example:           "  spanwin-ctl graph show net",
		Args:              takes("GRAPH"),
		ValidArgsFunction: a.completeFirst(graphNames),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			info, err := c.Graph(args[0]).Info(ctx)
			if err != nil {
				return err
			}
			if a.format == render.JSON {
				return render.WriteJSON(a.out, info)
			}
			return a.printRecord(graphRecord(info))
		}),
	}
}

// graphRecord leaves out the settings that have no effect on this graph.
func graphRecord(info *api.GraphInfo) (r render.Record) {
	s := info.GetSettings()
	has := func(monitor string) bool { return slices.Contains(s.GetMonitors(), monitor) }
	r.Add("graph", render.String(info.Graph))
	r.Add("group", render.Count(info.Group))
	r.Add("state", render.String(info.State))
	r.Add("window", render.String(s.GetWindow()))
	if strings.HasPrefix(s.GetWindow(), "time:") {
		r.Add("clock", render.String(s.GetClock()))
	}
	r.Add("monitors", render.List(s.GetMonitors()))
	if has("kcert") {
		r.Add("k", render.Count(uint64(s.GetK())))
	}
	if readsEpsilon(s) {
		r.Add("epsilon", render.Float(s.GetEpsilon()))
	}
	if has("sparsifier") && s.GetSparsifierProven() {
		r.Add("sparsifier_constant", render.String("proven"))
	} else if has("sparsifier") {
		r.Add("sparsifier_constant", render.Float(s.GetSparsifierConstant()))
	}
	r.Add("multigraph", render.Bool(s.GetMultigraph()))
	r.Add("keep_vertices", render.Bool(s.GetKeepVertices()))
	r.Add("forest", render.String(s.GetForest()))
	r.Add("accepted", render.Count(info.Accepted))
	r.Add("late", render.Count(info.Late))
	r.Add("vertices", render.Count(info.Vertices))
	r.Add("components", render.Count(info.Components))
	r.Add("bytes", render.Bytes(info.Bytes))
	if info.Watermark != nil {
		r.Add("watermark", render.Time(info.Watermark.AsTime()))
	}
	return r
}

func (a *app) graphDeleteCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:               "delete GRAPH",
		Aliases:           []string{"rm"},
		Short:             "Delete a graph and all that it holds",
		Example:           "  spanwin-ctl graph delete net --yes",
		Args:              takes("GRAPH"),
		ValidArgsFunction: a.completeFirst(graphNames),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			name := fullName(args[0])
			if !yes {
				if err := a.confirm(ctx, fmt.Sprintf("delete the graph %s for good", name)); err != nil {
					return err
				}
			}
			if err := c.DeleteGraph(ctx, args[0]); err != nil {
				return err
			}
			return a.printDone(render.Record{{Key: "deleted", Value: render.String(name)}}, "deleted %s", name)
		}),
	}
	addYesFlag(cmd, &yes)
	return cmd
}

func (a *app) graphMoveCommand() *cobra.Command {
	var to uint64
	cmd := &cobra.Command{
		Use:               "move GRAPH --to ID",
		Short:             "Move a graph to another group",
		Long:              "Move a graph to another group, and wait until it is there. Its writers see only a pause.",
		Example:           "  spanwin-ctl graph move net --to 3",
		Args:              takes("GRAPH"),
		ValidArgsFunction: a.completeFirst(graphNames),
		RunE: a.untilDone(func(ctx context.Context, c *client.Client, args []string) error {
			graph, err := c.MoveGraph(ctx, args[0], to)
			if err != nil {
				return err
			}
			return a.printGraph(graph, "%s is now in group %d")
		}),
	}
	cmd.Flags().Uint64Var(&to, "to", 0, "the `ID` of the group, as status lists it")
	require(cmd, "to")
	return cmd
}

const defaultTenant = "default/"

func shortName(graph string) string { return strings.TrimPrefix(graph, defaultTenant) }

func fullName(graph string) string {
	if strings.Contains(graph, "/") {
		return graph
	}
	return defaultTenant + graph
}
