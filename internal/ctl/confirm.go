package ctl

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/spanwin/spanwin/internal/ctl/render"
)

func addYesFlag(cmd *cobra.Command, yes *bool) {
	cmd.Flags().BoolVarP(yes, "yes", "y", false, "do not ask first")
}

func isTerminal[Stream any](stream Stream) bool {
	file, ok := any(stream).(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func (a *app) interactive() bool { return isTerminal(a.in) }

// confirm asks before an action that cannot be undone. It reads only from a terminal: a script's
// standard input is meant for something else.
func (a *app) confirm(ctx context.Context, action string) error {
	if !a.interactive() {
		return usagef("this would %s; add --yes to go ahead", action)
	}
	_, _ = fmt.Fprintf(a.errOut, "This will %s. Go ahead? [y/N] ", render.Message(action))
	replies := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(a.in).ReadString('\n') // no line is no consent
		replies <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case reply := <-replies:
		if reply == "y" || reply == "yes" {
			return nil
		}
	case <-ctx.Done():
		a.notef("")
	}
	return errors.New("cancelled; nothing was changed")
}
