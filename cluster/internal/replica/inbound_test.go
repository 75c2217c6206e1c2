package replica

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/transport"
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

// raft goes on with an append whose sender has given up, and may then be past
// the snapshot that is sent in its place.
func TestSnapshotThatWaitsBehindAnAbandonedAppend(t *testing.T) {
	c := emptyCluster(t, steady)
	n := c.addNode()
	c.must(Create(n.config(), nil))
	n.start()
	in, header := inbound{n.r().Group}, transport.Header("leader")
	req := &raft.AppendEntriesRequest{RPCHeader: header, Term: 2, LeaderCommitIndex: 2}
	for i, name := range []string{"first", "second"} {
		req.Entries = append(req.Entries, &raft.Log{Index: uint64(i + 1), Term: 2, Data: entry(name, 1), Extensions: ticket{term: 2}.encode()})
	}
	n.diskGate.block()
	ctx, abandon := context.WithCancel(c.ctx)
	go func() { _, _ = in.Append(ctx, req) }()
	c.eventually("the append is being written", n.diskGate.blocking)
	abandon()

	go func() {
		for len(in.g.compactor.turn) == 0 && c.ctx.Err() == nil { // until the install has begun
			time.Sleep(time.Millisecond)
		}
		n.diskGate.open()
	}()
	const state = `{"Names":["first"]}`
	resp, err := in.Install(c.ctx, &raft.InstallSnapshotRequest{
		RPCHeader: header, SnapshotVersion: raft.SnapshotVersionMax, Term: 2, LastLogIndex: 1, LastLogTerm: 2,
		Configuration: raft.EncodeConfiguration(raft.Configuration{}), Size: int64(len(state)),
	}, strings.NewReader(state))
	if err != nil || !resp.Success || n.restores.Load() != 0 {
		t.Fatalf("got %+v, %v, and the state is %v after %d restores", resp, err, n.r().ledger.read().Names, n.restores.Load())
	}
	c.must(n.r().WaitApplied(c.ctx, 2))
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
