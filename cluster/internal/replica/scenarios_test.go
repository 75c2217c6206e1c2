package replica

import (
	"context"
	"errors"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"
)

// These are failures that users of Raft libraries have reported in public.
// docs/storage.md lists them. Scenario 13 needs more than one group.

func TestScenario01RestartAllAndReadAtOnce(t *testing.T) {
	c := newCluster(t, 3, brisk.snapshotEvery(8<<10))
	rounds := 100
	if testing.Short() {
		rounds = 20
	}
	for round := range rounds {
		name := c.write(1+round%3, 100)
		for _, n := range c.nodes {
			n.stop()
		}
		for _, n := range c.nodes {
			n.start()
		}
		n := c.nodes[round%3]
		c.eventually("a read is served", func() bool { return n.r().FollowerReadBarrier(c.ctx) == nil })
		if !n.r().ledger.has(name) {
			t.Fatalf("round %d: the first read on %s missed %s", round, n.id, name)
		}
	}
}

// stuckLeader returns a leader whose disk is blocked under a proposal.
func (c *testCluster) stuckLeader() (n *testNode, p *Proposal[int]) {
	c.eventually("a leader is stuck", func() bool {
		n = c.leader()
		n.diskGate.block()
		var err error
		if p, err = n.r().Propose(c.ctx, entry("stuck", 10), nil); err != nil {
			n.diskGate.open()
		}
		return err == nil
	})
	return n, p
}

func TestScenario02LeaderWithHungDiskIsReplaced(t *testing.T) {
	c := newCluster(t, 3, brisk)
	old, p := c.stuckLeader()
	c.write(3, 100, c.except(old)...)
	if _, err := p.Wait(c.ctx); !errors.Is(err, ErrNotLeader) {
		t.Errorf("the stuck proposal ended with %v", err)
	}
	wantError(t, old.r().ReadBarrier(c.ctx), ErrNotLeader)
	old.diskGate.open()
	c.converge()
}

func TestScenario02WatchdogHaltsOnHungDisk(t *testing.T) {
	c := newCluster(t, 1, Tuning{ElectionTimeout: brisk.ElectionTimeout, DiskTimeout: 2 * time.Second})
	n, p := c.stuckLeader()
	c.halted(n, ErrDiskHung)
	_, err := p.Wait(c.ctx)
	wantError(t, err, ErrUnknownOutcome, ErrDiskHung)
	wantError(t, n.r().Close(), ErrDiskHung)
}

func TestScenario03LeaderWithFailingDiskStaysOut(t *testing.T) {
	c := newCluster(t, 3, brisk)
	w := c.startTraffic(2, 100)
	old := c.leader()
	old.diskGate.fail(syscall.EIO)
	c.halted(old, ErrDisk, syscall.EIO)
	w.advance(20)
	old.stop()
	wantHalt(t, old.open(), ErrDisk)
	w.finish(c.except(old)...)
}

func TestScenario04FollowerWithStalledDiskCatchesUp(t *testing.T) {
	c := newCluster(t, 3, steady)
	leader, follower := c.nodes[0], c.nodes[1]
	term := leader.r().Status().Term
	w := c.startTraffic(4, 20<<10)
	follower.diskGate.block()
	w.advance(200)
	follower.diskGate.open()
	w.advance(20)
	w.finish()
	if now := leader.r().Status().Term; now != term {
		t.Errorf("the term went from %d to %d", term, now)
	}
}

func TestScenario05SlowRestoreUnderWritesConverges(t *testing.T) {
	const every = 256 << 10
	c := newCluster(t, 3, steady.snapshotEvery(every))
	leader, slow := c.nodes[0], c.nodes[2]
	slow.stop()
	// The leader keeps its log for a follower that it takes to be alive.
	leader.r().leadership().followers.update(slow.id, func(f *follower) { f.LastContact = time.Time{} })
	c.write(12, every/4)
	c.eventually("the log is trimmed", func() bool { return leader.r().log.Floor() > slow.r().log.Last() })

	slow.restoreGate.block()
	slow.start()
	c.eventually("the follower restores", slow.restoreGate.blocking)
	sent := leader.r().Status().SnapshotIndex
	c.write(24, every/4)
	c.eventually("the leader has later snapshots", func() bool { return leader.r().Status().SnapshotIndex > sent+12 })
	slow.restoreGate.open()
	c.converge()
	if n := slow.restores.Load(); n != 1 {
		t.Errorf("%d installs, want 1", n)
	}
}

// dropLog takes a snapshot and trims all that it covers.
func (n *testNode) dropLog() {
	n.c.must(n.r().Snapshot(n.c.ctx))
	n.c.must(n.r().disk.trim(n.r().Status().SnapshotIndex))
}

func TestScenario06JoinOutlastsEveryTimeout(t *testing.T) {
	c := newCluster(t, 1, brisk)
	c.write(5, 100)
	c.leader().dropLog()
	n := c.join(func(n *testNode) { n.restoreGate.block() })
	c.eventually("the learner restores", n.restoreGate.blocking)
	time.Sleep(12 * brisk.ElectionTimeout) // the fault itself, not a wait for something
	n.restoreGate.open()
	c.onLeader(func(r *instance) error { return r.Promote(c.ctx, n.id) })
	c.write(1, 100)
	c.converge()
	if n := n.restores.Load(); n != 1 {
		t.Errorf("%d installs, want 1", n)
	}
}

func dirBytes(dir string) (total int64) {
	_ = filepath.WalkDir(dir, func(_ string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			if info, err := d.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil // files come and go meanwhile
	})
	return total
}

func TestScenario07DiskUseLevelsOff(t *testing.T) {
	for name, size := range map[string]int{"inline entries": 15 << 10, "large entries": 100 << 10} {
		t.Run(name, func(t *testing.T) {
			const every, quota = 256 << 10, 4 << 20
			c := newCluster(t, 3, steady.snapshotEvery(every))
			for written := 0; written < 3*quota; written += 8 * size {
				for range 7 {
					_, err := c.nodes[0].r().Propose(c.ctx, entry(c.newName(), size), nil)
					c.must(err)
				}
				c.write(1, size)
				c.converge()
				for _, n := range c.nodes {
					c.eventually("the files are within the quota", func() bool { return dirBytes(n.dir) < quota })
				}
			}
		})
	}
}

func TestScenario08FullDiskThenRestart(t *testing.T) {
	c := newCluster(t, 3, brisk.snapshotEvery(256<<10))
	w := c.startTraffic(2, 20<<10)
	w.advance(30)
	for _, n := range c.nodes {
		n.diskGate.fail(syscall.ENOSPC)
	}
	// The last one may be left with no reason to write.
	c.eventually("a majority halts", func() bool {
		return len(slices.DeleteFunc(c.except(), func(n *testNode) bool { return !errors.Is(n.r().Err(), ErrDisk) })) >= 2
	})
	for _, n := range c.nodes {
		n.stop()
		wantHalt(t, n.open(), ErrDisk, syscall.ENOSPC)
	}
	for _, n := range c.nodes {
		n.diskGate.open()
		n.start()
	}
	w.advance(10)
	w.finish()
}

func TestScenario09RestartAllOnNewAddresses(t *testing.T) {
	c := newCluster(t, 3, brisk)
	name := c.write(3, 100)
	for _, n := range c.nodes {
		n.stop()
		n.hangUp()
	}
	for _, n := range c.nodes {
		n.listen()
		n.start()
	}
	if state := c.converge(); !slices.Contains(state.Names, name) {
		t.Errorf("%s is lost", name)
	}
}

func TestScenario10DeposedMidCommitAndRetried(t *testing.T) {
	c := newCluster(t, 3, steady)
	old, next := c.nodes[0], c.nodes[1]
	c.write(2, 10)
	c.converge()
	for _, n := range c.except(old) {
		c.link(old, n).replies.fail(errCut)
	}
	last := old.r().Status().LastIndex
	p, err := old.r().Propose(c.ctx, entry("once", 10), nil)
	c.must(err)
	c.eventually("the entry is replicated", func() bool { return next.r().Status().LastIndex > last })
	c.elect(next)

	_, err = p.Wait(c.ctx)
	wantError(t, err, ErrUnknownOutcome, ErrNotLeader)
	if !next.r().ledger.has("once") {
		t.Fatal("the entry was meant to survive")
	}
	c.write(1, 10)
	if position, err := next.r().Apply(c.ctx, entry("once", 10)); err != nil || position != 3 {
		t.Errorf("the retry gave %d, %v, want the first result, 3", position, err)
	}
	if names := c.converge().Names; len(names) != 4 {
		t.Errorf("applied %v", names)
	}
}

func TestScenario11UnknownEntryHaltsOnlyThatReplica(t *testing.T) {
	c := newCluster(t, 3, steady)
	leader, old := c.nodes[0], c.nodes[2]
	old.outdated.Store(true)
	_, err := leader.r().Apply(c.ctx, entry("v2", 10))
	c.must(err)
	later := c.write(1, 10)
	for range 2 {
		c.halted(old, ErrStateMachine, errLaterFormat)
		if old.r().ledger.has(later) {
			t.Fatal("the unknown entry was skipped")
		}
		wantError(t, old.r().Snapshot(c.ctx), ErrStopped)
		old.stop()
		old.start()
	}
	old.stop()
	old.outdated.Store(false)
	old.start()
	if names := c.converge().Names; !slices.Equal(names, []string{"v2", later}) {
		t.Errorf("applied %v", names)
	}
}

func TestScenario12StopWithWritesInFlight(t *testing.T) {
	c := newCluster(t, 1, brisk)
	n := c.leader()
	cfg := n.config()
	cfg.Group, cfg.Dir = 2, filepath.Join(t.TempDir(), "other")
	c.must(Create(cfg, []string{n.id}))
	other, err := Open(cfg, (&testNode{}).newLedger())
	c.must(err)
	defer other.Close()

	n.applyGate.block()
	r, never := n.r(), context.WithoutCancel(c.ctx)
	const writers = 200 // more than the budget admits
	errs := make(chan error, writers+2)
	for range writers {
		go func() { _, err := r.Apply(never, entry(c.newName(), 64<<10)); errs <- err }()
	}
	c.eventually("the state machine is busy", n.applyGate.blocking)
	go func() { errs <- r.ReadBarrier(never) }()
	go func() { errs <- r.AddLearner(never, "late") }()
	closed := make(chan error)
	go func() { closed <- r.Close() }()
	for range cap(errs) {
		wantError(t, <-errs, ErrStopped)
	}
	n.applyGate.open()
	c.must(<-closed)

	_, err = other.WaitLeader(c.ctx)
	c.must(err)
	_, err = other.Apply(c.ctx, entry("still", 1))
	c.must(err)
}

func TestScenario14PartitionsAndTransfersUnderWrites(t *testing.T) {
	c := newCluster(t, 3, brisk.snapshotEvery(64<<10))
	w := c.startTraffic(4, 2<<10)
	random := rand.New(rand.NewPCG(14, 14))
	for range 20 {
		leader, target := c.leader(), c.nodes[random.IntN(3)]
		transferred := make(chan struct{})
		go func() {
			_ = leader.r().TransferLeadership(c.ctx, target.id) // the partition may spoil it
			close(transferred)
		}()
		time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond)
		c.isolate(c.nodes[random.IntN(3)])
		<-transferred
		w.advance(5)
		c.heal()
		w.advance(5)
	}
	w.finish()
}

func TestScenario15LongUncommittedTailNeedsOneInstall(t *testing.T) {
	for name, restart := range map[string]bool{"running": false, "restarted after the install": true} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 3, steady)
			old, next := c.nodes[0], c.nodes[1]
			c.write(1, 10)
			c.converge()
			c.isolate(old)
			last := old.r().Status().LastIndex
			for range 100 {
				_, err := old.r().Propose(c.ctx, entry("doomed", 10), nil)
				c.must(err)
			}
			c.eventually("the tail is written", func() bool { return old.r().Status().LastIndex == last+100 })

			c.elect(next)
			c.write(10, 10, next)
			next.dropLog()
			c.heal()
			c.converge()
			if restart {
				c.eventually("the leader has the answer", func() bool { return !next.r().Status().Peers[old.id].Installing })
				old.stop()
				old.start()
			}
			c.write(3, 10, next)
			if slices.Contains(c.converge().Names, "doomed") {
				t.Error("the dead branch was applied")
			}
			if n := c.installsAt(old); n != 1 {
				t.Errorf("%d installs, want 1", n)
			}
		})
	}
}
