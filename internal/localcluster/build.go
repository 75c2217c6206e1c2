package localcluster

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
)

// Programs are the paths of spanwin-node and spanwin-ctl.
type Programs struct{ Node, Ctl string }

// BuildOptions select a variant of the programs.
type BuildOptions struct {
	// Faults compiles the failpoints in.
	Faults bool
	// Race compiles the race detector in.
	Race bool
}

// Build compiles both programs into dir. The working directory must be within the module.
//
// The go command cannot see that a test depends on what it builds. Such a test should import
// internal/node and internal/ctl, or a stale pass may be taken from the cache.
func Build(dir string, options BuildOptions) (Programs, error) {
	const commands = "github.com/spanwin/spanwin/cmd/"
	args := []string{"build", "-buildvcs=false", fmt.Sprint("-race=", options.Race), "-o", dir + string(filepath.Separator)}
	if options.Faults {
		args = append(args, "-tags=faults")
	}
	if output, err := exec.Command("go", append(args, commands+"node", commands+"ctl")...).CombinedOutput(); err != nil {
		return Programs{}, fmt.Errorf("building the programs: %w\n%s", err, output)
	}
	return Programs{filepath.Join(dir, "node"), filepath.Join(dir, "ctl")}, nil
}

// UnderRace reports whether this program was built with the race detector.
func UnderRace() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
