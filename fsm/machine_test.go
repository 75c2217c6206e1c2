package fsm

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm/internal/entry"
	"github.com/spanwin/spanwin/fsm/internal/frames"
)

// randomLog writes to six graphs of three tenants, one of which has a quota that it often hits.
func randomLog(t *testing.T, random *rand.Rand) [][]byte {
	var log [][]byte
	for id, window := range []string{"count:900", "time:40s", "manual", "none", "time:20s", "count:500"} {
		spec := specOf(t, window)
		spec.WallClock = id == 4
		log = append(log, Create(Ref{uint64(id), 1}, fmt.Sprintf("t%d/g%d", id%3, id), spec))
	}
	now, sent := noon, make(map[Ref]uint64)
	for range 150 {
		now = now.Add(time.Second)
		ref := Ref{random.Uint64N(7), 1}
		var from Origin
		if ref.ID%3 != 2 {
			sent[ref]++
			from = Origin{"p", sent[ref]}
		}
		switch choice := random.IntN(20); choice {
		case 0:
			log = append(log, Expire(Ref{2, 1}, Origin{}, random.Uint64N(2000)))
		case 1:
			log = append(log, Advance(ref, now.UnixNano()))
		case 2:
			log = append(log, Tick(now.UnixNano()))
		case 3:
			log = append(log, log[random.IntN(len(log))])
		}
		edges := make([]engine.Edge, random.IntN(400))
		for i := range edges {
			edges[i] = engine.Edge{U: fmt.Sprint("vertex ", random.IntN(2000)), V: fmt.Sprint("vertex ", random.IntN(2000))}
		}
		batch := Batch{Origin: from, Packed: packEdges(edges...), Now: now.UnixNano()}
		if ref.ID%3 == 2 {
			batch.Quota.Vertices = 2000
		}
		log = append(log, Insert(ref, batch))
	}
	return log
}

func TestReplicasAgreeWhateverTheirBatchesAndRestores(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		log, plain, batched := randomLog(t, random), newGroup(t), newGroup(t)
		refusals := 0
		for len(log) > 0 {
			run := log[:min(len(log), 1+random.IntN(16))]
			log = log[len(run):]
			results, err := batched.ApplyBatch(make([]uint64, len(run)), run)
			if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			for i, entry := range run {
				if want := plain.apply(entry); fmt.Sprint(results[i]) != fmt.Sprint(want) {
					t.Fatalf("seed %d, entry %d: batched %+v, one by one %+v", seed, plain.index, results[i], want)
				}
				if _, ok := errors.AsType[*QuotaError](results[i].Err); ok {
					refusals++
				}
			}
			if random.IntN(4) == 0 {
				batched.reopen()
			}
		}
		if !bytes.Equal(plain.snapshot(), batched.snapshot()) || !reflect.DeepEqual(plain.digest(), batched.digest()) ||
			!reflect.DeepEqual(plain.Usages(), batched.Usages()) {
			t.Errorf("seed %d: the replicas differ", seed)
		}
		if refusals == 0 {
			t.Errorf("seed %d: the quota was never hit", seed)
		}
	}
}

func TestSnapshotAndDigestAreOfTheirMoment(t *testing.T) {
	g := groupWith(t, "count:50")
	g.must(insertAs(first, "p", 1, "a-b b-c"))
	want, wantDigest := g.snapshot(), g.digest()
	frozen, _ := g.Snapshot()
	g.must(Digest())
	at := g.index

	written := make(chan []byte)
	go func() {
		var out bytes.Buffer
		_, _ = frozen.WriteTo(&out)
		written <- out.Bytes()
	}()
	for sequence := range uint64(100) {
		g.must(insertAs(first, "p", sequence+2, fmt.Sprintf("x%d-y", sequence)))
	}
	if !bytes.Equal(<-written, want) || !bytes.Equal(bytesOf(t, frozen), want) {
		t.Error("later writes reached the snapshot")
	}
	if got, err := g.DigestAt(t.Context(), at); err != nil || got.Sum != wantDigest.Sum || g.digest().Sum == got.Sum {
		t.Errorf("the digest is not that of its index: %v", err)
	}
	if _, err := g.DigestAt(t.Context(), at+1); !errors.Is(err, ErrNoDigest) {
		t.Errorf("a digest that was never taken: %v", err)
	}
}

func TestDamagedSnapshotChangesNothing(t *testing.T) {
	g := groupWith(t, "none")
	g.must(insertAs(first, "p", 1, "a-b"))
	g.must(chunkEntry(Ref{2, 1}, 0, []byte("part")))
	good := g.snapshot()
	damaged := [][]byte{append(bytes.Clone(good), 0)}
	for i := range good {
		flipped := bytes.Clone(good)
		flipped[i] ^= 0x10
		damaged = append(damaged, flipped, good[:i])
	}
	for i, snapshot := range damaged {
		if err := g.Restore(bytes.NewReader(snapshot)); !errors.Is(err, ErrCorrupt) {
			t.Fatalf("damage %d: %v", i, err)
		}
	}
	if !bytes.Equal(g.snapshot(), good) {
		t.Error("a failed restore changed the state")
	}
}

func TestLaterSnapshotVersionIsRefusedByName(t *testing.T) {
	var future bytes.Buffer
	_ = format{magic: snapshotFormat.magic, version: 9}.write(frames.NewWriter(&future))
	if err := New().Restore(&future); !errors.Is(err, ErrVersion) || !strings.Contains(err.Error(), "version 9") {
		t.Errorf("got %v", err)
	}
}

func TestEntryThatOthersMayApplyHaltsTheMachine(t *testing.T) {
	damaged := insertAs(first, "", 0, "a-b")
	damaged[5]++
	laterBatch := pack("a-b")
	laterBatch[0] = 99
	for name, test := range map[string]struct {
		entry []byte
		want  error
	}{
		"damaged":       {damaged, ErrCorrupt},
		"later version": {entry.Seal([]byte{entry.Version + 1, kindNoOp}), ErrVersion},
		"later kind":    {entry.Seal(entry.Start(200, 0)), ErrVersion},
		"later batch":   {Insert(first, Batch{Packed: laterBatch}), ErrVersion},
	} {
		g := groupWith(t, "none")
		results, err := g.ApplyBatch([]uint64{2, 3, 4}, [][]byte{noOp(), test.entry, noOp()})
		if len(results) != 1 || !errors.Is(err, test.want) {
			t.Errorf("%s: %d results, %v", name, len(results), err)
		}
		_, applyErr := g.Apply(5, noOp())
		_, readErr := g.Graph(first)
		_, snapshotErr := g.Snapshot()
		for _, err := range []error{applyErr, readErr, snapshotErr} {
			if !errors.Is(err, ErrHalted) {
				t.Errorf("%s: afterwards got %v", name, err)
			}
		}
	}
}

func TestMalformedEntryIsOnlyRefused(t *testing.T) {
	g := groupWith(t, "none")
	g.refuses(entry.Seal(entry.Start(kindInsert, 0)), ErrMalformed)
	g.refuses(Insert(first, Batch{Packed: []byte{1, 0, 200}}), engine.ErrCorrupt)
	g.must(insertAs(first, "", 0, "a-b"))
}

func TestApplyAllocatesNothingPerEdge(t *testing.T) {
	const edges = 10_000
	g := groupWith(t, "count:30000")
	entry := Insert(first, Batch{Packed: chain("v", edges)})
	for range 5 {
		g.must(entry)
	}
	if got := testing.AllocsPerRun(10, func() { g.must(entry) }); got > edges/20 {
		t.Errorf("%v allocations for %d edges", got, edges)
	}
}

// A setting that is added to engine.Config fails this test until the encoding holds it.
func TestSpecEncodesEveryField(t *testing.T) {
	var want, got Spec
	var fill func(reflect.Value)
	fill = func(v reflect.Value) {
		switch {
		case v.Kind() == reflect.Struct:
			for i := range v.NumField() {
				fill(v.Field(i))
			}
		case v.Kind() == reflect.Bool:
			v.SetBool(true)
		default:
			v.Set(reflect.ValueOf(7).Convert(v.Type()))
		}
	}
	fill(reflect.ValueOf(&want).Elem())
	encoded, _ := want.MarshalBinary()
	if err := got.UnmarshalBinary(encoded); err != nil || got != want {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}
