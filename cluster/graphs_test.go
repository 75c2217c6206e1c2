package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

func TestGraphLifeFromEveryNode(t *testing.T) {
	t.Parallel()
	r := founded(t, 4, 3, 3)
	names := make([]string, 30)
	for i := range names {
		names[i] = fmt.Sprint("g", i)
	}
	var turn atomic.Int64
	r.must(inParallel(r.ctx, 8, names, func(ctx context.Context, name string) error {
		_, err := r.node(numbered(4)[turn.Add(1)%4]).CreateGraph(ctx, NewGraph{Name: name, Spec: testSpec(), Request: name})
		return err
	}))
	for _, g := range r.settled().Groups {
		if g.Graphs < 8 || g.Graphs > 12 {
			t.Errorf("group %d has %d of the 30 graphs", g.ID, g.Graphs)
		}
	}

	n := r.node("n4")
	old, err := n.CreateGraph(r.ctx, NewGraph{Name: "g0", Spec: testSpec(), Request: "g0"})
	r.must(err)
	r.must(r.insert("g0", 1, 5))
	r.must(n.DeleteGraph(r.ctx, "default/g0", 0))
	_, err = r.node("n2").FreshRoute(r.ctx, "g0")
	wantError(t, err, catalog.ErrNotFound, `"default/g0"`)
	if again := r.create("g0", old.Group); again.ID == old.ID {
		t.Error("an id was used twice")
	}
	r.wantEdges("g0", 0)
	wantError(t, n.DeleteGraph(r.ctx, "g0", old.ID), catalog.ErrNotFound, "")

	r.must(n.CreateTenant(r.ctx, catalog.Tenant{Name: "small", Quota: catalog.Quota{Graphs: 1}}))
	r.create("small/a", 0)
	for kind, graphs := range map[error][]NewGraph{
		catalog.ErrExists:   {{Name: "g1", Spec: testSpec()}},
		catalog.ErrQuota:    {{Name: "small/b", Spec: testSpec()}},
		catalog.ErrNotFound: {{Name: "nobody/g", Spec: testSpec()}, {Name: "x", Spec: testSpec(), Group: 9}},
		catalog.ErrInvalid:  {{Name: "../x", Spec: testSpec()}, {Name: "x", Spec: fsm.Spec{Config: testSpec().Config, WallClock: true}}},
	} {
		for _, g := range graphs {
			_, err := n.CreateGraph(r.ctx, g)
			wantError(t, err, kind, "")
		}
	}
	r.verified()
}

// Scenario: graphs move all the time under inserts and reads.
func TestMovesUnderTraffic(t *testing.T) {
	t.Parallel()
	r := founded(t, 5, 4, 3)
	graphs := []string{"a", "b", "c"}
	var stops []func()
	for _, name := range graphs {
		r.create(name, 0)
		stops = append(stops, r.traffic(name))
	}
	var moves atomic.Uint64
	r.must(inParallel(r.ctx, 4, slices.Repeat(graphs, 15), func(ctx context.Context, name string) error {
		turn := moves.Add(1)
		_, err := r.node(numbered(5)[turn%5]).MoveGraph(ctx, name, turn%4+1)
		return err
	}))
	for _, stop := range stops {
		stop()
	}
	r.verified()
}

func TestLargeGraphMovesInChunksWithItsRetryRecords(t *testing.T) {
	t.Parallel()
	r := founded(t, 4, 2, 2)
	r.create("big", 1)
	const edges = 40_000
	r.must(r.insert("big", 1, edges))
	var before, after bytes.Buffer
	r.must(r.node("n4").ExportGraph(r.ctx, "big", &before))
	if before.Len() < 600<<10 {
		t.Fatalf("an image of %d bytes fits one entry", before.Len())
	}
	moved, err := r.node("n2").MoveGraph(r.ctx, "big", 2)
	if r.must(err); moved.Group != 2 {
		t.Fatalf("after the move: %+v", moved)
	}
	r.must(r.insert("big", 1, edges))
	r.must(r.node("n1").ExportGraph(r.ctx, "big", &after))
	if !bytes.Equal(before.Bytes(), after.Bytes()) {
		t.Error("the move or the repeated batch changed the graph")
	}
	r.verified()
}

// The catalog's leader dies after each number of entries in turn, and so at each step.
func TestChangesCutShortAreFinished(t *testing.T) {
	t.Parallel()
	var fuse atomic.Int64
	blown := make(chan struct{}, 1)
	r := newRig(t, Config{Groups: 2, Hooks: Hooks{LogSynced: func(int, int, time.Duration) {
		if fuse.Add(-1) == 0 {
			blown <- struct{}{}
		}
	}}})
	r.startTogether(numbered(3)...)
	r.must(r.insert(r.create("kept", 1).Name, 1, 10))
	stride := int64(5)
	if testing.Short() {
		stride = 11
	}
	const leastWrites = 2 * (3 + 8 + 3) // the entries of a create, a move and a delete, on a majority
	for writes := int64(1); writes < leastWrites; writes += stride {
		r.settled()
		victim := r.leaderOf(catalog.GroupID)
		caller := r.node(slices.DeleteFunc(r.running(), func(name string) bool { return name == victim })[0])
		fuse.Store(writes)
		done := make(chan error)
		go func() {
			g, err := caller.CreateGraph(r.ctx, NewGraph{Name: "brief", Spec: testSpec()})
			kept, routeErr := caller.FreshRoute(r.ctx, "kept")
			_, moveErr := caller.MoveGraph(r.ctx, "kept", 3-kept.Group)
			done <- errors.Join(err, routeErr, moveErr, caller.DeleteGraph(r.ctx, "brief", g.ID))
		}()
		<-blown
		r.kill(victim)
		r.must(<-done)
		r.start(victim)
		r.wantEdges("kept", 10)
		r.verified()
	}
}

// With one replica each, group 1 is on n1 and group 4 on n4, which has no vote in the catalog.
func TestLostGroupStopsNoOtherAndAMoveToItIsUndone(t *testing.T) {
	t.Parallel()
	r := founded(t, 4, 4, 1)
	check := r.populate()
	n := r.first()
	r.kill("n4")
	for _, command := range []catalog.Command{catalog.MoveGraph{Name: "default/g1", To: 4}, catalog.DeleteGraph{Name: "default/g4"}} {
		_, _, err := n.submit(r.ctx, command)
		r.must(err)
	}
	r.eventually(func() error {
		if n.isUp("n4") {
			return errors.New("n4 is still up")
		}
		return nil
	})
	for i := range 4 {
		if g := r.create(fmt.Sprint("new", i), 0); g.Group == 4 {
			t.Error("a graph was placed in a group with no leader")
		}
	}
	_, err := n.awaitGraph(r.ctx, "default/g1", func(g catalog.Graph) bool { return g.State == catalog.Returning })
	r.must(err)
	r.wantEdges("g1", 10)

	r.start("n4")
	r.verified()
	r.must(r.insert(r.create("g4", 4).Name, 1, 10))
	check()
}

func TestKnownRoutesAndTokensOutliveTheCatalogsLeader(t *testing.T) {
	t.Parallel()
	r := founded(t, 4, 4, 1)
	r.populate()
	token := catalog.Token{ID: "t", Hash: catalog.TokenHash{1}, Tenant: "default", Role: catalog.Read}
	r.must(r.node("n4").CreateToken(r.ctx, token))
	r.kill("n4")
	r.create("unheard-of", 1)
	r.kill("n1", "n2", "n3")
	r.start("n4")

	r.must(r.insert("g4", 2, 10))
	r.wantEdges("g4", 20)
	if got, ok := r.first().Catalog().Token(token.Hash); !ok || got != token {
		t.Errorf("the token is %+v", got)
	}
	ctx, cancel := context.WithTimeout(r.ctx, 3*r.base.ElectionTimeout)
	defer cancel()
	_, err := r.first().Route(ctx, "unheard-of")
	wantError(t, err, context.DeadlineExceeded, "the catalog is unavailable")
	status, err := r.first().Status(r.ctx)
	if r.must(err); status.Catalog.Leader != "" || status.Nodes[0].Up || status.Groups[3].Leader != "n4" {
		t.Errorf("status: %+v", status)
	}
}

func TestUsageReachesNodesWithNoReplica(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 3, 1)
	r.must(r.first().CreateTenant(r.ctx, catalog.Tenant{Name: "t"}))
	r.populate()
	for group := range uint64(3) {
		r.must(r.insert(r.create(fmt.Sprint("t/g", group), group+1).Name, 1, 1<<group))
	}
	wantVertices := func(node string, except, want uint64) {
		r.eventually(func() error {
			if got := r.node(node).UsageElsewhere("t", except); got.Vertices != want || got.Bytes == 0 {
				return fmt.Errorf("%s counts %+v outside group %d, want %d vertices", node, got, except, want)
			}
			return nil
		})
	}
	wantVertices("n1", 1, 4+8)
	wantVertices("n3", 2, 2+8)
	r.must(r.first().DeleteGraph(r.ctx, "t/g2", 0))
	wantVertices("n1", 1, 4)
}

func TestRestoreIsAllOrNothing(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 2, 3)
	r.populate()
	var image bytes.Buffer
	r.must(r.first().ExportGraph(r.ctx, "g1", &image))
	begin := func(node string) *Restore {
		restore := r.node(node).BeginRestore()
		for _, name := range []string{"a", "b"} {
			r.must(restore.Add(r.ctx, name, testSpec(), bytes.NewReader(image.Bytes())))
		}
		_, err := r.first().Route(r.ctx, "a")
		wantError(t, err, catalog.ErrNotFound, "")
		return restore
	}

	restore := begin("n2")
	wantError(t, restore.Add(r.ctx, "g2", testSpec(), bytes.NewReader(image.Bytes())), catalog.ErrExists, "g2")
	wantError(t, restore.Add(r.ctx, "c", testSpec(), strings.NewReader("no image")), nil, "")
	restore.Close()

	begin("n3")
	r.kill("n3")
	r.start("n3")
	r.eventually(func() error {
		if graphs := r.first().Catalog().Graphs(""); len(graphs) != 2 {
			return fmt.Errorf("the restore has left %+v", graphs)
		}
		return nil
	})

	restore = begin("n2")
	r.must(restore.Commit(r.ctx))
	restore.Close()
	r.wantEdges("a", 10)
	r.wantEdges("b", 10)
	r.verified()
}

func TestVerifyFindsAReplicaThatDiffers(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 2, 3)
	r.populate()
	r.verified()
	group, _ := r.node("n2").Group(2)
	_, err := group.Machine.Apply(group.log.AppliedIndex(), fsm.Create(fsm.Ref{ID: 99, Epoch: 1}, "default/stray", testSpec()))
	r.must(err)
	groups, err := r.first().Verify(r.ctx)
	if r.must(err); !groups[0].OK() || !groups[1].OK() || groups[2].OK() {
		t.Errorf("only group 2 differs: %+v", groups)
	}
	r.kill("n3")
	groups, err = r.first().Verify(r.ctx)
	if r.must(err); groups[1].OK() {
		t.Errorf("a replica that gave no digest passed: %+v", groups[1])
	}
}

func TestResumingWriterPassesEachByteOnce(t *testing.T) {
	t.Parallel()
	var got strings.Builder
	w := &resumingWriter{w: &got}
	for _, attempt := range [][]string{{"ab", "c"}, {"a"}, {"a", "bcde", "f"}, {"abcdef", "g"}} {
		w.restart()
		for _, part := range attempt {
			if n, err := w.Write([]byte(part)); n != len(part) || err != nil {
				t.Fatalf("Write(%q) = %d, %v", part, n, err)
			}
		}
	}
	if got.String() != "abcdefg" {
		t.Errorf("got %q", got.String())
	}
}
