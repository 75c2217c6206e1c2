package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/internal/failpoint"
	"github.com/spanwin/spanwin/internal/version"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

const help = `Run one node of a Spanwin cluster, until SIGTERM or Ctrl-C.

With no flags it is a cluster of one, on loopback. Each flag has a variable, which the flag
overrides: SPANWIN_DATA for --data, SPANWIN_LOG_LEVEL for --log-level, and so on.

Exit status: 0 after a clean stop or removal from the cluster, 1 for a failure, 2 for bad settings.`

const examples = `  spanwin-node
  spanwin-node --data d1 --name n1 --peers n1=127.0.0.1:7420,n2=127.0.0.1:7430,n3=127.0.0.1:7440
  spanwin-node --data d4 --name n4 --listen 127.0.0.1:7450 --join 127.0.0.1:7420`

const recoverHelp = `Bring back groups that have lost their majority for good.

Stop every node that is left, run this on each with the same --lost, and start them again.
Writes that only the lost nodes had are lost. Never start a lost node again with its old data.`

type usageError struct{ error }

// reported is an error that is already in the log.
type reported struct{ error }

// Main runs spanwin-node with the process's arguments, and returns its exit status.
func Main() int {
	allowSpareThreads()
	ctx, release := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer release()
	context.AfterFunc(ctx, release) // a second signal ends the process at once
	return run(ctx, os.Args[1:], os.Stdout, os.Stderr)
}

func run(ctx context.Context, args []string, out, errOut io.Writer) int {
	root := rootCommand()
	root.SetArgs(append([]string{}, args...))
	root.SetOut(out)
	root.SetErr(errOut)
	err := root.ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if _, ok := errors.AsType[reported](err); !ok {
		fmt.Fprintf(errOut, "spanwin-node: %v\n", err)
	}
	if _, ok := errors.AsType[usageError](err); ok || errors.Is(err, cluster.ErrConfig) {
		return exitUsage
	}
	return exitFailure
}

func rootCommand() *cobra.Command {
	var config Config
	root := &cobra.Command{
		Use: "spanwin-node", Long: help, Example: examples, Version: version.String(),
		Args: noArguments, SilenceErrors: true, SilenceUsage: true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return applyEnvironment(cmd.Flags()) },
		RunE:              func(cmd *cobra.Command, _ []string) error { return serve(cmd.Context(), config, cmd.ErrOrStderr()) },
	}
	root.Flags().SortFlags = false
	config.AddFlags(root.Flags())
	root.SetVersionTemplate("spanwin-node {{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return usageError{fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())}
	})
	root.AddCommand(recoverCommand())
	return root
}

func recoverCommand() *cobra.Command {
	var options cluster.RecoverOptions
	cmd := &cobra.Command{
		Use: "recover", Short: "Bring back groups that have lost their majority for good", Long: recoverHelp, Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error { return cluster.Recover(options, cmd.OutOrStdout()) },
	}
	addRecoverFlags(cmd.Flags(), &options)
	return cmd
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return usageError{fmt.Errorf("%q is neither a flag nor a command; see %s --help", args[0], cmd.CommandPath())}
	}
	return nil
}

// applyEnvironment sets each flag that the command line left alone from its variable.
func applyEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "SPANWIN_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := os.Getenv(variable)
		if value == "" || flag.Changed || flag.Name == "help" || flag.Name == "version" {
			return
		}
		if bad := flags.Set(flag.Name, value); bad != nil {
			err = cmp.Or[error](err, usageError{fmt.Errorf("%s: %w", variable, bad)})
		}
	})
	return err
}

func serve(ctx context.Context, config Config, logTo io.Writer) error {
	defer failpoint.Watch(config.Cluster.DataDir)()
	n, err := Start(config, logTo)
	if err != nil {
		return err
	}
	select {
	case <-ctx.Done():
		n.log.Info("stopping")
	case <-n.Done():
		if err = n.Err(); errors.Is(err, cluster.ErrRemoved) {
			n.log.Info("stopping", "reason", err)
			err = nil
		}
	}
	if err := errors.Join(err, n.Close()); err != nil {
		n.log.Error("the node has failed", "error", err)
		return reported{err}
	}
	n.log.Info("stopped")
	return nil
}

func (e reported) Unwrap() error   { return e.error }
func (e usageError) Unwrap() error { return e.error }
