// Command ctl, installed as spanwin-ctl, is the command line of a Spanwin cluster.
package main

import (
	"os"

	"github.com/spanwin/spanwin/internal/ctl"
)

func main() { os.Exit(ctl.Main()) }
