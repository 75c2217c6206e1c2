package ctl

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// takes checks a command's arguments against their names. The last may end in "..." for one or
// more, or be in brackets if it may be left out.
func takes(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		last := ""
		if len(names) > 0 {
			last = names[len(names)-1]
		}
		if len(args) < len(names) && !strings.HasPrefix(names[len(args)], "[") {
			return fmt.Errorf("missing %s", strings.TrimSuffix(names[len(args)], "..."))
		}
		if len(args) > len(names) && !strings.HasSuffix(last, "...") {
			return fmt.Errorf("unexpected argument %q", args[len(names)])
		}
		for i, arg := range args {
			switch name := strings.Trim(names[min(i, len(names)-1)], "[]."); {
			case arg == "":
				return fmt.Errorf("an argument for %s is empty", name)
			case !utf8.ValidString(arg) && name != "FILE" && name != "DIR":
				return fmt.Errorf("%q is not UTF-8; check the terminal's encoding", arg)
			}
		}
		return nil
	}
}

// dashedArgs annotates a command whose arguments may start with a dash, like the vertex -1.
var dashedArgs = map[string]string{"dashed-arguments": "yes"}

// protectNames rewrites the line of a command with dashedArgs, so that a word with one dash is an
// argument unless it is one of the command's flags. A word with two dashes stays a flag, so that
// a misspelt one is an error; such a name goes after "--".
func protectNames(root *cobra.Command, args []string) []string {
	cmd, _, err := root.Find(args)
	if err != nil || cmd.Annotations["dashed-arguments"] == "" {
		return append([]string{}, args...) // given nil, cobra would read os.Args
	}
	cmd.InitDefaultHelpFlag()
	var flags, words []string
	for i := 0; i < len(args); i++ {
		arg := args[i]
		if arg == "--" {
			words = append(words, args[i+1:]...)
			break
		}
		flag, hasValue := lookupFlag(cmd.Flags(), arg)
		if flag == nil && !strings.HasPrefix(arg, "--") {
			words = append(words, arg)
			continue
		}
		flags = append(flags, arg)
		if flag != nil && flag.NoOptDefVal == "" && !hasValue {
			if i++; i == len(args) {
				return slices.Concat(words[:1], flags) // for pflag to say what is missing
			}
			flags = append(flags, args[i])
		}
	}
	return slices.Concat(words[:1], flags, []string{"--"}, words[1:])
}

func lookupFlag(flags *pflag.FlagSet, arg string) (flag *pflag.Flag, hasValue bool) {
	name, _, hasValue := strings.Cut(arg, "=")
	switch {
	case strings.HasPrefix(name, "--"):
		return flags.Lookup(name[2:]), hasValue
	case slices.Contains([]string{"-otext", "-ojson", "-ocsv", "-odot"}, arg):
		return flags.ShorthandLookup("o"), true
	case len(name) == 2 && name[0] == '-':
		return flags.ShorthandLookup(name[1:]), hasValue
	}
	return nil, false
}
