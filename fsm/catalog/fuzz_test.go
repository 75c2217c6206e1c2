package catalog

import (
	"bytes"
	"encoding/json"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/spanwin/spanwin/fsm/internal/entry"
)

// checkedApply applies an entry, and checks what must hold of any: a refusal changes nothing, a copy
// that was just restored does the same, and the result is a state that Restore accepts.
func checkedApply(t *testing.T, c *Catalog, b []byte) (applied bool) {
	t.Helper()
	before, twin := snapshotOf(t, c), New()
	if err := twin.Restore(bytes.NewReader(before)); err != nil {
		t.Fatalf("%v: %s", err, before)
	}
	result, err := c.Apply(1, b)
	twinResult, _ := twin.Apply(1, b)
	after := snapshotOf(t, c)
	applied = err == nil && result.Err == nil
	switch {
	case !applied && !bytes.Equal(before, after):
		t.Fatalf("%q was refused, and changed the state", b)
	case result.Value != twinResult.Value || !bytes.Equal(after, snapshotOf(t, twin)):
		t.Fatalf("%q makes replicas differ", b)
	case twin.Restore(bytes.NewReader(after)) != nil:
		t.Fatalf("%q leaves a state that cannot be restored: %s", b, after)
	}
	got, want := c.state, twin.state
	maps.DeleteFunc(got.inGroup, func(_, count uint64) bool { return count == 0 })
	if !maps.Equal(got.pending, want.pending) || !maps.Equal(got.restores, want.restores) ||
		!maps.Equal(got.inGroup, want.inGroup) || !maps.Equal(got.ofTenant, want.ofTenant) {
		t.Fatalf("%q leaves the indexes wrong", b)
	}
	return applied
}

func pick[T any](rng *rand.Rand, items ...T) T { return items[rng.IntN(len(items))] }

func randomCommand(rng *rand.Rand, d *driver) Command {
	node := func() string { return pick(rng, "a", "b", "c", "d") }
	tenant, group := pick(rng, defaultTenant, "t"), pick(rng, d.Topology().Groups...)
	name := tenant + pick(rng, "/x", "/y")
	old, _ := d.Topology().Node(node())
	undo := d.next(name)
	undo.Undo = true
	return pick[Command](rng,
		Join{node(), pick(rng, "i", "j", "k", "l", "m", "n") + node(), old.Incarnation}, Leave{node()}, Forget{node()},
		Place{group.ID, group.Version, []string{node(), node()}}, Settle{group.ID, group.Version}, AddGroup{[]string{node()}},
		CreateTenant{Name: tenant}, SetQuota{Tenant: tenant, Graphs: new(rng.Uint64N(3))}, DeleteTenant{tenant},
		CreateToken{ID: node(), Hash: TokenHash{byte(rng.IntN(4))}, Tenant: tenant, Role: Read}, RevokeToken{node()},
		CreateGraph{Name: name, Candidates: anyGroup}, CreateGraph{Name: name, Candidates: anyGroup, Request: "r", Restore: true},
		DeleteGraph{Name: name}, MoveGraph{name, group.ID}, d.next(name), d.next(name), d.next(name), undo,
		EndRestore{Request: "r", Commit: rng.IntN(2) == 0, Graphs: 1},
	)
}

func TestRandomHistories(t *testing.T) {
	for seed := range uint64(6) {
		rng, d, applied := rand.New(rand.NewPCG(seed, 0)), newDriver(t), 0
		epochs := map[uint64]uint64{} // of every id that was ever used
		for range 250 {
			before := d.Graphs("")
			if checkedApply(t, d.Catalog, mustEncode(t, rng.Uint64N(2)*rng.Uint64(), randomCommand(rng, d))) {
				applied++
			}
			for _, g := range d.Graphs("") {
				existed := slices.ContainsFunc(before, func(b Graph) bool { return b.ID == g.ID && b.Name == g.Name })
				if last, used := epochs[g.ID]; used && (!existed || g.Epoch < last) {
					t.Fatalf("seed %d: %+v reuses an id, or follows epoch %d", seed, g, last)
				}
				epochs[g.ID] = g.Epoch
			}
		}
		if applied < 40 {
			t.Errorf("seed %d: only %d commands applied", seed, applied)
		}
	}
}

func busyCatalog(t testing.TB) *Catalog {
	d := &driver{Catalog: New(), t: t}
	for _, c := range everyCommand {
		d.must(c)
	}
	return d.Catalog
}

// The fuzzers supply the checksums, or they would test nothing else.

func FuzzEntry(f *testing.F) {
	for _, c := range everyCommand {
		b := mustEncode(f, 0, c)
		f.Add(b[1], b[2:len(b)-4])
	}
	f.Fuzz(func(t *testing.T, kind byte, body []byte) {
		for _, c := range []*Catalog{New(), busyCatalog(t)} {
			checkedApply(t, c, body)
			checkedApply(t, c, entry.Seal(append(entry.Start(kind, 0), body...)))
		}
	})
}

func FuzzSnapshot(f *testing.F) {
	body, err := json.Marshal(busyCatalog(f).state.freeze())
	if err != nil {
		f.Fatal(err)
	}
	f.Add(body)
	f.Fuzz(func(t *testing.T, body []byte) {
		c := New()
		if c.Restore(bytes.NewReader(body)) != nil && c.Restore(bytes.NewReader(framed(snapshotHeader, body))) != nil {
			return
		}
		for _, command := range everyCommand {
			checkedApply(t, c, mustEncode(t, 0, command))
		}
	})
}
