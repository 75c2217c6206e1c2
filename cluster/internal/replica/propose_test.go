package replica

import (
	"context"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

func TestProposalsApplyInOrder(t *testing.T) {
	c := newCluster(t, 3, steady)
	r := c.nodes[0].r()
	var proposals []*Proposal[int]
	var last *Proposal[int]
	for i := range 300 {
		p, err := r.Propose(c.ctx, entry(c.newName(), i%7*(10<<10)), last)
		c.must(err)
		proposals, last = append(proposals, p), p
	}
	for i, p := range proposals {
		if position, err := p.Wait(c.ctx); err != nil || position != i+1 {
			t.Fatalf("proposal %d gave %d, %v", i+1, position, err)
		}
		if i > 0 && p.Index() != proposals[i-1].Index()+1 {
			t.Fatalf("index %d follows %d", p.Index(), proposals[i-1].Index())
		}
	}
	c.converge()
}

func TestProposalsThatAreRefused(t *testing.T) {
	c := newCluster(t, 3, steady)
	leader, follower := c.nodes[0].r(), c.nodes[1].r()
	for _, size := range []int{0, MaxEntryBytes + 1} {
		_, err := leader.Apply(c.ctx, make([]byte, size))
		wantError(t, err, ErrNotWritten, ErrEntrySize)
	}
	_, err := follower.WaitLeader(c.ctx)
	c.must(err)
	_, err = follower.Apply(c.ctx, entry("x", 1))
	wantError(t, err, ErrNotWritten, ErrNotLeader)
	if hint := (*NotLeaderError)(nil); !errors.As(err, &hint) || hint.Leader != "n0" {
		t.Errorf("no hint of the leader in %v", err)
	}
	c.nodes[0].stop()
	_, err = leader.Apply(c.ctx, entry("x", 1))
	wantError(t, err, ErrNotWritten, ErrStopped)
}

func TestLargestEntryIsReplicated(t *testing.T) {
	c := newCluster(t, 2, steady)
	_, err := c.nodes[0].r().Apply(c.ctx, entry("x", MaxEntryBytes-2))
	c.must(err)
	c.converge()
}

func TestBytesInFlightAreBounded(t *testing.T) {
	tuning := brisk
	tuning.InFlightBytes = 100 << 10
	c := newCluster(t, 1, tuning)
	n := c.leader()
	n.applyGate.block()
	for range 3 {
		_, err := n.r().Propose(c.ctx, entry(c.newName(), 30<<10), nil)
		c.must(err)
	}
	ctx, cancel := context.WithTimeout(c.ctx, 50*time.Millisecond)
	defer cancel()
	_, err := n.r().Propose(ctx, entry("fourth", 30<<10), nil)
	wantError(t, err, ErrNotWritten, context.DeadlineExceeded)
	n.applyGate.open()
	c.write(1, 200<<10)
	if names := c.converge().Names; len(names) != 4 {
		t.Errorf("applied %v", names)
	}
}

func TestSlowFollowersSlowTheLeader(t *testing.T) {
	c := newCluster(t, 2, steady)
	leader, follower := c.nodes[0].r(), c.nodes[1]
	follower.applyGate.block()
	const size = 4 << 20
	c.write(backlogBytes/size, size)
	c.eventually("the follower knows the commits", func() bool { return follower.r().Status().CommitIndex == leader.Status().CommitIndex })
	p, err := leader.Propose(c.ctx, entry("held", 1), nil)
	c.must(err)
	select {
	case <-p.Done():
		t.Error("a follower took more while its backlog was full")
	case <-time.After(200 * time.Millisecond):
	}
	follower.applyGate.open()
	_, err = p.Wait(c.ctx)
	c.must(err)
}

func TestChainEndsWithItsTerm(t *testing.T) {
	c := newCluster(t, 3, steady)
	first := c.nodes[0].r()
	p, err := first.Propose(c.ctx, entry("first", 1), nil)
	c.must(err)
	c.must(first.TransferLeadership(c.ctx, "n1"))
	c.must(c.nodes[1].r().TransferLeadership(c.ctx, "n0"))
	c.leader()
	_, err = first.Propose(c.ctx, entry("second", 1), p)
	wantError(t, err, ErrNotWritten, ErrNotLeader)

	// As if raft had taken it from its queue only now.
	c.must(first.raft.ApplyLog(raft.Log{Data: entry("late", 1), Extensions: p.ticket.encode()}, 0).Error())
	if names := c.converge().Names; !slices.Equal(names, []string{"first"}) {
		t.Errorf("applied %v", names)
	}
}

func TestFollowersLearnOfCommitsWithoutAHeartbeat(t *testing.T) {
	c := emptyCluster(t, Tuning{ElectionTimeout: 100 * patience})
	ids := []string{c.addNode().id, c.addNode().id, c.addNode().id}
	for _, n := range c.nodes {
		c.must(Create(n.config(), ids))
		n.start()
	}
	c.elect(c.nodes[0])
	for range 5 {
		c.write(1, 10)
		c.converge()
	}
}

func TestPanicHaltsTheReplica(t *testing.T) {
	c := newCluster(t, 1, brisk)
	n := c.leader()
	_, err := n.r().Apply(c.ctx, entry("panic", 0))
	wantError(t, err, ErrUnknownOutcome, ErrStateMachine)
	c.halted(n, ErrStateMachine)
}

// indexer answers each entry with its index.
type indexer struct{}

func (indexer) Apply(uint64, []byte) (uint64, error) { return 0, errors.New("ApplyBatch was not used") }
func (indexer) Snapshot() (io.WriterTo, error)       { return nil, errors.ErrUnsupported }
func (indexer) Restore(io.Reader) error              { return errors.ErrUnsupported }

func (indexer) ApplyBatch(indexes []uint64, _ [][]byte) ([]uint64, error) { return indexes, nil }

func TestBatchStateMachine(t *testing.T) {
	c := emptyCluster(t, brisk)
	cfg := c.addNode().config()
	c.must(Create(cfg, []string{cfg.ID}))
	r, err := Open(cfg, indexer{})
	c.must(err)
	defer r.Close()
	_, err = r.WaitLeader(c.ctx)
	c.must(err)
	var proposals []*Proposal[uint64]
	for range 100 {
		p, err := r.Propose(c.ctx, []byte("x"), nil)
		c.must(err)
		proposals = append(proposals, p)
	}
	for _, p := range proposals {
		if index, err := p.Wait(c.ctx); err != nil || index != p.Index() {
			t.Fatalf("entry %d gave %d, %v", p.Index(), index, err)
		}
	}
	if r.Snapshot(c.ctx) == nil || r.Err() != nil {
		t.Error("a failed snapshot should be an error, and no halt")
	}
}

func TestHooks(t *testing.T) {
	c := emptyCluster(t, brisk)
	n := c.addNode()
	var synced, applied, saved, restored, led, members atomic.Int64
	cfg := n.config()
	cfg.Dir = filepath.Join(t.TempDir(), "new", "group")
	cfg.Hooks = Hooks{
		LogSynced:        func(_, bytes int, _ time.Duration) { synced.Add(int64(bytes)) },
		Applied:          func(bytes int, _ time.Duration) { applied.Add(int64(bytes)) },
		SnapshotSaved:    func(bytes int64, _ time.Duration) { saved.Add(bytes) },
		SnapshotRestored: func(bytes int64, _ time.Duration) { restored.Add(bytes) },
		LeaderChanged:    func(string) { led.Add(1) },
		MembersChanged:   func(m []Member) { members.Store(int64(len(m))) },
	}
	c.must(Create(cfg, []string{n.id}))
	for range 2 {
		sm := n.newLedger()
		r, err := Open(cfg, sm)
		c.must(err)
		n.running.Store(&instance{r, sm})
		c.write(1, 97)
		c.eventually("the leader is reported", func() bool { return led.Load() > 0 })
		if saved.Load() == 0 {
			c.must(r.Snapshot(c.ctx))
		}
		n.stop()
	}
	if synced.Load() != 200 || applied.Load() != 200 || saved.Load() == 0 || restored.Load() != saved.Load() || members.Load() != 1 {
		t.Errorf("synced %d, applied %d, saved %d, restored %d, members %d", synced.Load(), applied.Load(), saved.Load(), restored.Load(), members.Load())
	}
}

// Tickets are in stored logs, and an entry whose ticket is misread is skipped.
func TestTicketFormatIsFixed(t *testing.T) {
	stored, want := []byte{0xac, 0x02, 0x07}, ticket{term: 300, number: 7}
	if parseTicket(stored) != want || !slices.Equal(want.encode(), stored) {
		t.Errorf("%x is read as %+v, and written as %x", stored, parseTicket(stored), want.encode())
	}
}
