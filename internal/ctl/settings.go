package ctl

import (
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/convert"
)

// settingsFlags are the flags that say what a graph means, for graph create and replay.
type settingsFlags struct {
	values   *api.Settings
	constant string
	flags    *pflag.FlagSet
}

func addSettingsFlags(cmd *cobra.Command) *settingsFlags {
	v, flags := new(api.Settings), cmd.Flags()
	s := &settingsFlags{values: v, flags: flags}
	flags.StringVar(&v.Window, "window", "", "the `WINDOW` in which an edge is live: count:N, time:DUR (90s, 12h, 7d, 2w), manual or none")
	flags.StringSliceVar(&v.Monitors, "monitors", nil, "a `LIST` of what to keep beside connectivity: bipartite, cycle, msf, kcert, sparsifier")
	flags.Uint32Var(&v.K, "k", engine.DefaultK, "kcert is exact up to edge connectivity `K`")
	flags.Float64Var(&v.Epsilon, "epsilon", engine.DefaultEpsilon, "the relative `ERROR` of msf over a window, and of sparsifier")
	flags.StringVar(&s.constant, "sparsifier-constant", "", "a `NUMBER`, of which a larger keeps more edges and errs less, or \"proven\"")
	flags.Uint64Var(&v.Seed, "seed", 0, "the `KEY` of the sparsifier's coins, for runs that repeat")
	flags.BoolVar(&v.Multigraph, "multigraph", false, "take repeats as parallel edges, and a loop as an odd cycle")
	flags.BoolVar(&v.KeepVertices, "keep-vertices", false, "keep a vertex with no live edge, as a component of its own")
	flags.StringVar(&v.Clock, "clock", convert.EventClock, "the `CLOCK` of a time window: event, or wall so that an idle stream expires")
	flags.StringVar(&v.Forest, "forest", "merge", "the `KIND` of spanning forest: merge or rc")
	must(cmd.RegisterFlagCompletionFunc("window", cobra.FixedCompletions([]string{"count:", "time:", "manual", "none"},
		cobra.ShellCompDirectiveNoFileComp|cobra.ShellCompDirectiveNoSpace)))
	completeFlag(cmd, "monitors", (^engine.Monitors(0)).Names()...)
	completeFlag(cmd, "clock", convert.EventClock, convert.WallClock)
	completeFlag(cmd, "forest", "merge", "rc")
	return s
}

// settings returns the flags' values, once convert.Config has accepted them.
func (s *settingsFlags) settings() (*api.Settings, error) {
	v := s.values
	// In a message, zero and the empty string ask for the default. Typed, they are mistakes.
	switch {
	case v.Window == "":
		return nil, usagef("say when an edge is live with --window: count:N, time:DUR (such as time:1h), manual or none")
	case v.K == 0:
		return nil, usagef("--k is 0; choose it from 1 to %d", engine.MaxK)
	case v.Epsilon == 0:
		return nil, usagef("--epsilon is 0; choose it from %v to 1", engine.MinEpsilon)
	case v.Clock == "" || v.Forest == "":
		return nil, usagef("--clock and --forest cannot be empty")
	}
	for i, monitor := range v.Monitors {
		v.Monitors[i] = strings.TrimSpace(monitor)
	}
	if v.SparsifierProven = s.constant == "proven"; !v.SparsifierProven && s.flags.Changed("sparsifier-constant") {
		var err error
		if v.SparsifierConstant, err = strconv.ParseFloat(s.constant, 64); err != nil || v.SparsifierConstant == 0 {
			return nil, usagef("--sparsifier-constant is %q; give a number above zero, or \"proven\"", s.constant)
		}
	}
	if _, err := convert.Config(v); err != nil {
		return nil, usagef("%w", err)
	}
	if err := s.refuseUnread(); err != nil {
		return nil, err
	}
	return v, nil
}

// refuseUnread catches a forgotten monitor, which cannot be added later. A variable is let pass,
// since it is set for many graphs.
func (s *settingsFlags) refuseUnread() error {
	v := s.values
	for _, name := range []string{"seed", "sparsifier-constant"} {
		if typed(s.flags, name) && !slices.Contains(v.Monitors, "sparsifier") {
			return usagef("only the sparsifier monitor reads --%[1]s; add sparsifier to --monitors, or leave --%[1]s out", name)
		}
	}
	switch {
	case typed(s.flags, "k") && !slices.Contains(v.Monitors, "kcert"):
		return usagef("only the kcert monitor reads --k; add kcert to --monitors, or leave --k out")
	case !typed(s.flags, "epsilon") || readsEpsilon(v):
		return nil
	case slices.Contains(v.Monitors, "msf"):
		return usagef("msf is exact with --window none; leave --epsilon out, or add sparsifier to --monitors")
	case v.Window == "none":
		return usagef("with --window none only the sparsifier monitor reads --epsilon; add it to --monitors, or leave --epsilon out")
	}
	return usagef("only the msf and sparsifier monitors read --epsilon; add one to --monitors, or leave --epsilon out")
}

func readsEpsilon(s *api.Settings) bool {
	return slices.Contains(s.GetMonitors(), "sparsifier") || slices.Contains(s.GetMonitors(), "msf") && s.GetWindow() != "none"
}
