package node

import (
	"testing"

	"github.com/spanwin/spanwin/internal/compat"
)

func TestCompatFlags(t *testing.T) { compat.Check(t, "node-flags.txt", compat.Commands(rootCommand())) }
