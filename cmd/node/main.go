// Command node, installed as spanwin-node, runs one node of a Spanwin cluster.
package main

import (
	"os"

	"github.com/spanwin/spanwin/internal/node"
)

func main() { os.Exit(node.Main()) }
