package replica

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/transport"
)

// depose elects next behind the old leader's back, and has it acknowledge a
// write that the old leader lacks.
func (c *testCluster) depose(next *testNode, cutOff ...*testNode) {
	c.isolate(cutOff...)
	c.elect(next)
	name := c.write(1, 10, next)
	if old := cutOff[0].r(); !old.IsLeader() || old.ledger.has(name) {
		c.t.Fatal("the old leader was meant to notice nothing")
	}
}

// wantNoRead checks that a read, which has begun, is not served: neither
// during the partition nor after it.
func (c *testCluster) wantNoRead(read <-chan error) {
	c.t.Helper()
	select {
	case err := <-read:
		wantError(c.t, err, ErrNotLeader)
	case <-time.After(200 * time.Millisecond):
		c.heal()
		wantError(c.t, <-read, ErrNotLeader)
	}
}

func (c *testCluster) beginRead(n *testNode) <-chan error {
	read := make(chan error, 1)
	go func() { read <- n.r().ReadBarrier(c.ctx) }()
	return read
}

func TestStaleReadHoleALearnersAreNotCounted(t *testing.T) {
	c := newCluster(t, 3, steady)
	old, learner := c.nodes[0], c.join()
	c.converge()
	c.depose(c.nodes[1], old, learner)

	read := c.beginRead(old)
	if err := old.r().raft.VerifyLeader().Error(); err != nil {
		t.Errorf("VerifyLeader was expected to be fooled by the learner, but gave %v", err)
	}
	c.wantNoRead(read)
}

func TestStaleReadHoleBOldAnswersAreNotCounted(t *testing.T) {
	t.Run("VerifyLeader counts one", func(t *testing.T) {
		c := newCluster(t, 3, steady)
		old, next := c.nodes[0], c.nodes[1]
		c.converge()
		// Lingering pulses leave in order: after this one's echo, the next is a heartbeat's.
		flushed := make(chan struct{})
		old.r().endpoint.SendPulse(next.id, transport.Pulse{Probe: true}, 100*time.Millisecond, func(transport.Echo, error) { close(flushed) })
		<-flushed
		echoes := &c.link(old, next).echoes
		echoes.block()
		c.eventually("a heartbeat's answer is held", echoes.blocking)
		// Further pulses would break the stream, and the held answer with it.
		c.link(old, next).requests.block()
		c.depose(next, old)

		verified := old.r().raft.VerifyLeader()
		for range 30 { // each turn of raft's loop has an even chance to take it up
			_, err := old.r().endpoint.DeliverAppend(c.ctx, &raft.AppendEntriesRequest{RPCHeader: transport.Header("")})
			c.must(err)
		}
		echoes.open()
		if err := verified.Error(); err != nil {
			t.Errorf("VerifyLeader was expected to be fooled by the old answer, but gave %v", err)
		}
	})

	t.Run("ReadBarrier does not", func(t *testing.T) {
		c := newCluster(t, 3, steady)
		old, next, third := c.nodes[0], c.nodes[1], c.nodes[2]
		c.converge()
		c.link(old, third).requests.fail(errCut)
		c.must(old.r().ReadBarrier(c.ctx)) // next is now the voter that is asked first
		echoes := &c.link(old, next).echoes
		echoes.block()
		early := c.beginRead(old)
		l := old.r().leadership()
		rounds := func() (running, waiting bool) {
			l.reads.mu.Lock()
			defer l.reads.mu.Unlock()
			return l.reads.current != nil, l.reads.next != nil
		}
		c.eventually("a probe's answer is held", func() bool { running, _ := rounds(); return running && echoes.blocking() })
		time.Sleep(50 * time.Millisecond) // more answers only make the trap better
		c.link(old, next).requests.block()
		c.depose(next, old)

		late := c.beginRead(old)
		c.eventually("the late read has begun", func() bool { _, waiting := rounds(); return waiting })
		echoes.open()
		c.wantNoRead(late)
		t.Log("the read that began before the write may go either way:", <-early)
	})
}

func TestReadsSeeEveryAcknowledgedWrite(t *testing.T) {
	c := newCluster(t, 3, steady)
	c.write(1, 1)
	c.converge()
	var wg sync.WaitGroup
	for i := range 9 {
		reader := c.nodes[i%3]
		wg.Go(func() {
			for range 30 {
				name := c.newName()
				_, err := c.nodes[0].r().Apply(c.ctx, entry(name, 10))
				if err == nil {
					err = reader.r().FollowerReadBarrier(c.ctx)
				}
				if err != nil || !reader.r().ledger.has(name) {
					t.Errorf("%s did not see %s: %v", reader.id, name, err)
					return
				}
			}
		})
	}
	wg.Wait()
}

func TestReadsWriteNothing(t *testing.T) {
	c := newCluster(t, 3, steady)
	r := c.nodes[0].r()
	c.join() // a read must not wait for ever for a configuration's index
	last := r.Status().LastIndex
	for range 100 {
		c.must(r.ReadBarrier(c.ctx))
	}
	if now := r.Status().LastIndex; now != last {
		t.Errorf("the log grew from %d to %d", last, now)
	}
}

func TestReadNeedsAMajorityButNoParticularVoter(t *testing.T) {
	c := newCluster(t, 3, steady)
	leader := c.nodes[0]
	for _, n := range c.except(leader) {
		c.link(leader, n).echoes.block()
		c.must(leader.r().ReadBarrier(c.ctx))
		c.heal()
	}
	c.isolate(leader)
	ctx, cancel := context.WithTimeout(c.ctx, 50*time.Millisecond)
	defer cancel()
	wantError(t, leader.r().ReadBarrier(ctx), context.DeadlineExceeded)
}

func TestReadWaitsForTheStateMachine(t *testing.T) {
	c := newCluster(t, 1, brisk)
	n := c.leader()
	n.applyGate.block()
	_, err := n.r().Propose(c.ctx, entry("slow", 1), nil)
	c.must(err)
	c.eventually("the entry is committed", n.applyGate.blocking)
	ctx, cancel := context.WithTimeout(c.ctx, 50*time.Millisecond)
	defer cancel()
	wantError(t, n.r().ReadBarrier(ctx), context.DeadlineExceeded)
}

func TestConfirmLeadSkipsTheBacklogButNotAChangeOfLeader(t *testing.T) {
	c := newCluster(t, 3, steady)
	old := c.nodes[0]
	old.applyGate.block()
	_, err := old.r().Propose(c.ctx, entry("slow", 1), nil)
	c.must(err)
	c.eventually("the entry is committed", old.applyGate.blocking)
	held, err := old.r().ConfirmLead(c.ctx)
	c.must(err)
	c.must(held())

	old.applyGate.open()
	c.must(old.r().TransferLeadership(c.ctx, "n1"))
	wantError(t, held(), ErrNotLeader)
	_, err = old.r().ConfirmLead(c.ctx)
	wantError(t, err, ErrNotLeader)
}

func TestNewLeaderServesNoReadBeforeItHasCaughtUp(t *testing.T) {
	c := newCluster(t, 3, steady)
	next := c.nodes[1]
	next.applyGate.block()
	c.write(1, 10)
	c.must(c.nodes[0].r().TransferLeadership(c.ctx, next.id))
	ctx, cancel := context.WithTimeout(c.ctx, 50*time.Millisecond)
	defer cancel()
	_, err := next.r().ConfirmLead(ctx)
	wantError(t, err, context.DeadlineExceeded)
}

// The leader keeps its majority, so nothing else would end the round.
func TestReadOutlivesTheVoterThatItWaitsFor(t *testing.T) {
	c := newCluster(t, 2, steady)
	leader, other := c.nodes[0], c.nodes[1]
	c.converge()
	leader.diskGate.block()
	removed := make(chan error, 1)
	go func() { removed <- leader.r().Remove(c.ctx, other.id) }()
	c.eventually("the removal is being written", leader.diskGate.blocking)
	other.stop()

	read, l := c.beginRead(leader), leader.r().leadership()
	c.eventually("the read has begun", func() bool {
		l.reads.mu.Lock()
		defer l.reads.mu.Unlock()
		return l.reads.current != nil
	})
	leader.diskGate.open()
	c.must(<-removed)
	c.must(<-read)
	c.must(leader.r().ReadBarrier(c.ctx))
}
