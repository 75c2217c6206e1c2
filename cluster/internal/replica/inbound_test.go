package replica

import (
	"testing"
	"time"

	"github.com/hashicorp/raft"
)

// A new leader's append can arrive while the old one's snapshot is restored.
func TestAppendThatWaitsBehindAnInstall(t *testing.T) {
	c := newCluster(t, 1, brisk.snapshotEvery(1))
	leader := c.leader()
	first := raft.Log{Index: 1, Term: 1, Type: raft.LogNoop}
	c.write(3, 10)
	c.must(leader.r().Snapshot(c.ctx))
	n := c.join(func(n *testNode) { n.restoreGate.block() })
	c.eventually("the learner restores", n.restoreGate.blocking)

	time.AfterFunc(100*time.Millisecond, n.restoreGate.open)
	req := &raft.AppendEntriesRequest{Term: leader.r().Status().Term, Entries: []*raft.Log{&first}}
	var resp raft.AppendEntriesResponse
	if err := leader.r().endpoint.SendAppend(c.ctx, n.id, req, &resp); err != nil || !resp.Success {
		t.Fatalf("got %+v, %v", resp, err)
	}
	c.write(1, 10)
	c.converge()
}

func TestSnapshotThatIsBehindTheStateIsNotInstalled(t *testing.T) {
	c := newCluster(t, 2, steady)
	leader, follower := c.nodes[0].r(), c.nodes[1]
	c.write(1, 10)
	c.must(leader.Snapshot(c.ctx))
	c.write(1, 10)
	c.converge()

	meta, data, err := leader.snapshots.Open(leader.snapshots.Latest().ID)
	c.must(err)
	defer data.Close()
	var resp raft.InstallSnapshotResponse
	c.must(leader.endpoint.SendSnapshot(c.ctx, follower.id, &raft.InstallSnapshotRequest{
		SnapshotVersion: meta.Version, Term: leader.Status().Term, LastLogIndex: meta.Index, LastLogTerm: meta.Term,
		Configuration: raft.EncodeConfiguration(meta.Configuration), ConfigurationIndex: meta.ConfigurationIndex, Size: meta.Size,
	}, &resp, data))
	if !resp.Success || follower.restores.Load() != 0 {
		t.Errorf("got %+v after %d restores", resp, follower.restores.Load())
	}
}

// A follower whose log ends in a dead branch must not commit it on the word of
// an append that stops short of it.
func TestCommitStopsAtWhatTheAppendMatched(t *testing.T) {
	c := emptyCluster(t, steady)
	n := c.addNode()
	c.must(Create(n.config(), nil))
	n.start()
	command := func(index uint64, name string) *raft.Log {
		return &raft.Log{Index: index, Term: 2, Data: entry(name, 1), Extensions: ticket{term: 2}.encode()}
	}
	for _, req := range []*raft.AppendEntriesRequest{
		{Term: 2, Entries: []*raft.Log{command(1, "shared"), command(2, "dead")}},
		{Term: 3, PrevLogEntry: 1, PrevLogTerm: 2, LeaderCommitIndex: 2},
	} {
		c.must(n.r().endpoint.SendAppend(c.ctx, n.id, req, &raft.AppendEntriesResponse{}))
	}
	if commit := n.r().Status().CommitIndex; commit != 1 {
		t.Errorf("committed up to %d", commit)
	}
}
