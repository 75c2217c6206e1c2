//go:build !race

package mergetree

import (
	"math/rand/v2"
	"testing"

	"golang.org/x/sys/cpu"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
)

// randomStep has few vertices and labels, so that ends meet and labels are close. The labels straddle
// the sign bit, and differ from the edges' ids, as in a tree.
func randomStep(random *rand.Rand) (*block, *terrain) {
	id := func(kind uint32) edgelog.ID { return edgelog.ID(1<<31 - 256 + random.Uint32N(512)&^2 | kind<<1) }
	t := &terrain{make([]link, 2+random.IntN(40)), shuffle{random.Uint32() | 1, random.Uint32()}, 1<<random.IntN(9) - 1}
	vertex := func() uint32 { return random.Uint32N(uint32(len(t.links))) }
	for v := range t.links {
		if t.links[v] = link(random.Uint32N(2) * maxClass << classShift); random.IntN(4) > 0 {
			t.links[v] = relink(t.links[v], id(0), vertex())
		}
	}
	b := &block{busy: slots(random.Uint64() >> random.IntN(64) << random.IntN(32))}
	for i := range blockSlots {
		b.u[i], b.v[i], b.id[i] = vertex(), vertex(), id(1)
	}
	return b, t
}

func TestAssemblyClimbsAsGoDoes(t *testing.T) {
	if !cpu.X86.HasAVX2 {
		t.Skip("this processor has no AVX2")
	}
	random := rand.New(rand.NewPCG(1, 2))
	var met, stopped, unsure slots
	for round := range 5000 {
		want, terrain := randomStep(random)
		got, ahead := *want, *want
		want.climbPortably(terrain, &ahead)
		climbAVX2(&got, terrain, &ahead)
		if got.met != want.met || got.stopped != want.stopped || got.unsure != want.unsure || got.id != want.id {
			t.Fatalf("round %d: found %+v, want %+v", round, got, *want)
		}
		for pending := want.busy; pending != 0; pending = pending.rest() {
			i := pending.first()
			same, exchanged := got.u[i] == want.u[i] && got.v[i] == want.v[i], got.u[i] == want.v[i] && got.v[i] == want.u[i]
			if stops := want.stopped>>i&1 != 0; stops && (!same || got.seen[i] != want.seen[i]) || !same && !exchanged {
				t.Fatalf("round %d, slot %d: %+v, want %+v", round, i, got, *want)
			}
		}
		met, stopped, unsure = met|want.met, stopped|want.stopped, unsure|want.unsure
	}
	if met&stopped&unsure != 1<<blockSlots-1 {
		t.Error("some slot never had some outcome")
	}
}
