package e2e_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/e2e/internal/netfault"
)

var (
	chaosSeeds     = flag.Uint64("chaos.seeds", 0, "how many seeds TestChaos runs")
	chaosFirstSeed = flag.Uint64("chaos.first", 1, "the first of them")
	chaosDuration  = flag.Duration("chaos.duration", 90*time.Second, "how long faults strike under each seed")
	chaosTimeout   = flag.Duration("chaos.election-timeout", 400*time.Millisecond, "the nodes' election timeout, which the faults' lengths follow")
	chaosOnly      = flag.String("chaos.faults", "", "the faults to choose from, with commas (default: all)")
	chaosKeep      = flag.String("chaos.keep", "", "a directory for the logs and histories of failed runs")
)

const (
	chaosGroups = 2
	// leastCallsPerFault keeps a run in which little was served from passing.
	leastCallsPerFault = 20
	// outsider is the name of the test's own end of a link.
	outsider = "clients"
)

func timeouts(n float64) time.Duration { return time.Duration(n * float64(*chaosTimeout)) }

// chaos is three nodes behind proxies, with traffic whose every answer is recorded.
type chaos struct {
	*cluster
	seed    uint64
	net     *netfault.Network
	traffic *traffic
	began   time.Time
	struck  map[string]int
	diary   []string
}

// startChaos starts nodes that always have the given failpoints.
func startChaos(t *testing.T, seed uint64, failpoints string) *chaos {
	if runtime.GOOS != "linux" {
		t.Skip("the fault harness needs Linux, to tell which node a connection is from")
	}
	c := &chaos{seed: seed, struck: map[string]int{}, cluster: newCluster(t,
		"--groups", fmt.Sprint(chaosGroups), "--election-timeout", chaosTimeout.String(), "--snapshot-bytes", "131072")}
	c.net = netfault.New(func(from, to int) string {
		if n := c.Caller(from, to); n != nil {
			return n.Name
		}
		return outsider
	})
	t.Cleanup(c.net.Close)
	t.Cleanup(c.explainFailure)
	nodes, err := c.Add(3)
	testenv.Check(t, err)
	for _, n := range nodes {
		n.Env = []string{"SPANWIN_FAILPOINTS=" + failpoints}
		n.Advertise, err = c.FreeAddr()
		testenv.Check(t, err)
		testenv.Check(t, c.net.Proxy(n.Name, n.Advertise, n.Addr))
	}
	testenv.Check(t, localcluster.StartTogether(patient(t), nodes...))
	c.client = c.connect(client.Config{})
	c.whole()
	c.began = time.Now()
	c.traffic = startTraffic(c)
	return c
}

// whole waits until every group has three voters that work.
func (c *chaos) whole() {
	c.t.Helper()
	c.awaitStatus("every group is whole", func(s *api.StatusResponse) bool {
		return !slices.ContainsFunc(append(s.Groups, s.Catalog), func(g *api.GroupStatus) bool {
			return g.Leader == "" || len(g.Replicas) != 3 || len(g.Learners)+len(g.Faults) > 0
		})
	})
	c.verify() // a replica that is gone is still listed until its leader hears of that
}

// strike runs one fault to its end, and waits until the cluster serves again.
func (c *chaos) strike(name string) {
	c.t.Helper()
	f, ok := faults[name]
	if !ok {
		c.t.Fatalf("there is no fault %q: choose from %s", name, slices.Sorted(maps.Keys(faults)))
	}
	c.note("%s", name)
	// Each blow has its own generator, so that one which draws more does not change the next.
	f(blow{c, rand.New(rand.NewPCG(c.seed, uint64(c.strikes())))})
	c.struck[name]++
	for _, n := range c.Nodes() {
		if !n.Running() {
			c.t.Fatalf("%s has exited unasked", n.Name)
		}
	}
	c.traffic.progress()
}

func (c *chaos) strikes() (total int) {
	for _, n := range c.struck {
		total += n
	}
	return total
}

func (c *chaos) note(format string, args ...any) {
	c.diary = append(c.diary, time.Now().Format("15:04:05.000 ")+fmt.Sprintf(format, args...))
}

// judge ends the traffic and returns what is wrong with its histories.
func (c *chaos) judge() (violations []string) {
	c.t.Helper()
	c.traffic.stop()
	for _, g := range c.traffic.graphs {
		switch g.history.Check(patience) {
		case porcupine.Illegal:
			violations = append(violations, g.name)
		case porcupine.Unknown:
			c.t.Fatalf("the check of %s timed out, which is no pass", g.name)
		}
	}
	return violations
}

// conclude checks all that a run promises, and prints one line.
func (c *chaos) conclude() {
	c.t.Helper()
	lasted := time.Since(c.began)
	if violations := c.judge(); len(violations) > 0 {
		c.t.Errorf("no order of the calls explains the answers of %v", violations)
	}
	c.traffic.bulk.compare(c)
	c.whole()
	answered, unknown := c.traffic.calls()
	if answered < leastCallsPerFault*c.strikes() {
		c.t.Errorf("only %d calls were answered", answered)
	}
	c.t.Logf("seed=%d seconds=%.0f faults=%d calls=%d unknown=%d moves=%d streamed=%d failed=%v",
		c.seed, lasted.Seconds(), c.strikes(), answered, unknown, c.traffic.moves.Load(), c.traffic.bulk.sent.Load(), c.t.Failed())
}

func (c *chaos) explainFailure() {
	if !c.t.Failed() {
		return
	}
	c.t.Logf("seed %d struck:\n%s", c.seed, strings.Join(c.diary, "\n"))
	if *chaosKeep == "" || c.traffic == nil {
		return
	}
	dir := filepath.Join(*chaosKeep, fmt.Sprint("seed-", c.seed))
	testenv.Check(c.t, os.MkdirAll(dir, 0o755))
	for _, n := range c.Nodes() {
		testenv.Check(c.t, os.WriteFile(filepath.Join(dir, n.Name+".log"), []byte(n.Log()), 0o644))
	}
	for _, g := range c.traffic.graphs {
		testenv.Check(c.t, g.history.Draw(filepath.Join(dir, g.name+".html"), patience))
	}
	c.t.Log("the logs and histories are in", dir)
}

// TestChaos is `make chaos`. A seed fixes the faults and each client's calls, but not their timing.
func TestChaos(t *testing.T) {
	if *chaosSeeds == 0 {
		t.Skip("this is the long run: see make chaos")
	}
	for i := range *chaosSeeds {
		seed := *chaosFirstSeed + i
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			names := slices.Sorted(maps.Keys(faults))
			if *chaosOnly != "" {
				names = strings.Split(*chaosOnly, ",")
			}
			c, random := startChaos(t, seed, ""), rand.New(rand.NewPCG(seed, 0))
			for i := 0; time.Since(c.began) < *chaosDuration; i = (i + 1) % len(names) {
				if i == 0 { // all take their turn before any has a second
					random.Shuffle(len(names), func(a, b int) { names[a], names[b] = names[b], names[a] })
				}
				c.strike(names[i])
			}
			c.conclude()
		})
	}
}

func TestPromisesHoldUnderFaults(t *testing.T) {
	t.Parallel()
	names := []string{"kill-leader", "partition-leader", "lost-replies", "kill-all", "pause", "hung-disk", "crash-in-snapshot", "lagging-heir"}
	if testing.Short() {
		names = names[:4]
	}
	c := startChaos(t, 1, "")
	for _, name := range names {
		c.strike(name)
	}
	c.conclude()
}

// A harness that cannot fail proves nothing.
func TestHarnessFindsASafeguardSwitchedOff(t *testing.T) {
	for failpoint, fault := range map[string]string{"read.unchecked": "lagging-heir", "retry-table-off": "lost-replies"} {
		t.Run(failpoint, func(t *testing.T) {
			t.Parallel()
			// A fault may strike when no call is in its way.
			for seed := range uint64(5) {
				c := startChaos(t, seed, failpoint+"=on")
				c.traffic.tolerant.Store(true)
				c.strike(fault)
				c.strike(fault)
				if violations := c.judge(); len(violations) > 0 {
					t.Logf("found in %v", violations)
					return
				}
				for _, n := range c.Nodes() {
					n.Kill()
				}
			}
			t.Error("no violation was found")
		})
	}
}
