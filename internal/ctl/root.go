// Package ctl holds the commands of spanwin-ctl. It reaches a cluster only through package client.
// Results go to standard output, and all else to standard error.
package ctl

import (
	"context"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/internal/version"
)

const program = "spanwin-ctl"

// Help lists commands in the order in which a user meets them.
func init() { cobra.EnableCommandSorting = false }

// Main runs the process's command line, and returns its exit code. The first interrupt asks the
// command to stop, and a second ends the process.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	return Run(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

// Run runs one command line, and returns its exit code.
func Run(ctx context.Context, args []string, in io.Reader, out, errOut io.Writer) int {
	a := &app{in: in, out: out, errOut: errOut}
	defer a.close()
	root := a.rootCommand()
	root.SetArgs(protectNames(root, args))
	cmd, err := root.ExecuteContextC(ctx)
	return a.report(cmd, err)
}

func (a *app) rootCommand() *cobra.Command {
	root := parent(program, "Monitor graph streams over sliding windows")
	root.Long = `Monitor graph streams over sliding windows.

Each flag can be set by a variable too: --addr by SPANWIN_ADDR, --tls-ca by SPANWIN_TLS_CA.

Exit codes: 0 done, 1 other failure, 2 usage, 3 bad input, 4 not found or already there,
5 denied or over quota, 6 cluster unavailable.`
	root.Example = `  spanwin-ctl graph create net --window time:1h
  spanwin-ctl ingest net links.csv
  spanwin-ctl query net connected router1 router9
  spanwin-ctl watch net components`
	root.SetOut(a.out)
	root.SetErr(a.errOut)
	root.Version = version.String()
	root.SilenceErrors, root.SilenceUsage = true, true
	// A parent has RunE only to refuse, so one line of usage is enough.
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), "\n  {{.CommandPath}} [command]", "", 1))
	root.PersistentPreRunE = a.prepare
	a.addSharedFlags(root)

	addSection(root, "Graphs:",
		a.graphCommand(),
		a.ingestCommand(),
		a.queryCommand(),
		a.watchCommand(),
		a.expireCommand(),
		a.advanceCommand(),
		a.replayCommand(),
	)
	addSection(root, "Access:", a.tenantCommand(), a.tokenCommand(), a.certsCommand())
	addSection(root, "Cluster:", a.statusCommand(), a.verifyCommand(), a.backupCommand(), a.restoreCommand(),
		a.rebalanceCommand(), a.nodeCommand(), a.groupCommand())
	root.AddCommand(a.versionCommand())
	tightenBuiltins(root)
	return root
}

// tightenBuiltins makes cobra's own commands refuse a misspelt word, as ours do.
func tightenBuiltins(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Example = "  spanwin-ctl help graph create"
			cmd.Args = func(_ *cobra.Command, args []string) error {
				if topic, rest, _ := root.Find(args); len(rest) > 0 && topic.HasSubCommands() {
					return chooseChild(topic, rest)
				}
				return nil
			}
		case "completion":
			cmd.Use, cmd.Example = "completion SHELL", "  source <(spanwin-ctl completion bash)"
			cmd.Args, cmd.RunE = cobra.ArbitraryArgs, chooseChild
		}
	}
}

func addSection(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
	}
	root.AddCommand(commands...)
}

// parent returns a command that only holds others. Its example is the first line of each of theirs.
func parent(name, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use:                   name + " COMMAND",
		Short:                 short,
		Args:                  cobra.ArbitraryArgs,
		DisableFlagsInUseLine: true,
		FParseErrWhitelist:    cobra.FParseErrWhitelist{UnknownFlags: true},
		RunE:                  chooseChild,
	}
	var examples []string
	for _, child := range children {
		first, _, _ := strings.Cut(child.Example, "\n")
		examples = append(examples, first)
	}
	cmd.Example = strings.Join(examples, "\n")
	cmd.AddCommand(children...)
	return cmd
}

// chooseChild runs when none of a command's children was named. Left to itself, cobra would answer
// a misspelt one with help and exit code 0.
func chooseChild(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		cmd.PrintErr(cmd.UsageString(), "\n")
		return usagef("choose a command")
	}
	cmd.SuggestionsMinimumDistance = 2
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		return usagef("unknown command %q; did you mean %s?", args[0], strings.Join(near, " or "))
	}
	return usagef("unknown command %q", args[0])
}
