package fsm

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"testing"
)

func (g *group) export(ref Ref) []byte {
	g.t.Helper()
	image, err := g.Export(ref)
	if err != nil {
		g.t.Fatal(err)
	}
	return bytesOf(g.t, image)
}

func TestMoveCarriesALargeGraphAndItsProducers(t *testing.T) {
	source, target, moved := groupWith(t, "none"), newGroup(t), Ref{1, 2}
	write := func(ref Ref) []byte {
		return Insert(ref, Batch{Origin: Origin{"p", 1}, Packed: chain("a long vertex name, to fill chunks: ", 20_000)})
	}
	source.must(write(first))
	want := source.digest().Graphs[0].Sum

	source.must(Freeze(moved))
	source.refuses(insertAs(first, "p", 2, "a-b"), ErrNotHere)
	source.refuses(insertAs(moved, "p", 2, "a-b"), ErrNotHere)
	entries := 0
	err := Import(moved, "acme/g", bytes.NewReader(source.export(moved)), func(entry []byte) error {
		entries++
		defer target.reopen() // as if each entry were followed by a restart
		return target.propose(entry)
	})
	if err != nil || entries < 3 {
		t.Fatalf("import took %d entries: %v", entries, err)
	}
	target.refuses(insertAs(moved, "p", 2, "a-b"), ErrNotHere)
	target.must(Activate(moved))
	source.must(Drop(moved))

	if target.digest().Graphs[0].Sum != want {
		t.Error("the digest changed on the way")
	}
	if !target.must(write(moved)).Duplicate {
		t.Error("a retry was applied again after the move")
	}
	target.refuses(insertAs(first, "p", 2, "a-b"), ErrNotHere)
	if source.Len() != 0 || len(source.Usages()) != 0 {
		t.Errorf("the source still holds %v", source.Usages())
	}
}

func TestStepsNeedTheirPredecessors(t *testing.T) {
	g, ref := newGroup(t), Ref{1, 2}
	g.refuses(Activate(ref), ErrIncomplete)
	g.refuses(Freeze(ref), ErrNotHere)
	g.refuses(chunkEntry(ref, 5, []byte("x")), ErrIncomplete)
	g.must(chunkEntry(ref, 0, []byte("not an image")))
	g.refuses(sealEntry(ref, "acme/g", 99), ErrIncomplete)
	if err := g.propose(sealEntry(ref, "acme/g", 12)); !errors.Is(err, ErrCorrupt) {
		t.Errorf("sealing rubbish: %v", err)
	}
	g.refuses(Activate(ref), ErrIncomplete)

	g = groupWith(t, "none")
	if _, err := g.Export(first); !errors.Is(err, ErrNotHere) {
		t.Errorf("exporting a graph that is not frozen: %v", err)
	}
	g.refuses(Drop(ref), ErrActive)
	g.refuses(Abort(ref), ErrActive)
	g.refuses(chunkEntry(ref, 0, []byte("x")), ErrActive)
}

func TestUndoingWorksBeforeTheStepThatItUndoes(t *testing.T) {
	g, ref := groupWith(t, "none"), Ref{1, 2}
	g.must(Thaw(ref))
	g.refuses(Freeze(ref), ErrStale)
	g.must(insertAs(ref, "", 0, "a-b"))

	g.must(Abort(Ref{2, 5}))
	g.must(Delete(3))
	g.reopen()
	g.refuses(chunkEntry(Ref{2, 5}, 0, []byte("x")), ErrStale)
	g.refuses(chunkEntry(Ref{3, 99}, 0, []byte("x")), ErrStale)
	g.refuses(Create(Ref{3, 1}, "acme/h", specOf(t, "none")), ErrStale)
}

// A graph is moved about, and each attempt is finished or called off at a random point, while
// any step that was ever sent may be delivered again. The owner must keep every edge, and no
// other group may serve the graph.
func TestLateStepsDoNoHarm(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		groups := []*group{groupWith(t, "none"), newGroup(t), newGroup(t)}
		type delivery struct {
			to    *group
			entry []byte
		}
		sent := []delivery{{groups[0], Create(first, "acme/g", specOf(t, "none"))}}
		redeliver := func() {
			for range random.IntN(4) {
				late := sent[random.IntN(len(sent))]
				late.to.apply(late.entry)
			}
		}
		// A step that is not needed may be lost on its way, and turn up later.
		send := func(to *group, entry []byte, needed bool) {
			sent = append(sent, delivery{to, entry})
			if needed || random.IntN(3) > 0 {
				if err := to.propose(entry); needed && err != nil {
					t.Fatalf("seed %d: a step of kind %d was refused: %v", seed, entry[1], err)
				}
			}
			redeliver()
		}

		owner := 0
		for epoch := uint64(2); epoch < 12; epoch++ {
			ref, other := Ref{1, epoch}, (owner+1+random.IntN(2))%3
			source, target, moves := groups[owner], groups[other], random.IntN(2) == 0
			send(source, Freeze(ref), moves)
			if image, err := source.Export(ref); err == nil {
				data := bytesOf(t, image)
				cut := random.IntN(len(data))
				send(target, chunkEntry(ref, 0, data[:cut]), moves)
				send(target, chunkEntry(ref, uint64(cut/2), data[cut/2:]), moves)
				send(target, sealEntry(ref, "acme/g", uint64(len(data))), moves)
			}
			if moves {
				send(target, Activate(ref), true)
				send(source, Drop(ref), false)
				owner = other
			} else {
				send(target, Abort(ref), false)
				send(source, Thaw(ref), true)
			}
			groups[random.IntN(3)].reopen()

			if got := groups[owner].apply(insertAs(ref, "p", epoch-1, "a-b")); got.Err != nil || got.FirstSeq != epoch-1 {
				t.Fatalf("seed %d, epoch %d: the owner answered %+v", seed, epoch, got)
			}
			for i, g := range groups {
				if held := g.Graphs(); i != owner && len(held) > 0 && held[0].State == Active {
					t.Fatalf("seed %d, epoch %d: group %d serves the graph too", seed, epoch, i)
				}
			}
		}
	}
}

func TestFencesAreBounded(t *testing.T) {
	var f fences
	f.raise(Ref{1, 1})
	f.raise(Ref{2, 1})
	f.raise(Ref{1, 2})
	for id := range uint64(maxFences - 1) {
		f.raise(Ref{100 + id, forever})
	}
	if len(f.raised) != maxFences || len(f.epochs) != maxFences || f.blocks(Ref{2, 1}) || !f.blocks(Ref{1, 2}) {
		t.Errorf("%d fences for %d graphs", len(f.raised), len(f.epochs))
	}
}
