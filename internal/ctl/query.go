package ctl

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/kballard/go-shellquote"
	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/ctl/render"
	"github.com/spanwin/spanwin/internal/query"
)

const lastUsage = "ask about a shorter window: `N` edges, or a duration such as 1h"

func (a *app) queryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "query GRAPH WORDS...",
		Short: "Ask a question about a graph's live edges",
		Long: `Ask a question about a graph's live edges. The answer reflects every acknowledged write.

` + query.Usage() + `
Quote a vertex name that has spaces. A name may start with a dash; if it looks like a flag,
put it after --.`,
		Example: `  spanwin-ctl query net components
  spanwin-ctl query net connected router1 'core switch' --last 10m
  spanwin-ctl query payments cycle --explain --output dot | dot -Tsvg > ring.svg
  spanwin-ctl query net --output json -- connected --odd-name -o`,
		Args:              takes("GRAPH", "WORDS..."),
		Annotations:       dashedArgs,
		ValidArgsFunction: a.completeQuery(query.Names()),
	}
	flags := cmd.Flags()
	flags.String("last", "", lastUsage)
	flags.Bool("explain", false, "add the evidence: the cycle, the odd cycle or the forest")
	flags.String("limit", "", "give at most `N` members of a component")
	flags.String("after", "", "give the members after `NAME`, the \"next\" of the page before")
	addRawNamesFlag(cmd)
	stale := flags.Bool("stale", false, "let any replica answer, even with no quorum; it may be behind")
	cmd.RunE = a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
		q, err := parseQuery(cmd, args[1:])
		if err != nil {
			return err
		}
		a.composeNames(cmd, q)
		if err := a.checkDrawable(q); err != nil {
			return err
		}
		graph := c.Graph(args[0])
		if *stale {
			graph = graph.Stale()
		}
		answer, err := graph.Query(ctx, q)
		if err != nil {
			return err
		}
		if answer.Stale {
			a.notef("stale read: this answer may miss recent writes")
		}
		return render.Answer(a.out, a.format, q, answer)
	})
	return cmd
}

func (a *app) watchCommand() *cobra.Command {
	var hold duration
	cmd := &cobra.Command{
		Use:   "watch GRAPH WORDS...",
		Short: "Print a query's answer, and again whenever it changes",
		Long: `Print the answer to connected, components, largest, bipartite, cycle or msf, and then a new line
whenever it changes, until interrupted. It may skip states, but never goes back in time.

It carries on across leader changes and moves, and exits with 6 if the graph stays out of reach
for --timeout. As JSON, each line is the query's usual answer.`,
		Example: `  spanwin-ctl watch net components
  spanwin-ctl watch net connected dc1 dc2 --hold 30s --output json`,
		Args:              takes("GRAPH", "WORDS..."),
		Annotations:       dashedArgs,
		ValidArgsFunction: a.completeQuery([]string{"connected", "components", "largest", "bipartite", "cycle", "msf"}),
	}
	cmd.Flags().String("last", "", lastUsage)
	cmd.Flags().Var(&hold, "hold", "report only a change that lasts this long")
	addRawNamesFlag(cmd)
	limit := cmd.Flags().Uint("count", 0, "stop after `N` answers")
	cmd.RunE = a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
		q, err := parseQuery(cmd, args[1:])
		if err != nil {
			return err
		}
		a.composeNames(cmd, q)
		if !query.Watchable(q) {
			return usagef("%s cannot be watched; choose connected, components, largest, bipartite, cycle or msf", args[1])
		}
		series := render.NewSeries(a.out, a.format, []render.Question{{Label: strings.Join(args[1:], " "), Query: q}})
		var printed uint
		for answer, err := range c.Graph(args[0]).Watch(ctx, q, time.Duration(hold)) {
			if errors.Is(err, context.Canceled) {
				return nil // the usual way to end a watch
			}
			if err == nil {
				err = series.Change(time.Now(), answer)
			}
			if printed++; err != nil || printed == *limit {
				return err
			}
		}
		return nil
	})
	return cmd
}

// parseQuery reads a query's words, with those of cmd's flags that belong to the query. The words
// may come as one argument, as replay takes them.
func parseQuery(cmd *cobra.Command, words []string) (*api.Query, error) {
	var flags []string
	for _, name := range []string{"last", "limit", "after"} {
		if cmd.Flags().Changed(name) {
			flags = append(flags, "--"+name+"="+cmd.Flag(name).Value.String())
		}
	}
	if explain, _ := cmd.Flags().GetBool("explain"); explain {
		flags = append(flags, "--explain")
	}
	if len(words) == 1 && strings.Contains(words[0], " ") {
		return parseQueryText(shellquote.Join(flags...) + " " + words[0])
	}
	q, err := query.Parse(append(append(flags, "--"), words...))
	if err != nil {
		return nil, usagef("%w", err)
	}
	return q, nil
}

// parseQueryText reads a whole query from one string, which is split as a shell would split it.
func parseQueryText(text string) (*api.Query, error) {
	q, err := query.ParseText(text)
	if err != nil {
		return nil, usagef("%w", err)
	}
	return q, nil
}

// checkDrawable refuses --output dot for a query whose answer would make an empty picture.
func (a *app) checkDrawable(q *api.Query) error {
	if a.format == render.DOT && !render.Drawable(q) {
		return usagef("this answer has no edges to draw; use --output dot with path, path-tree, certificate, min-cut, " +
			"bridges or sparsify, or with --explain on bipartite, cycle or msf")
	}
	return nil
}

func (a *app) completeQuery(names []string) cobra.CompletionFunc {
	graphs := a.completeFirst(graphNames)
	return func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) == 1 {
			return names, cobra.ShellCompDirectiveNoFileComp
		}
		return graphs(cmd, args, typed)
	}
}
