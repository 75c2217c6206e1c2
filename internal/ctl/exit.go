package ctl

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
)

const (
	exitFailure     = 1
	exitUsage       = 2
	exitBadInput    = 3
	exitNotFound    = 4 // or already there
	exitDenied      = 5 // or over quota
	exitUnavailable = 6
)

// exitError is an error whose exit code its maker has chosen.
type exitError struct {
	code int
	err  error
}

func (e *exitError) Error() string { return e.err.Error() }
func (e *exitError) Unwrap() error { return e.err }

// usagef reports a wrong command line.
func usagef(format string, args ...any) error {
	return &exitError{exitUsage, fmt.Errorf(format, args...)}
}

// badInput reports a fault in the data that a command was given.
func badInput(err error) error { return &exitError{exitBadInput, err} }

var exitCodes = []struct {
	kind error
	code int
}{
	{client.ErrInvalid, exitBadInput},
	{client.ErrUnsupported, exitBadInput},
	{engine.ErrInvalid, exitBadInput},
	{engine.ErrUnsupported, exitBadInput},
	{client.ErrNotFound, exitNotFound},
	{client.ErrExists, exitNotFound},
	{fs.ErrNotExist, exitNotFound},
	{fs.ErrExist, exitNotFound},
	{client.ErrDenied, exitDenied},
	{client.ErrQuota, exitDenied},
	{client.ErrUnavailable, exitUnavailable},
	{context.DeadlineExceeded, exitUnavailable},
}

func exitCode(err error) int {
	if chosen, ok := errors.AsType[*exitError](err); ok {
		return chosen.code
	}
	for _, row := range exitCodes {
		if errors.Is(err, row.kind) {
			return row.code
		}
	}
	return exitFailure
}

var plainWords = strings.NewReplacer(context.Canceled.Error(), "interrupted", context.DeadlineExceeded.Error(), "timed out")

// report prints a command's error, with what to do next, and returns the exit code.
func (a *app) report(cmd *cobra.Command, err error) int {
	if err == nil {
		return 0
	}
	if !a.started {
		err = usagef("%w", err)
	}
	code := exitCode(err)
	a.notef("%s: %s", program, plainWords.Replace(err.Error()))
	if code == exitUsage {
		a.notef("See '%s --help'.", cmd.CommandPath())
	} else if next := a.nextStep(err); next != "" {
		a.notef("%s", next)
	}
	return code
}

func reasonOf(err error) api.Reason {
	if failure, ok := errors.AsType[*client.Error](err); ok {
		return failure.Reason
	}
	return api.Reason_REASON_UNSPECIFIED
}

// nextStep adds what only ctl can know: which of its flags or commands helps. It stays quiet if
// the cluster's own message has named one.
func (a *app) nextStep(err error) string {
	text, reason := err.Error(), reasonOf(err)
	has := func(part string) bool { return strings.Contains(text, part) }
	switch {
	case has("spanwin-ctl") || has("`"):
		return ""
	case reason == api.Reason_REASON_GRAPH_NOT_FOUND:
		return "'spanwin-ctl graph list' shows the graphs, and 'spanwin-ctl graph create' makes one."
	case reason == api.Reason_REASON_UNAUTHENTICATED && a.token == "" && a.tokenFile == "":
		return "Give a token in SPANWIN_TOKEN, or with --token-file."
	case reason == api.Reason_REASON_QUOTA && !has("the node has"): // a full node is no quota to raise
		return "An admin can raise the quota with 'spanwin-ctl tenant set'."
	case errors.Is(err, context.DeadlineExceeded):
		return "The cluster may still finish the work: see 'spanwin-ctl status'. Without --timeout, this command waits for it."
	case !errors.Is(err, client.ErrUnavailable):
		return ""
	case has("does not look like a TLS handshake"):
		return "The node does not use TLS: drop --tls and --tls-ca."
	case has("x509:"):
		return "Give the cluster's ca.crt with --tls-ca, and an address that the node's certificate names."
	case has("frame too large") || has("HTTP/1.1"):
		return "That looks like an HTTP port. --addr takes the node's --listen address, by default one port down."
	case has("server preface") && !a.tls && a.tlsCA == "":
		return "If the node uses TLS, give the cluster's ca.crt with --tls-ca."
	case reason != api.Reason_REASON_UNSPECIFIED:
	case len(a.addrs) == 1 && has(a.addrs[0]) && !has("did not answer"):
		return fmt.Sprintf("Is a node running at %s? Start one with 'spanwin-node', or give its address with --addr.", a.addrs[0])
	default: // one node's silence says little: the others may be up, and waiting for a majority
		return "Are most of the cluster's nodes running? 'spanwin-ctl status' shows which are, and needs only one of --addr to be up."
	}
	return "'spanwin-ctl status' shows which nodes are up. A longer --timeout waits longer."
}
