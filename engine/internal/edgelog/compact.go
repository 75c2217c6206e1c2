package edgelog

import (
	"slices"

	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// Renumbering gives the ids that a compaction has changed.
type Renumbering []ID

// Of returns an edge's new id, or None if the edge is dead or old is None.
func (r Renumbering) Of(old ID) ID { return r[old.pos()] }

type compactScratch struct {
	sorted      []ID
	renumbering Renumbering
}

var compactScratches mem.Pool[compactScratch]

// parallelCompaction is the least number of edges whose compaction repays waking other cores.
const parallelCompaction = 1 << 15

// Compact drops the dead records, sorts the rest and makes room for at least room more. Before it
// returns, renumber must replace every id held elsewhere; it may not read the log.
// The spare room left is in proportion to the live edges, which pays for the next compaction.
func (l *Log) Compact(room, workers int, renumber func(Renumbering)) {
	s := compactScratches.Get()
	defer compactScratches.Put(s)
	s.sorted = l.Sorted(s.sorted)
	if l.count < parallelCompaction {
		workers = 1
	}

	capacity := 1 + l.count + room + l.count*3/4
	resize := capacity > len(l.ends)+len(l.ends)/16 || capacity < len(l.ends)-len(l.ends)/8 || 1+l.count+room > len(l.ends)
	if !resize {
		capacity = len(l.ends)
	}
	// A stray may move up, over a record not yet copied.
	inPlace := !l.shared.Swap(false) && !resize && !slices.ContainsFunc(s.sorted, func(id ID) bool { return id&Stray != 0 })

	columns := [...]*[]uint64{&l.ends, &l.seqs, &l.times.values, &l.weight.values}
	par.For(workers, 1+len(columns), 1, func(_, task, _ int) {
		if task == 0 {
			s.renumbering = mem.Resize(s.renumbering, int(l.next))
			clear(s.renumbering)
			for i, id := range s.sorted {
				s.renumbering[id.pos()] = idAt(uint32(i + 1))
			}
		} else if column := columns[task-1]; *column != nil || task <= 2 {
			*column = gather(*column, s.sorted, capacity, inPlace)
		}
	})
	renumber(s.renumbering)

	l.head, l.next, l.strays = 1, uint32(1+l.count), nil
	l.live, l.stray = make(bitset.Set, bitset.Words(capacity)), make(bitset.Set, bitset.Words(capacity))
	l.live.AddRange(1, l.next)
	if l.count == 0 {
		l.times, l.weight = column{}, column{}
		return
	}
	last := l.Edge(idAt(l.next - 1))
	l.lightest = l.order.Key(last.Seq, last.Time, last.Weight)
}

func gather(from []uint64, sorted []ID, capacity int, inPlace bool) []uint64 {
	column := from
	if !inPlace {
		column = mem.Make[uint64](capacity)
	}
	to := column[1:][:len(sorted)]
	for i, id := range sorted {
		to[i] = from[id.pos()]
	}
	return column
}
