package ctl

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

func (a *app) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "status",
		Short: "Show nodes, groups, leaders, lag and sizes",
		Long: `Show the nodes, and for each group its leader, replicas, lag and size.

Lag is how many log entries the slowest replica is behind. As CSV, this gives the groups.`,
		Example:           "  spanwin-ctl status\n  spanwin-ctl status --output json | jq '.nodes[] | select(.up | not)'",
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.withClient(func(ctx context.Context, c *client.Client, _ []string) error {
			status, err := c.Status(ctx)
			if err != nil {
				return err
			}
			if a.format == render.Text {
				if err := nodeTable(status).Write(a.out, a.format); err != nil {
					return err
				}
				if _, err := fmt.Fprintln(a.out); err != nil {
					return err
				}
			}
			defer a.noteFaults(status)
			return a.printTable(status, groupTable(status))
		}),
	}
}

func (a *app) noteFaults(status *api.StatusResponse) {
	for _, group := range allGroups(status) {
		for _, fault := range group.Faults {
			a.notef("group %d has a halted replica: %s", group.Id, fault)
		}
	}
}

func allGroups(status *api.StatusResponse) []*api.GroupStatus {
	if status.Catalog == nil {
		return status.Groups
	}
	return append([]*api.GroupStatus{status.Catalog}, status.Groups...)
}

func nodeTable(status *api.StatusResponse) *render.Table {
	table := render.NewTable("node", "addr", "state", "replicas", "leads", "version")
	for _, node := range status.Nodes {
		var replicas, leads uint64
		for _, group := range allGroups(status) {
			if slices.Contains(group.Replicas, node.Name) {
				replicas++
			}
			if group.Leader == node.Name {
				leads++
			}
		}
		state := "DOWN"
		if node.Up {
			state = "up"
		}
		if node.State != "" && node.State != "active" {
			state += ", " + node.State
		}
		table.Add(render.String(node.Name), render.String(node.Addr), render.String(state),
			render.Count(replicas), render.Count(leads), render.String(node.Version))
	}
	return table
}

func groupCell(id uint64) render.Cell {
	if id == 0 {
		return render.Count(0).Reading("catalog")
	}
	return render.Count(id)
}

func groupTable(status *api.StatusResponse) *render.Table {
	table := render.NewTable("group", "leader", "replicas", "learners", "lag", "graphs", "vertices", "bytes")
	for _, g := range allGroups(status) {
		leader := render.String("").Reading("NONE")
		var lag, graphs, vertices, bytes render.Cell // only a leader knows all of these
		if g.Leader != "" {
			leader, lag = render.String(g.Leader), render.Count(g.Lag)
		}
		if g != status.Catalog {
			graphs = render.Count(g.Graphs)
		}
		if g != status.Catalog && g.Leader != "" {
			vertices, bytes = render.Count(g.Vertices), render.Bytes(g.Bytes)
		}
		table.Add(groupCell(g.Id), leader, render.List(g.Replicas), render.List(g.Learners), lag, graphs, vertices, bytes)
	}
	return table
}

func (a *app) verifyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check that the replicas of each group hold the same state",
		Long: `Compare the digests of each group's replicas at one log index.

It exits with 1 if replicas differ, and with 6 if one gave no digest. As JSON it has each graph's
digest too, which stays the same through moves and restores.`,
		Example:           "  spanwin-ctl verify",
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: a.untilDone(func(ctx context.Context, c *client.Client, _ []string) error {
			report, err := c.Verify(ctx)
			if err != nil {
				return err
			}
			if err := a.printTable(report, digestTable(report)); err != nil {
				return err
			}
			if slices.ContainsFunc(report.Groups, differs) {
				return errors.New("replicas differ; keep their data directories, and replace the node that is in the minority")
			}
			if !report.Ok {
				return &exitError{exitUnavailable, errors.New("not every replica gave a digest, though those that did agree; see 'spanwin-ctl status'")}
			}
			a.notef("all replicas agree")
			return nil
		}),
	}
}

func differs(group *api.GroupDigests) bool {
	digests := map[string]bool{}
	for _, replica := range group.Replicas {
		if replica.Error == "" {
			digests[replica.Digest] = true
		}
	}
	return len(digests) > 1
}

func digestTable(report *api.VerifyResponse) *render.Table {
	const shortDigest = 16
	table := render.NewTable("group", "index", "node", "digest", "result")
	for _, group := range report.Groups {
		if group.Error != "" {
			table.Add(groupCell(group.Id), render.Cell{}, render.Cell{}, render.Cell{}, render.String(group.Error))
		}
		result := "ok"
		if differs(group) {
			result = "DIFFERENT"
		}
		for _, r := range group.Replicas {
			table.Add(groupCell(group.Id), render.Count(group.Index), render.String(r.Node),
				render.String(r.Digest).Reading(render.Message(r.Digest[:min(len(r.Digest), shortDigest)])), render.String(cmp.Or(r.Error, result)))
		}
	}
	return table
}
