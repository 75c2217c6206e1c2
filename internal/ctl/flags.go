package ctl

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/spanwin/spanwin/engine"
)

// fromVariable annotates a flag that applyEnvironment has set.
const fromVariable = "from-variable"

// applyEnvironment sets each flag that the command line left alone from its SPANWIN_ variable.
func applyEnvironment(flags *pflag.FlagSet) (err error) {
	// A token on the command line, in either form, replaces both variables.
	tokenGiven := flags.Changed("token") || flags.Changed("token-file")
	flags.VisitAll(func(flag *pflag.Flag) {
		variable := "SPANWIN_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		value := os.Getenv(variable)
		if value == "" || flag.Changed || flag.Name == "help" || flag.Name == "version" ||
			tokenGiven && strings.HasPrefix(flag.Name, "token") {
			return
		}
		if setErr := flags.Set(flag.Name, value); setErr != nil {
			err = cmp.Or(err, fmt.Errorf("%s: %w", variable, setErr))
		}
		must(flags.SetAnnotation(flag.Name, fromVariable, []string{variable}))
	})
	return err
}

// typed reports whether a flag was on the command line. Changed is true for a variable too.
func typed(flags *pflag.FlagSet, name string) bool {
	flag := flags.Lookup(name)
	return flag.Changed && flag.Annotations[fromVariable] == nil
}

// duration is a flag value that takes days and weeks too.
type duration time.Duration

func (d *duration) Set(text string) error {
	parsed, err := engine.ParseDuration(text)
	*d = duration(parsed)
	return err
}

func (d *duration) String() string {
	if *d == 0 {
		return "0" // which pflag leaves out of the help
	}
	return time.Duration(*d).String()
}

func (*duration) Type() string { return "DUR" }

// require marks a flag of cmd as one that must be given.
func require(cmd *cobra.Command, flag string) { must(cmd.MarkFlagRequired(flag)) }

// must is for calls that fail only if a flag's name is misspelt in this package.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
