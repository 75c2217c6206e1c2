package ctl

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

func (a *app) tokenCommand() *cobra.Command {
	return parent("token", "Manage tenants' access tokens", a.tokenCreateCommand(), a.tokenListCommand(), a.tokenRevokeCommand())
}

func (a *app) tokenCreateCommand() *cobra.Command {
	var role, note string
	cmd := &cobra.Command{
		Use:   "create TENANT --role read|write",
		Short: "Create a token for one tenant's graphs",
		Long: `Create a token, and print it. It is shown only this once.

A read token queries and watches the tenant's graphs. A write token also creates, fills and deletes them.`,
		Example:           "  spanwin-ctl token create acme --role write --note 'billing pipeline' > acme.token",
		Args:              takes("TENANT"),
		ValidArgsFunction: a.completeFirst(tenantNames),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			if role != "read" && role != "write" {
				return usagef("give --role read or --role write")
			}
			token, err := c.CreateToken(ctx, args[0], role, note)
			if err != nil {
				return err
			}
			a.notef("created %s token %s for tenant %s; it cannot be shown again", token.Role, token.Id, token.Tenant)
			var record render.Record
			record.Add("token", render.String(token.Token))
			record.Add("id", render.String(token.Id))
			record.Add("tenant", render.String(token.Tenant))
			record.Add("role", render.String(token.Role))
			return a.printDone(record, "%s", token.Token)
		}),
	}
	cmd.Flags().StringVar(&role, "role", "", "the token's `ROLE`: read or write")
	cmd.Flags().StringVar(&note, "note", "", "`TEXT` to know the token by in lists")
	completeFlag(cmd, "role", "read", "write")
	return cmd
}

func (a *app) tokenListCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "list [TENANT]",
		Aliases:           []string{"ls"},
		Short:             "List tokens, without their secrets",
		Example:           "  spanwin-ctl token list acme",
		Args:              takes("[TENANT]"),
		ValidArgsFunction: a.completeFirst(tenantNames),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			tokens, err := c.Tokens(ctx, strings.Join(args, ""))
			if err != nil {
				return err
			}
			table := render.NewTable("id", "tenant", "role", "created", "note")
			for _, t := range tokens {
				table.Add(render.String(t.Id), render.String(t.Tenant), render.String(t.Role),
					render.Time(t.Created.AsTime().Truncate(time.Second)), render.String(t.Note))
			}
			return a.printTable(&api.ListTokensResponse{Tokens: tokens}, table)
		}),
	}
}

func (a *app) tokenRevokeCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:               "revoke ID",
		Short:             "Revoke a token, and end the streams that use it",
		Long:              "Revoke a token, and end the streams that use it. ID is as 'token list' shows it.",
		Example:           "  spanwin-ctl token revoke 5f0c2a91d3b7",
		Args:              takes("ID"),
		ValidArgsFunction: a.completeFirst(tokenIDs),
		RunE: a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
			if !yes && a.interactive() {
				if err := a.confirm(ctx, "revoke the token "+args[0]); err != nil {
					return err
				}
			}
			if err := c.RevokeToken(ctx, args[0]); err != nil {
				return err
			}
			return a.printDone(render.Record{{Key: "revoked", Value: render.String(args[0])}}, "revoked token %s", args[0])
		}),
	}
	addYesFlag(cmd, &yes)
	return cmd
}
