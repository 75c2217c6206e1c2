package transport

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/raft"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/spanwin/spanwin/transport/internal/raftpb"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size)}).Read(data)
	return data
}

// plainHost passes everything on, and is in term 5.
type plainHost struct{ *Endpoint }

func (h plainHost) Term() uint64                              { return 5 }
func (h plainHost) ReadIndex(context.Context) (uint64, error) { return 42, nil }
func (h plainHost) Pulse(_ string, p Pulse) Echo {
	return Echo{Term: p.Term, Applied: h.self.Group}
}

func (h plainHost) Append(ctx context.Context, req *raft.AppendEntriesRequest) (*raft.AppendEntriesResponse, error) {
	return h.DeliverAppend(ctx, req)
}

func (h plainHost) Install(ctx context.Context, req *raft.InstallSnapshotRequest, data io.Reader) (*raft.InstallSnapshotResponse, error) {
	return h.DeliverSnapshot(ctx, req, data)
}

type node struct {
	*Network
	addr   string
	server *grpc.Server
	conns  atomic.Int32
	net.Listener
}

func (n *node) Accept() (net.Conn, error) {
	conn, err := n.Listener.Accept()
	if err == nil {
		n.conns.Add(1)
	}
	return conn, err
}

func (n *node) Close() error { return n.Listener.Close() }

// book maps replicas to addresses.
type book struct{ sync.Map }

func (b *book) newNode(t *testing.T, replica string) *node {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	n := &node{Listener: listener, addr: listener.Addr().String(), server: grpc.NewServer(ServerOptions()...)}
	n.Network = New(Config{
		Resolve: func(id string) (string, bool) {
			addr, ok := b.Load(id)
			return fmt.Sprint(addr), ok
		},
		DialOptions: []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())},
	})
	n.Register(n.server)
	go func() { _ = n.server.Serve(n) }()
	t.Cleanup(func() { n.server.Stop(); must(t, n.Network.Close()) })
	b.Store(replica, n.addr)
	return n
}

func (n *node) serve(t *testing.T, group uint64, replica string) *Endpoint {
	e := n.Endpoint(Identity{Cluster: "c", Group: group, Replica: replica})
	must(t, e.Serve(plainHost{e}))
	return e
}

func pair(t *testing.T) (a, b *Endpoint) {
	var addrs book
	return addrs.newNode(t, "a").serve(t, 1, "a"), addrs.newNode(t, "b").serve(t, 1, "b")
}

// answer plays raft for one call, and gives the request that it saw.
func answer(e *Endpoint, resp any) <-chan any {
	seen := make(chan any, 1)
	go func() {
		rpc := <-e.Consumer()
		seen <- rpc.Command
		rpc.Respond(resp, nil)
	}()
	return seen
}

func pulse(e *Endpoint, to string) (echo Echo, err error) {
	done := make(chan struct{})
	e.SendPulse(to, Pulse{Term: 5}, 0, func(got Echo, failure error) { echo, err = got, failure; close(done) })
	<-done
	return echo, err
}

func TestAppendOfAnySize(t *testing.T) {
	a, b := pair(t)
	for _, sizes := range [][]int{{}, {0}, {0, 1, 0}, {chunkBytes, 5, chunkBytes + 1, 0}, {5 << 20, MaxEntryBytes}} {
		req := &raft.AppendEntriesRequest{RPCHeader: Header("a"), Term: 5, PrevLogEntry: 9, PrevLogTerm: 4, LeaderCommitIndex: 8, Entries: []*raft.Log{}}
		for i, size := range sizes {
			l := &raft.Log{Index: uint64(10 + i), Term: 5, Extensions: []byte{byte(i)}}
			if size > 0 {
				l.Data = noise(size)
			}
			req.Entries = append(req.Entries, l)
		}
		want := raft.AppendEntriesResponse{RPCHeader: Header("b"), Term: 6, LastLog: 7, NoRetryBackoff: true}
		seen := answer(b, &want)
		resp := raft.AppendEntriesResponse{Success: true} // raft reuses it
		must(t, a.AppendEntries("b", "b", req, &resp))
		if !reflect.DeepEqual(<-seen, req) || !reflect.DeepEqual(resp, want) {
			t.Errorf("sizes %v: the request or the answer %+v has changed", sizes, resp)
		}
	}
}

func TestBadEntriesAreRefused(t *testing.T) {
	data := []byte("data")
	sum := crc32.Checksum(data, castagnoli)
	for want, entry := range map[string]*raftpb.Entry{
		"damaged":         {Size: 4, Checksum: sum + 1},
		"cut short":       {Size: 5, Checksum: sum},
		"above the limit": {Size: 1 << 31},
		"unknown type":    {Size: 4, Checksum: sum, Type: 77},
		"configuration":   {Size: 4, Checksum: sum, Type: uint32(raft.LogConfiguration)},
	} {
		first := &raftpb.AppendPart{Header: &raftpb.AppendHeader{Entries: []*raftpb.Entry{entry}}, Data: data}
		_, err := receiveAppend(first, func() (*raftpb.AppendPart, error) { return nil, io.EOF })
		wantText(t, err, want)
	}
}

func TestVotes(t *testing.T) {
	a, b := pair(t)
	vote := &raft.RequestVoteRequest{RPCHeader: Header("a"), Term: 6, LastLogIndex: 9, LastLogTerm: 4, LeadershipTransfer: true}
	seen := answer(b, &raft.RequestVoteResponse{Term: 6, Granted: true})
	var voted raft.RequestVoteResponse
	must(t, a.RequestVote("b", "b", vote, &voted))
	if !reflect.DeepEqual(<-seen, vote) || voted.Term != 6 || !voted.Granted {
		t.Errorf("the vote has changed: %+v", voted)
	}

	pre := &raft.RequestPreVoteRequest{RPCHeader: Header("a"), Term: 6, LastLogIndex: 9, LastLogTerm: 4}
	seen = answer(b, &raft.RequestPreVoteResponse{Term: 7})
	preVoted := raft.RequestPreVoteResponse{Granted: true}
	must(t, a.RequestPreVote("b", "b", pre, &preVoted))
	if !reflect.DeepEqual(<-seen, pre) || preVoted.Term != 7 || preVoted.Granted {
		t.Errorf("the pre-vote has changed: %+v", preVoted)
	}
	if err := a.RequestPreVote("unexpected command", "", pre, &preVoted); err == nil || strings.Contains(err.Error(), "unexpected command") {
		t.Errorf("raft would take %v for a granted pre-vote", err)
	}
}

func TestTimeoutNowIsTiedToItsTerm(t *testing.T) {
	a, b := pair(t)
	wantText(t, a.SendTimeoutNow(t.Context(), "b", 4), "a handover of term 4 reached a replica in term 5")
	answer(b, &raft.TimeoutNowResponse{})
	must(t, a.TimeoutNow("b", "b", &raft.TimeoutNowRequest{}, &raft.TimeoutNowResponse{}))
}

func TestSnapshotStream(t *testing.T) {
	a, b := pair(t)
	data := noise(3*streamWindow + 1)
	req := &raft.InstallSnapshotRequest{
		RPCHeader: Header("a"), SnapshotVersion: 1, Term: 5, LastLogIndex: 9, LastLogTerm: 4,
		Configuration: raft.EncodeConfiguration(raft.Configuration{}), ConfigurationIndex: 2, Size: int64(len(data)),
	}
	received := make(chan error, 1)
	receive := func() {
		rpc := <-b.Consumer()
		got, err := io.ReadAll(rpc.Reader)
		if err == nil && (!bytes.Equal(got, data) || !reflect.DeepEqual(rpc.Command, req)) {
			t.Errorf("received %d bytes and %+v", len(got), rpc.Command)
		}
		rpc.Respond(&raft.InstallSnapshotResponse{Term: 5, Success: true}, err)
		received <- err
	}
	var resp raft.InstallSnapshotResponse
	go receive()
	must(t, errors.Join(a.InstallSnapshot("b", "b", req, &resp, bytes.NewReader(data)), <-received))
	if !resp.Success {
		t.Errorf("got %+v", resp)
	}

	go receive()
	wantText(t, a.InstallSnapshot("b", "b", req, &resp, bytes.NewReader(data[:len(data)-1])), "read snapshot")
	if <-received == nil {
		t.Error("a broken stream ended like a whole one")
	}

	answer(b, &raft.InstallSnapshotResponse{Term: 6})
	must(t, a.InstallSnapshot("b", "b", req, &resp, bytes.NewReader(data)))
	if resp.Success || resp.Term != 6 {
		t.Errorf("an early answer became %+v", resp)
	}
}

func TestDamagedSnapshotChunk(t *testing.T) {
	r := &snapshotReader{stalled: time.NewTimer(time.Hour), next: func() (*raftpb.InstallPart, error) {
		return &raftpb.InstallPart{Data: []byte("data"), Checksum: 1}, nil
	}}
	_, err := r.Read(make([]byte, 10))
	wantText(t, err, "damaged")
}

func TestMisaddressedMessagesAreRefused(t *testing.T) {
	var addrs book
	from, to := addrs.newNode(t, "a"), addrs.newNode(t, "b")
	to.serve(t, 1, "b")
	addrs.Store("former", to.addr)
	for _, tc := range []struct {
		sender   Identity
		to, want string
	}{
		{Identity{"other", 1, "a"}, "b", "another cluster"},
		{Identity{"c", 2, "a"}, "b", "no replica of group 2"},
		{Identity{"c", 1, "a"}, "former", `is not "former"`},
		{Identity{"c", 1, "a"}, "nobody", "no address is known"},
	} {
		e, id := from.Endpoint(tc.sender), raft.ServerID(tc.to)
		wantText(t, e.AppendEntries(id, "", &raft.AppendEntriesRequest{}, &raft.AppendEntriesResponse{}), tc.want)
		wantText(t, e.InstallSnapshot(id, "", &raft.InstallSnapshotRequest{}, &raft.InstallSnapshotResponse{}, nil), tc.want)
		wantText(t, e.RequestVote(id, "", &raft.RequestVoteRequest{}, &raft.RequestVoteResponse{}), tc.want)
		wantText(t, e.RequestPreVote(id, "", &raft.RequestPreVoteRequest{}, &raft.RequestPreVoteResponse{}), tc.want)
		wantText(t, e.SendTimeoutNow(t.Context(), tc.to, 5), tc.want)
		_, err := e.ReadIndex(t.Context(), tc.to)
		wantText(t, err, tc.want)
		_, err = pulse(e, tc.to)
		wantText(t, err, tc.want)
	}
	e := to.Endpoint(Identity{"c", 1, "second"})
	wantText(t, e.Serve(plainHost{e}), "already runs")
}

func TestGroupsShareConnectionsAndMessages(t *testing.T) {
	var addrs book
	from, to := addrs.newNode(t, "a"), addrs.newNode(t, "b")
	var wg sync.WaitGroup
	var sender *Endpoint
	for group := range uint64(64) {
		sender = from.serve(t, group, "a")
		answer(to.serve(t, group, "b"), &raft.AppendEntriesResponse{})
		must(t, sender.AppendEntries("b", "b", &raft.AppendEntriesRequest{}, &raft.AppendEntriesResponse{}))
		wg.Add(1)
		sender.SendPulse("b", Pulse{Term: 100 + group}, time.Hour, func(echo Echo, err error) {
			if err != nil || echo != (Echo{Term: 100 + group, Applied: group}) {
				t.Errorf("group %d got %+v, %v", group, echo, err)
			}
			wg.Done()
		})
	}
	_, err := pulse(sender, "b") // takes the lingering ones with it
	must(t, err)
	wg.Wait()
	if n := to.conns.Load(); n != 2 {
		t.Errorf("%d connections, want one for pulses and one for appends", n)
	}
}

func TestPeerMovesToANewAddress(t *testing.T) {
	var addrs book
	a, old := addrs.newNode(t, "a").serve(t, 1, "a"), addrs.newNode(t, "b")
	old.serve(t, 1, "b")
	_, err := pulse(a, "b")
	must(t, err)
	old.server.Stop()
	if _, err := pulse(a, "b"); err == nil {
		t.Error("a stopped node answered")
	}
	addrs.newNode(t, "b").serve(t, 1, "b")
	if index, err := a.ReadIndex(t.Context(), "b"); err != nil || index != 42 {
		t.Errorf("got %d, %v", index, err)
	}
}

func TestCloseEndsCallsBothWays(t *testing.T) {
	for _, closeSender := range []bool{true, false} {
		a, b := pair(t)
		result := make(chan error)
		go func() { result <- a.RequestVote("b", "b", &raft.RequestVoteRequest{}, &raft.RequestVoteResponse{}) }()
		rpc := <-b.Consumer()
		if closeSender {
			must(t, a.Close())
		} else {
			must(t, b.Close())
			rpc.Respond(&raft.RequestVoteResponse{Granted: true}, nil)
		}
		if <-result == nil {
			t.Error("a call outlived Close")
		}
		if _, err := pulse(a, "b"); err == nil {
			t.Error("a pulse passed after Close")
		}
	}
}
