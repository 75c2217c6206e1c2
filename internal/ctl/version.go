package ctl

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/spanwin/spanwin/internal/ctl/render"
	"github.com/spanwin/spanwin/internal/version"
)

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:               "version",
		Short:             "Print this program's release",
		Long:              "Print this program's release. 'spanwin-ctl status' shows those of the nodes.",
		Example:           "  spanwin-ctl version",
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(*cobra.Command, []string) error {
			platform := runtime.GOOS + "/" + runtime.GOARCH
			var record render.Record
			record.Add("version", render.String(version.String()))
			record.Add("go", render.String(runtime.Version()))
			record.Add("platform", render.String(platform))
			return a.printDone(record, "%s %s (%s, %s)", program, version.String(), runtime.Version(), platform)
		},
	}
}
