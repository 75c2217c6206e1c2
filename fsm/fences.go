package fsm

import (
	"math"

	"github.com/spanwin/spanwin/fsm/internal/wire"
)

const (
	// maxFences bounds what a group remembers of graphs that it no longer holds. A delayed step
	// is refused unless this many deletions, moves and aborts in the one group overtake it.
	maxFences = 1 << 16
	// forever is the epoch up to which a deleted graph is fenced.
	forever = math.MaxUint64
)

// fences records, for each graph that has left the group, the last epoch that is over.
type fences struct {
	epochs map[uint64]uint64
	raised []Ref // oldest first; only appended to and cut from the front, so snapshots share it
}

func (f *fences) blocks(ref Ref) bool {
	epoch, ok := f.epochs[ref.ID]
	return ok && ref.Epoch <= epoch
}

func (f *fences) raise(ref Ref) {
	if f.blocks(ref) {
		return
	}
	if f.epochs == nil {
		f.epochs = make(map[uint64]uint64)
	}
	f.epochs[ref.ID] = ref.Epoch
	f.raised = append(f.raised, ref)
	if len(f.raised) > maxFences {
		if oldest := f.raised[0]; f.epochs[oldest.ID] == oldest.Epoch {
			delete(f.epochs, oldest.ID)
		}
		f.raised = f.raised[1:]
	}
}

func appendFences(b []byte, raised []Ref) []byte {
	b = wire.AppendUint(b, uint64(len(raised)))
	for _, ref := range raised {
		b = ref.append(b)
	}
	return b
}

func readFences(in *wire.Reader) fences {
	var f fences
	for range in.Count() {
		f.raise(readRef(in))
	}
	return f
}
