package e2e_test

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/internal/job"
)

// The node is given its addresses, since a test may not take a fixed port, and nothing else.
func TestOneNodeNeedsNoSettingsAndStopsCleanly(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	addr, err := c.FreeAddr()
	testenv.Check(t, err)
	ctl := func(stdin io.Reader, args ...string) string {
		t.Helper()
		result := c.run(stdin, c.programs.Ctl, append([]string{"--addr", addr, "--timeout", patience.String()}, args...)...)
		if result.Code != 0 {
			t.Fatalf("spanwin-ctl %q: %+v", args, result)
		}
		return result.Stdout
	}
	start := func() *localcluster.Process {
		node, err := c.Run("alone", c.programs.Node, "--listen", addr, "--http", "127.0.0.1:0")
		testenv.Check(t, err)
		return node
	}
	stop := func(node *localcluster.Process) {
		t.Helper()
		err := node.Stop(patient(t))
		if log := node.Log(); err != nil || !strings.Contains(log, "msg=stopped") || strings.Contains(log, "level=ERROR") {
			t.Fatalf("SIGTERM is no clean stop: %v\n%s", err, log)
		}
	}

	j, node := job.Generated(t)[0], start()
	j.RunWhole(t, ctl)
	stop(node)
	data, err := os.Stat(filepath.Join(c.Dir, "spanwin-data"))
	testenv.Check(t, err)
	if data.Mode().Perm() != 0o700 {
		t.Errorf("the data directory has mode %v", data.Mode())
	}

	node = start()
	j.Check(t, ctl, job.Points-1)
	stop(node)
}
