package names

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestTableMatchesAMap(t *testing.T) {
	for _, universe := range []int{3, 50, 5000} {
		random := rand.New(rand.NewPCG(uint64(universe), 0))
		var table Table
		model := map[string]uint32{}
		var list List
		for i := range universe {
			list.Text = fmt.Appendf(list.Text, "%s%d", strings.Repeat("\x00", i%12), i)
			list.Ends = append(list.Ends, uint32(len(list.Text)))
		}
		for round := range 40 {
			for range universe {
				name := list.At(random.IntN(universe))
				if id, known := model[string(name)]; known && random.IntN(4) <= round%4 {
					table.Forget(id)
					delete(model, string(name))
				} else if got, added := table.Intern(name); added == known || known && got != id {
					t.Fatalf("Intern(%q) = %d, %v; known as %d: %v", name, got, added, id, known)
				} else {
					model[string(name)] = got
				}
			}
			ids, nameBytes := make([]uint32, universe), 0
			table.FindAll(list, ids, 3)
			for i, got := range ids {
				name := string(list.At(i))
				want, known := model[name]
				if !known {
					want = Absent
				} else if nameBytes += len(name); table.Name(want) != name {
					t.Fatalf("vertex %d is named %q, want %q", want, table.Name(want), name)
				}
				if got != want {
					t.Fatalf("FindAll gives %q the number %d, want %d", name, got, want)
				}
			}
			if table.Len() != len(model) || table.Span() > universe || table.NameBytes() != uint64(nameBytes) {
				t.Fatalf("%d names of %d bytes in %d numbers, want %d of %d", table.Len(), table.NameBytes(), table.Span(), len(model), nameBytes)
			}
		}
	}
}
