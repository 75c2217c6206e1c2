package ctl

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"
	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/certs"
	"github.com/spanwin/spanwin/internal/ctl/render"
)

// firstContact is how long ctl tries addresses that have never answered, unless --timeout says.
// It covers a node that is just starting, and does not keep a user with a wrong address waiting.
const firstContact = 5 * time.Second

// app is what the commands of one run share.
type app struct {
	in          io.Reader
	out, errOut io.Writer

	addrs        []string
	format       render.Format
	token        string
	tokenFile    string
	tls          bool
	tlsCA        string
	timeout      duration
	timeoutGiven bool

	started bool // the command line has passed cobra's checks
	client  *client.Client

	mu        sync.Mutex // guards errOut in notef
	troubles  rate.Sometimes
	slowdowns sync.Once
}

func (a *app) addSharedFlags(root *cobra.Command) {
	a.format, a.timeout = render.Text, duration(30*time.Second)
	flags := root.PersistentFlags()
	flags.StringSliceVar(&a.addrs, "addr", []string{"127.0.0.1:7420"}, "nodes to start from, as `HOST:PORT,...`")
	flags.VarP(&a.format, "output", "o", "text, json, csv, or dot for a query with edges")
	flags.StringVar(&a.token, "token", "", "the access `TOKEN`; other users of this machine can see flags, so prefer SPANWIN_TOKEN")
	flags.StringVar(&a.tokenFile, "token-file", "", "read the access token from `FILE`")
	flags.BoolVar(&a.tls, "tls", false, "use TLS, trusting the system's certificate authorities")
	flags.StringVar(&a.tlsCA, "tls-ca", "", "use TLS, trusting the certificate authority in `FILE`")
	flags.Var(&a.timeout, "timeout", "give up after this long without progress")
	completeFlag(root, "output", "text", "json", "csv", "dot")
}

// prepare runs before every command.
func (a *app) prepare(cmd *cobra.Command, _ []string) error {
	if err := applyEnvironment(cmd.Flags()); err != nil {
		return err
	}
	if err := cmd.ValidateRequiredFlags(); err != nil {
		return err
	}
	if a.timeout == 0 {
		return usagef("--timeout must be above zero")
	}
	if a.format == render.DOT && !cmd.HasSubCommands() && !slices.Contains([]string{"query", "replay"}, cmd.Name()) {
		return usagef("only query and replay have edges to draw; choose --output text, json or csv")
	}
	a.timeoutGiven = cmd.Flags().Changed("timeout")
	if cmd.Flags().Changed("token") && cmd.Flags().Changed("token-file") {
		return usagef("both --token and --token-file are set, by flag or by variable; keep one")
	}
	a.started = true
	return nil
}

// connect returns the run's client, which is closed for the caller.
func (a *app) connect() (*client.Client, error) {
	if a.client != nil {
		return a.client, nil
	}
	a.troubles.Interval = time.Minute
	config := client.Config{Addrs: a.addrs, Token: a.token, Timeout: time.Duration(a.timeout), OnRetry: a.noteRetry}
	if !a.timeoutGiven {
		config.ConnectTimeout = firstContact
	}
	if a.tokenFile != "" {
		token, err := os.ReadFile(a.tokenFile)
		if err != nil {
			return nil, usagef("--token-file: %w", err)
		}
		config.Token = string(token)
	}
	config.Token = strings.TrimSpace(config.Token)
	var err error
	if a.tls || a.tlsCA != "" {
		if config.TLS, err = certs.ClientTLS(a.tlsCA); err != nil {
			return nil, usagef("--tls-ca: %w", err)
		}
	}
	if a.client, err = client.New(config); err != nil {
		return nil, usagef("%w", err)
	}
	return a.client, nil
}

// withClient adapts the body of a command that talks to the cluster.
func (a *app) withClient(run func(ctx context.Context, c *client.Client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		c, err := a.connect()
		if err != nil {
			return err
		}
		return run(cmd.Context(), c, args)
	}
}

// untilDone is withClient for work that takes as long as it takes, unless --timeout is given.
func (a *app) untilDone(run func(ctx context.Context, c *client.Client, args []string) error) func(*cobra.Command, []string) error {
	return a.withClient(func(ctx context.Context, c *client.Client, args []string) error {
		if a.timeoutGiven {
			var cancel context.CancelFunc
			ctx, cancel = context.WithTimeout(ctx, time.Duration(a.timeout))
			defer cancel()
		}
		return run(ctx, c, args)
	})
}

func (a *app) close() {
	if a.client != nil {
		_ = a.client.Close() // nothing is in flight
	}
}

// notef prints a line on standard error.
func (a *app) notef(format string, args ...any) {
	a.mu.Lock()
	defer a.mu.Unlock()
	_, _ = fmt.Fprintln(a.errOut, render.Message(fmt.Sprintf(format, args...)))
}

// noteRetry explains a wait that outlasts an election.
func (a *app) noteRetry(err error, waited time.Duration) {
	if reasonOf(err) == api.Reason_REASON_RATE_LIMITED {
		a.slowdowns.Do(func() { a.notef("slowing down: %v", err) })
	} else if waited >= 3*time.Second {
		a.troubles.Do(func() { a.notef("still trying: %v", err) })
	}
}

func (a *app) printRecord(record render.Record) error { return record.Write(a.out, a.format) }

// printTable prints a result: the message as JSON, and otherwise the table.
func (a *app) printTable(message proto.Message, table *render.Table) error {
	if a.format == render.JSON {
		return render.WriteJSON(a.out, message)
	}
	return table.Write(a.out, a.format)
}

// printDone prints the result of a change: a sentence for people, and the record for scripts.
func (a *app) printDone(record render.Record, format string, args ...any) error {
	if a.format != render.Text {
		return a.printRecord(record)
	}
	_, err := fmt.Fprintln(a.out, render.Message(fmt.Sprintf(format, args...)))
	return err
}

// plural gives "1 edge" and "2 edges".
func plural[N int | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
