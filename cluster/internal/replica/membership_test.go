package replica

import (
	"context"
	"slices"
	"testing"
	"time"
)

func TestGrowFromOneAndShrinkUnderWrites(t *testing.T) {
	c := newCluster(t, 1, brisk.snapshotEvery(32<<10))
	w := c.startTraffic(2, 1<<10)
	w.advance(100)
	for range 2 {
		n := c.join()
		c.onLeader(func(r *instance) error { return r.Promote(c.ctx, n.id) })
		w.advance(10)
	}
	c.onLeader(func(r *instance) error { return r.Demote(c.ctx, "n1") })
	want := []Member{{"n0", true}, {"n1", false}, {"n2", true}}
	if got := c.leader().r().CommittedMembers(); !slices.Equal(got, want) {
		t.Errorf("members %v, want %v", got, want)
	}
	for _, id := range []string{"n0", "n1", "n0"} {
		c.onLeader(func(r *instance) error { return r.Remove(c.ctx, id) })
		w.advance(10)
	}
	w.finish(c.nodes[2])
	if got := c.nodes[2].r().Members(); !slices.Equal(got, want[2:]) {
		t.Errorf("members %v, want %v", got, want[2:])
	}
}

func TestPromoteWaitsForTheLearnersStateMachine(t *testing.T) {
	c := newCluster(t, 1, brisk)
	c.write(3, 10)
	n := c.join(func(n *testNode) { n.applyGate.block() })
	r := c.leader().r()
	c.eventually("the learner has the log", func() bool { s := r.Status(); return s.Peers[n.id].Match == s.LastIndex })
	ctx, cancel := context.WithTimeout(c.ctx, 2*brisk.ElectionTimeout)
	defer cancel()
	wantError(t, r.Promote(ctx, n.id), ErrNotWritten, context.DeadlineExceeded)
	n.applyGate.open()
	c.must(r.Promote(c.ctx, n.id))
}

func TestMembershipChangesThatAreRefused(t *testing.T) {
	c := newCluster(t, 1, brisk)
	r, learner := c.leader().r(), c.join()
	wantError(t, r.AddLearner(c.ctx, ""), ErrNotWritten, ErrMembership)
	wantError(t, r.Promote(c.ctx, "stranger"), ErrNotWritten, ErrMembership)
	wantError(t, r.Remove(c.ctx, "n0"), ErrNotWritten, ErrMembership)
	wantError(t, r.TransferLeadership(c.ctx, learner.id), ErrMembership)
	wantError(t, learner.r().Remove(c.ctx, "n0"), ErrNotWritten, ErrNotLeader)
}

func TestRemovalMustLeaveALiveMajority(t *testing.T) {
	c := newCluster(t, 3, brisk)
	c.nodes[2].stop()
	var leader *testNode
	c.eventually("the leader misses n2", func() bool { leader = c.leader(); return !leader.r().Status().Peers["n2"].Live })
	other := c.except(leader, c.nodes[2])[0]
	wantError(t, leader.r().Remove(c.ctx, other.id), ErrNotWritten)
	c.onLeader(func(r *instance) error { return r.Remove(c.ctx, "n2") })
	c.write(1, 10)
}

func TestTransferLeavesNoOutcomeUnknown(t *testing.T) {
	c := newCluster(t, 3, steady)
	w := c.startTraffic(8, 1<<10)
	for i := range 12 {
		w.advance(10)
		next := c.nodes[(i+1)%3]
		c.must(c.leader().r().TransferLeadership(c.ctx, next.id))
		if got := c.leader(); got != next {
			t.Fatalf("%s leads, not %s", got.id, next.id)
		}
	}
	w.finish()
	if unknown := int(c.names.Load()) - len(w.acked) - len(w.refused); unknown != 0 {
		t.Errorf("%d writes ended unknown", unknown)
	}
}

func TestFailedTransferLetsWritesGoOn(t *testing.T) {
	c := newCluster(t, 3, steady)
	leader, target := c.nodes[0], c.nodes[1]
	c.converge()
	target.diskGate.block()
	c.write(1, 10)
	for range 3 {
		ctx, cancel := context.WithTimeout(c.ctx, 20*time.Millisecond)
		wantError(t, leader.r().TransferLeadership(ctx, target.id), context.DeadlineExceeded)
		cancel()
	}
	c.write(1, 10, leader)
}

func TestWipedReplicaUnderANewIDCannotVoteForTheOld(t *testing.T) {
	c := newCluster(t, 3, brisk)
	name := c.write(1, 10)
	wiped, survivor := c.nodes[2], c.nodes[1]
	c.nodes[0].stop()
	wiped.stop()
	survivor.stop()
	c.must(Destroy(wiped.dir))
	cfg := wiped.config()
	cfg.ID = "n2 again"
	c.must(Create(cfg, nil))
	again, err := Open(cfg, wiped.newLedger())
	c.must(err)
	defer again.Close()
	survivor.start()

	ctx, cancel := context.WithTimeout(c.ctx, 5*brisk.ElectionTimeout)
	defer cancel()
	if leader, err := survivor.r().WaitLeader(ctx); err == nil {
		t.Fatalf("%s was elected with the vote of an empty log", leader)
	}
	c.nodes[0].start()
	if !slices.Contains(c.converge(c.nodes[:2]...).Names, name) {
		t.Errorf("%s is lost", name)
	}
}
