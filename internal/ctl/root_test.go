package ctl

import (
	"os"
	"strings"
	"testing"

	"github.com/kballard/go-shellquote"
	"github.com/spf13/cobra"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	if cmd.Name() != "completion" { // its children are cobra's
		for _, child := range cmd.Commands() {
			eachCommand(child, visit)
		}
	}
}

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	eachCommand(new(app).rootCommand(), func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		if cmd.Name() == "completion" {
			return
		}
		for line := range strings.Lines(strings.ReplaceAll(cmd.Example, "\\\n", "")) {
			_, call, _ := strings.Cut(strings.ReplaceAll(line, "$(date +%F)", "today"), program)
			call, _, _ = strings.Cut(strings.ReplaceAll(call, " > ", " | "), " | ")
			if err := parse(call); err != nil {
				t.Errorf("%s: %v", strings.TrimSpace(line), err)
			}
		}
	})
}

func parse(call string) error {
	words, err := shellquote.Split(call)
	if err != nil {
		return err
	}
	root := new(app).rootCommand()
	cmd, rest, err := root.Find(protectNames(root, words))
	if err != nil {
		return err
	}
	if err := cmd.ParseFlags(rest); err != nil {
		return err
	}
	if cmd.HasSubCommands() {
		return usagef("there is no such command")
	}
	return cmd.ValidateArgs(cmd.Flags().Args())
}

func TestTheManualNamesEveryCommand(t *testing.T) {
	manual, err := os.ReadFile("../../docs/ctl.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, cmd := range new(app).rootCommand().Commands() {
		if !strings.Contains(string(manual), "`"+cmd.Name()) {
			t.Errorf("docs/ctl.md does not mention %s", cmd.Name())
		}
	}
}
