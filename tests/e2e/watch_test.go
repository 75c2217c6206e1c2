package e2e_test

import (
	"bufio"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/internal/job"
)

// Each edge adds a component, so the answers of a watch may skip, but must rise.
func TestWatchOutlastsALeadersKillAndAMove(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, "--groups", "2")
	c.ctl("graph", "create", "pairs", "--window", "none", "--group", "1")

	watch := c.ctlCommand("watch", "pairs", "components", "--output", "json")
	var complaints strings.Builder
	watch.Stderr = &complaints
	stdout, err := watch.StdoutPipe()
	testenv.Check(t, err)
	testenv.Check(t, watch.Start())
	lines := bufio.NewScanner(stdout)

	written, seen := 0, -1
	catchUp := func() {
		t.Helper()
		for seen < written {
			if !lines.Scan() {
				t.Fatalf("the watch ended at %d of %d: %v\n%s", seen, written, watch.Wait(), &complaints)
			}
			var answer struct{ Components, Vertices int }
			job.Decode(t, lines.Text(), &answer)
			if answer.Components <= seen || answer.Components > written || answer.Vertices != 2*answer.Components {
				t.Fatalf("after %d components, and with %d written, the watch gives %s", seen, written, lines.Text())
			}
			seen = answer.Components
		}
	}
	write := func() {
		t.Helper()
		var rows strings.Builder
		for range 20 {
			written++
			fmt.Fprintf(&rows, "a%d b%d\n", written, written)
		}
		if result := c.tryCtl(strings.NewReader(rows.String()), "ingest", "pairs", "-", "--columns", "u,v", "--batch", "1"); result.Code != 0 {
			t.Fatalf("ingest: %+v", result)
		}
	}

	catchUp()
	for _, upset := range []func(){
		func() { c.leader(1).Kill() },
		func() { c.ctl("graph", "move", "pairs", "--to", "2") },
		func() {
			for _, n := range c.Nodes() {
				if !n.Running() {
					c.restart(n)
				}
			}
			c.healthy()
			c.leader(2).Kill()
		},
	} {
		write()
		upset()
		write()
		catchUp()
	}

	testenv.Check(t, watch.Process.Signal(os.Interrupt))
	if lines.Scan() {
		t.Errorf("nothing changed, and the watch gives %s", lines.Text())
	}
	if err := watch.Wait(); err != nil {
		t.Errorf("Ctrl-C ends the watch with %v\n%s", err, &complaints)
	}
}
