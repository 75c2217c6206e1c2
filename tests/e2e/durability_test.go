package e2e_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/failpoint"
	"github.com/spanwin/spanwin/internal/testenv"
)

// The scenarios are numbered as in docs/storage.md. These are the parts that need real processes.

func startSmall(t *testing.T, nodes int, flags ...string) (*cluster, *tracked) {
	t.Parallel()
	c := startCluster(t, nodes, append([]string{"--groups", "1", "--election-timeout", "400ms", "--snapshot-bytes", "8192"}, flags...)...)
	return c, c.track(1)[0]
}

func TestScenario01KillAllAndReadAtOnce(t *testing.T) {
	c, g := startSmall(t, 3)
	rounds := 8
	if testing.Short() {
		rounds = 3
	}
	for range rounds {
		testenv.Check(t, g.round(patient(t)))
		for _, n := range c.Nodes() {
			n.Kill()
		}
		read, ctx := make(chan error), patient(t)
		go func() { read <- g.compare(ctx) }()
		c.restart(c.Nodes()...)
		testenv.Check(t, <-read)
	}
	c.verify()
}

func TestScenario02NodeWithAHungDiskIsReplacedAndExits(t *testing.T) {
	c, g := startSmall(t, 3)
	n := c.Nodes()[0]
	n.Flags = []string{"--disk-timeout", "3s"}
	c.restart(n)
	writes := startLoad(t, g)
	testenv.Check(t, n.SetFailpoints("log.write=hang"))
	code, err := n.Process().Wait(patient(t))
	if log := n.Process().Log(); err != nil || code == 0 || !strings.Contains(log, "disk hung") {
		t.Fatalf("exit code %d, %v", code, err)
	}
	writes.progress()
	testenv.Check(t, n.SetFailpoints())
	c.restart(n)
	writes.stop()
	c.verify()
}

func TestScenario08FullDiskIsNamedAndLosesNothing(t *testing.T) {
	c, g := startSmall(t, 1)
	n, writes := c.Nodes()[0], startLoad(t, g)
	for _, restart := range []bool{false, true} {
		writes.progress()
		testenv.Check(t, n.SetFailpoints("log.write=full", "snapshot.write=full"))
		c.awaitStatus("the status names the fault", func(s *api.StatusResponse) bool {
			return strings.Contains(fmt.Sprint(s.Groups[0].Faults), "no space left on device")
		})
		if restart {
			n.Kill()
		}
		testenv.Check(t, n.SetFailpoints())
		if restart {
			c.restart(n)
		}
	}
	writes.stop()
}

func TestScenario10LeaderDiesMidCommitAndTheWriteIsRetried(t *testing.T) {
	c, g := startSmall(t, 3)
	request := &api.InsertRequest{Graph: g.Name(), Producer: "p", Sequence: 1, Edges: []*api.Edge{{U: "a", V: "b"}, {U: "b", V: "c"}}}
	insert := func(ctx context.Context, addr string) (*api.InsertResponse, error) {
		conn, err := grpc.NewClient("passthrough:///"+addr, grpc.WithTransportCredentials(insecure.NewCredentials()))
		testenv.Check(t, err)
		defer conn.Close()
		return api.NewGraphsClient(conn).Insert(ctx, request)
	}

	// The node crashes when the entry is committed, and before it can answer.
	old := c.leader(1)
	testenv.Check(t, old.SetFailpoints("fsm.apply=crash"))
	var first uint64
	for request.Sequence = 1; ; request.Sequence++ {
		first = 2*request.Sequence - 1
		if _, err := insert(patient(t), old.Addr); err != nil {
			break
		}
	}
	if code, err := old.Process().Wait(patient(t)); err != nil || code != failpoint.CrashStatus {
		t.Fatalf("exit code %d, %v", code, err)
	}
	for _, n := range c.Running() {
		var response *api.InsertResponse
		testenv.Eventually(t, "the retry is answered", func() (err error) { response, err = insert(patient(t), n.Addr); return err })
		if response.FirstSeq != first || response.Accepted != 2 {
			t.Errorf("the retry got %v, want edges %d and %d", response, first, first+1)
		}
	}
	if info, err := g.Info(patient(t)); err != nil || info.Accepted != first+1 {
		t.Errorf("the graph has %v, %v, want %d edges", info, err, first+1)
	}
}

// With peers a node mends itself, which the faults "damaged-*" show.
func TestDamagedNodeWithNoPeersRefusesToStart(t *testing.T) {
	c, g := startSmall(t, 1)
	n := c.Nodes()[0]
	snapshots := filepath.Join(n.DataDir, "groups", "1", "snapshots", "*.snap")
	testenv.Eventually(t, "there is a snapshot", func() error {
		testenv.Check(t, g.round(patient(t)))
		if files, _ := filepath.Glob(snapshots); len(files) == 0 {
			return os.ErrNotExist
		}
		return nil
	})
	n.Kill()
	files, _ := filepath.Glob(snapshots)
	for _, path := range []string{files[len(files)-1], filepath.Join(n.DataDir, "groups", "1", "log.db")} {
		sound, err := os.ReadFile(path)
		testenv.Check(t, err)
		testenv.Check(t, os.Truncate(path, 9000))
		testenv.Check(t, n.Start())
		code, err := n.Process().Wait(patient(t))
		if log := n.Process().Log(); err != nil || code == 0 || !strings.Contains(log, filepath.Base(path)) || !strings.Contains(log, "spanwin-node recover") {
			t.Fatalf("with %s cut short: exit code %d, %v", path, code, err)
		}
		testenv.Check(t, os.WriteFile(path, sound, 0o600))
	}
	// The refusals have changed nothing.
	c.restart(n)
	testenv.Check(t, g.compare(patient(t)))
}
