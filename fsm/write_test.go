package fsm

import (
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm/internal/retry"
)

func TestRetryGetsTheSameAnswer(t *testing.T) {
	g := groupWith(t, "manual")
	entries := [][]byte{
		insertAs(first, "p", 1, "a-b b-c"),
		Expire(first, Origin{"p", 2}, 1),
		insertAs(first, "p", 3, "c-d"),
	}
	var answers []Result
	for _, entry := range entries {
		answers = append(answers, g.must(entry))
	}
	if answers[1].Expired != 1 || answers[2].FirstSeq != 3 {
		t.Fatalf("first answers: %+v", answers)
	}
	g.reopen()
	before := g.digest().Sum
	for i, entry := range entries {
		want := answers[i]
		want.Duplicate, want.Producer = true, Producer{Sequence: 3, Accepted: 3}
		if got := g.must(entry); !reflect.DeepEqual(got, want) {
			t.Errorf("retry of write %d = %+v, want %+v", i+1, got, want)
		}
	}
	if g.digest().Sum != before {
		t.Error("a retry changed the state")
	}
}

func TestRetryMayComeFromAnotherLeader(t *testing.T) {
	g := groupWith(t, "time:1h")
	batch := Batch{Origin: Origin{"p", 1}, Packed: pack("a-b"), Now: noon.UnixNano()}
	g.must(Insert(first, batch))
	batch.Now, batch.Quota = noon.Add(time.Minute).UnixNano(), Usage{Vertices: 1}
	if !g.must(Insert(first, batch)).Duplicate || !g.stats(first).Watermark.Equal(noon) {
		t.Errorf("the retry was applied: %+v", g.stats(first))
	}
}

func TestWritesOutOfTurnAreRefused(t *testing.T) {
	g := groupWith(t, "manual")
	g.refuses(insertAs(first, "p", 2, "a-b"), ErrUnknownProducer)
	g.must(insertAs(first, "p", 1, "a-b"))
	g.refuses(insertAs(first, "p", 3, "a-b"), ErrSequenceGap)
	g.refuses(insertAs(first, "p", 1, "x-y"), ErrSequenceReused)
	g.refuses(Expire(first, Origin{"p", 1}, 1), ErrSequenceReused)
	g.refuses(insertAs(first, "p", 0, "a-b"), ErrMalformed)
	g.refuses(insertAs(first, "", 1, "a-b"), ErrMalformed)
	g.refuses(insertAs(first, strings.Repeat("p", retry.MaxName+1), 1, "a-b"), ErrMalformed)

	g.refuses(insertAs(first, "p", 2, "b-c d-"), engine.ErrInvalid)
	g.refuses(insertAs(first, "p", 3, "c-d"), ErrSequenceGap)
	g.must(insertAs(first, "p", 2, "b-c")) // the refused write left its number free
}

func TestPipelinedBatchFollowsOnlyItsOwnPredecessor(t *testing.T) {
	g := groupWith(t, "none")
	mine, rival := Batch{Origin: Origin{"p", 1}, Packed: pack("a-b")}, Batch{Origin: Origin{"p", 1}, Packed: pack("x-y")}
	g.must(Insert(first, rival))
	g.refuses(Insert(first, mine), ErrSequenceReused)
	g.refuses(Insert(first, Batch{Origin: Origin{"p", 2}, Packed: pack("b-c"), Follows: mine.Fingerprint()}), ErrSequenceReused)
	g.must(Insert(first, Batch{Origin: Origin{"p", 2}, Packed: pack("y-z"), Follows: rival.Fingerprint()}))
}

func TestOldRetryIsStillNotApplied(t *testing.T) {
	g := groupWith(t, "none")
	const writes = retry.MaxAnswers + 1
	for sequence := range uint64(writes) {
		g.must(insertAs(first, "p", sequence+1, "a-b"))
	}
	if got := g.must(insertAs(first, "p", 2, "a-b")); !got.Duplicate || got.FirstSeq != 2 {
		t.Errorf("the oldest answer held = %+v", got)
	}
	if got := g.must(insertAs(first, "p", 1, "a-b")); !got.Duplicate || got.Accepted != 0 {
		t.Errorf("an answer no longer held = %+v", got)
	}
	if got := g.stats(first).Accepted; got != writes {
		t.Errorf("accepted %d edges, want %d", got, writes)
	}
}

func TestEvictedProducerIsNotDoubled(t *testing.T) {
	g := groupWith(t, "none")
	old := Insert(first, Batch{Origin: Origin{"old", 1}, Checkpoint: []byte("line 1"), Packed: pack("a-b")})
	g.must(old)
	for i := range retry.MaxProducers {
		g.must(insertAs(first, fmt.Sprint("p", i), 1, "a-b"))
	}
	g.reopen()
	if got := g.graph(first).Producer("old"); !reflect.DeepEqual(got, Producer{Sequence: 1, Evicted: true}) {
		t.Errorf("the evicted producer = %+v", got)
	}
	if !g.must(old).Duplicate {
		t.Error("its first write was applied again")
	}
	if got := g.must(insertAs(first, "old", 2, "b-c")); got.FirstSeq != retry.MaxProducers+2 {
		t.Errorf("its next write = %+v", got)
	}
}

func TestCheckpointIsThatOfTheLastInsert(t *testing.T) {
	g := groupWith(t, "manual")
	g.must(Insert(first, Batch{Origin: Origin{"p", 1}, Checkpoint: []byte("one"), Packed: pack("a-b")}))
	g.must(Insert(first, Batch{Origin: Origin{"p", 2}, Checkpoint: []byte("two"), Packed: pack("")}))
	g.must(Expire(first, Origin{"p", 3}, 5))
	g.reopen()
	want := Producer{Sequence: 3, Accepted: 1, Checkpoint: []byte("two")}
	if got := g.graph(first).Producer("p"); !reflect.DeepEqual(got, want) {
		t.Errorf("producer = %+v, want %+v", got, want)
	}
}

func TestQuotaCountsTheTenantsOtherGraphs(t *testing.T) {
	g := groupWith(t, "manual")
	sibling, stranger := Ref{2, 1}, Ref{3, 1}
	g.must(Create(sibling, "acme/h", specOf(t, "manual")))
	g.must(Create(stranger, "other/g", specOf(t, "manual")))
	insert := func(ref Ref, edges string) error {
		return g.propose(Insert(ref, Batch{Packed: pack(edges), Quota: Usage{Vertices: 7}, Elsewhere: Usage{Vertices: 3}}))
	}
	wantRefusal := func(err error) {
		t.Helper()
		if over, ok := errors.AsType[*QuotaError](err); !ok || *over != (QuotaError{"acme", "vertices", 7}) {
			t.Fatalf("got %v, want a refusal for the vertex quota", err)
		}
	}
	if err := errors.Join(insert(stranger, "a-b c-d"), insert(first, "a-b c-d")); err != nil {
		t.Fatal(err)
	}
	wantRefusal(insert(first, "a-c d-e"))
	wantRefusal(insert(sibling, "x-x"))
	if err := insert(first, "a-c"); err != nil {
		t.Fatalf("a batch with no new vertex: %v", err)
	}
	g.must(Expire(first, Origin{}, 2))
	if err := insert(sibling, "x-y"); err != nil {
		t.Fatalf("after expiring under the quota: %v", err)
	}
	g.must(Delete(first.ID))
	if got, want := g.Usages()["acme"], (Usage{2, g.stats(sibling).Bytes}); got != want {
		t.Errorf("usage = %+v, want %+v", got, want)
	}
}

func TestMemoryQuota(t *testing.T) {
	g := groupWith(t, "none")
	g.must(Insert(first, Batch{Packed: chain("v", 100)}))
	needed := g.stats(first).Bytes

	g = groupWith(t, "none")
	err := g.propose(Insert(first, Batch{Packed: chain("v", 100), Quota: Usage{Bytes: needed - 1}}))
	if over, ok := errors.AsType[*QuotaError](err); !ok || over.Quota != "bytes" {
		t.Fatalf("one byte over: %v", err)
	}
	g.refuses(Insert(first, Batch{Packed: chain("v", 100), Ceiling: needed - 1}), ErrNoRoom)
	g.refuses(Insert(first, Batch{Packed: chain("v", 100), Ceiling: needed - 1, Quota: Usage{Bytes: needed}}), ErrNoRoom)
	g.must(Insert(first, Batch{Packed: chain("v", 100), Ceiling: needed, Quota: Usage{Bytes: needed}}))
}

func TestWallClockTicksOnlyWhileEdgesAreLive(t *testing.T) {
	g := groupWith(t, "time:10s") // on the event clock, so no tick may touch it
	wall, spec := Ref{2, 1}, specOf(t, "time:10s")
	spec.WallClock, spec.KeepVertices = true, true
	g.must(Create(wall, "acme/wall", spec))
	expect := func(ticking, connected bool) {
		t.Helper()
		g.reopen()
		if _, ok := g.ShortestTickingWindow(); ok != ticking || g.graph(wall).Engine().Connected("a", "b") != connected {
			t.Fatalf("ticking = %v, want %v; want connected = %v", ok, ticking, connected)
		}
	}
	expect(false, false)
	g.must(insertAs(first, "", 0, "a-b"))
	g.must(insertAs(wall, "", 0, "a-b"))
	g.must(Tick(noon.Add(10*time.Second - 1).UnixNano()))
	expect(true, true)
	g.must(Tick(noon.Add(10 * time.Second).UnixNano()))
	expect(false, false)
	if !g.stats(first).Watermark.Equal(noon) {
		t.Error("a tick moved a graph on the event clock")
	}

	old := packEdges(engine.Edge{U: "a", V: "b", Time: noon.Add(time.Minute)})
	if got := g.must(Insert(wall, Batch{Packed: old, Now: noon.Add(time.Hour).UnixNano()})); got.Late != 1 {
		t.Errorf("an old edge on an idle graph = %+v, want it late", got)
	}
	expect(false, false)
}

func TestWrongWindowIsRefused(t *testing.T) {
	g := groupWith(t, "none")
	g.refuses(Expire(first, Origin{"p", 1}, 1), engine.ErrUnsupported)
	g.refuses(Advance(first, noon.UnixNano()), engine.ErrUnsupported)
	g.refuses(Create(Ref{2, 1}, "acme/h", Spec{Config: specOf(t, "count:5").Config, WallClock: true}), engine.ErrInvalid)
}

func TestChangedFollowsWritesAndOwnership(t *testing.T) {
	for name, change := range map[string]func(*group){
		"insert":  func(g *group) { g.must(insertAs(first, "", 0, "a-b")) },
		"freeze":  func(g *group) { g.must(Freeze(Ref{1, 2})) },
		"delete":  func(g *group) { g.must(Delete(1)) },
		"restore": func(g *group) { _ = g.Restore(strings.NewReader(string(g.snapshot()))) },
	} {
		g := groupWith(t, "none")
		changed := g.graph(first).Changed()
		g.must(noOp())
		if isClosed(changed) {
			t.Errorf("%s: signalled before any change", name)
		}
		if change(g); !isClosed(changed) {
			t.Errorf("%s: not signalled", name)
		}
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
