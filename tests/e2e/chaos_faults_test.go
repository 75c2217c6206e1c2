package e2e_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spanwin/spanwin/internal/failpoint"
	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/e2e/internal/netfault"
)

type node = localcluster.Node

// blow is one strike of a fault. When it returns, the fault is over and all nodes run.
type blow struct {
	*chaos
	random *rand.Rand
}

var (
	stall = netfault.Fault{Stall: true}
	reset = netfault.Fault{Reset: true}
)

var faults = map[string]func(blow){
	"kill-leader":   func(b blow) { b.killFor(b.aLeader()) },
	"kill-follower": func(b blow) { b.killFor(b.aFollower()) },
	"kill-two":      func(b blow) { b.killFor(b.others(b.anyNode())...) },
	"kill-all":      func(b blow) { b.restart(b.Nodes()...) },
	"stop-leader": func(b blow) {
		n := b.aLeader()
		testenv.Check(b.t, n.Process().Stop(patient(b.t)))
		b.killFor(n)
	},
	"pause": func(b blow) {
		p := b.aLeader().Process()
		testenv.Check(b.t, p.Pause())
		b.linger()
		testenv.Check(b.t, p.Resume())
	},
	// The leader dies when its followers have the log but have not applied it.
	"lagging-heir": func(b blow) {
		old := b.aLeader()
		defer b.set("fsm.apply=sleep(300ms)", b.others(old)...)()
		b.sleep(1, 2)
		b.killFor(old)
	},

	"partition-leader":   func(b blow) { b.isolateFor(b.aLeader(), stall, stall) },
	"partition-follower": func(b blow) { b.isolateFor(b.aFollower(), reset, reset) },
	"partition-mute":     func(b blow) { b.isolateFor(b.aLeader(), stall, netfault.Fault{}) },
	"partition-deaf":     func(b blow) { b.isolateFor(b.aLeader(), netfault.Fault{}, stall) },
	// Two nodes cannot reach each other, and the third reaches both.
	"partition-bridge": func(b blow) {
		leader := b.aLeader()
		other := oneOf(b, b.others(leader)...)
		b.net.Set(leader.Name, other.Name, stall)
		b.net.Set(other.Name, leader.Name, stall)
		b.linger()
		b.net.Heal()
	},
	"partition-flapping": func(b blow) {
		for range 5 {
			cut := oneOf(b, stall, reset)
			b.isolate(b.anyNode(), cut, cut)
			b.sleep(0.3, 2)
			b.net.Heal()
			b.sleep(0, 0.7)
		}
	},
	"slow-link": func(b blow) {
		slow := netfault.Fault{Delay: time.Duration(20+b.random.IntN(130)) * time.Millisecond}
		b.isolateFor(b.aLeader(), slow, slow)
	},
	// Writes are applied, and their answers never arrive.
	"lost-replies": func(b blow) {
		for range 4 {
			for _, f := range []netfault.Fault{stall, reset, {}} {
				for _, n := range b.Nodes() {
					b.net.Set(n.Name, outsider, f)
				}
				b.sleep(0.2, 0.4)
			}
		}
	},

	"crash-in-append":   func(b blow) { b.crash(b.anyNode(), "log.commit") },
	"crash-in-snapshot": func(b blow) { b.crash(b.anyNode(), oneOf(b, "snapshot.write", "snapshot.commit")) },
	"crash-in-trim":     func(b blow) { b.crash(b.anyNode(), "log.trim") },
	"crash-in-install": func(b blow) {
		// Cut off, the node takes no snapshot of its own, and falls behind the others' logs.
		n := b.anyNode()
		b.isolate(n, reset, reset)
		b.sleep(5, 6)
		b.traffic.bulk.progress(b.chaos, 8)
		b.crash(n, oneOf(b, "snapshot.write", "snapshot.commit", "snapshot.restore"))
	},

	"full-disk": func(b blow) {
		defer b.set("log.write=full\nsnapshot.write=full", b.aLeader())()
		b.linger()
	},
	"full-disks": func(b blow) {
		defer b.set("log.write=full\nsnapshot.write=full", b.Nodes()...)()
		b.linger()
	},
	// Here the kernel itself refuses writes, part of the way through.
	"file-size-limit": func(b blow) {
		p := b.anyNode().Process()
		testenv.Check(b.t, p.LimitFileSize(uint64(8<<10+b.random.IntN(64<<10))))
		b.linger()
		testenv.Check(b.t, p.LimitFileSize(0))
	},
	"hung-disk": func(b blow) {
		defer b.set("log.write=hang", b.aLeader())()
		b.sleep(4, 9)
	},
	"damaged-log":      func(b blow) { b.damage("log.db") },
	"damaged-segment":  func(b blow) { b.damage("*.seg") },
	"damaged-snapshot": func(b blow) { b.damage("snapshots/*.snap") },
	"wiped-node": func(b blow) {
		b.whole()
		n := b.anyNode()
		testenv.Check(b.t, n.Wipe())
		b.killFor(n)
		b.whole()
	},
}

func oneOf[T any](b blow, choices ...T) T { return choices[b.random.IntN(len(choices))] }

func (b blow) chose(n *node) *node {
	b.note("  on %s", n.Name)
	return n
}

func (b blow) anyNode() *node { return b.chose(oneOf(b, b.Nodes()...)) }

// aLeader leads the catalog or a data group.
func (b blow) aLeader() *node { return b.chose(b.leader(b.random.Uint64N(chaosGroups + 1))) }

func (b blow) aFollower() *node {
	return b.chose(oneOf(b, b.others(b.leader(1+b.random.Uint64N(chaosGroups)))...))
}

func (b blow) others(n *node) []*node {
	return slices.DeleteFunc(b.Nodes(), func(other *node) bool { return other == n })
}

// sleep lets between least and most election timeouts pass.
func (b blow) sleep(least, most float64) {
	time.Sleep(timeouts(least + (most-least)*b.random.Float64()))
}

// linger is the length of most faults: some end in the middle of an election.
func (b blow) linger() { b.sleep(1, 6) }

func (b blow) killFor(nodes ...*node) {
	for _, n := range nodes {
		n.Kill()
	}
	b.linger()
	b.restart(nodes...)
}

func (b blow) isolate(n *node, out, in netfault.Fault) {
	for _, other := range b.others(n) {
		b.net.Set(n.Name, other.Name, out)
		b.net.Set(other.Name, n.Name, in)
	}
}

func (b blow) isolateFor(n *node, out, in netfault.Fault) {
	b.isolate(n, out, in)
	b.linger()
	b.net.Heal()
}

func (b blow) set(failpoints string, nodes ...*node) (unset func()) {
	for _, n := range nodes {
		testenv.Check(b.t, n.SetFailpoints(failpoints))
	}
	return func() {
		for _, n := range nodes {
			testenv.Check(b.t, n.SetFailpoints())
		}
	}
}

// crash heals the network, waits for a node to crash at a point, and starts it again.
func (b blow) crash(n *node, point string) {
	b.note("  at %s", point)
	unset := b.set(point+"=crash", n)
	b.sleep(0.2, 0.2)
	b.net.Heal()
	code, err := n.Process().Wait(patient(b.t))
	if err != nil || code != failpoint.CrashStatus {
		b.t.Fatalf("%s was to crash at %s: exit code %d, %v", n.Name, point, code, err)
	}
	unset()
	b.restart(n)
}

// damage spoils one file of a dead node, which must then mend itself from its peers.
func (b blow) damage(pattern string) {
	b.whole()
	n := b.anyNode()
	var files []string
	for {
		n.Kill()
		if files, _ = filepath.Glob(filepath.Join(n.DataDir, "groups", "*", pattern)); len(files) > 0 {
			break
		}
		b.restart(n)
		b.traffic.bulk.progress(b.chaos, 8)
	}
	path := oneOf(b, files...)
	data, err := os.ReadFile(path)
	testenv.Check(b.t, err)
	how := oneOf(b, "removed", "cut", "scribbled on")
	b.note("  %s is %s", path, how)
	switch how {
	case "removed":
		err = os.Remove(path)
	case "cut":
		err = os.Truncate(path, b.random.Int64N(int64(len(data))/2+1))
	default:
		for range len(data) / 2000 {
			data[b.random.IntN(len(data))] ^= 1 << b.random.IntN(8)
		}
		err = os.WriteFile(path, data, 0o600)
	}
	testenv.Check(b.t, err)
	b.restart(n)
	b.whole()
}
