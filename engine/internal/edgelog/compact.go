package edgelog

import (
	"math/bits"

	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// Renumbering gives the ids that a compaction has changed.
type Renumbering struct {
	// Without strays the order of records stands, and a new position is a count of the live records
	// before the old one. The counts take a sixteenth of a table's room, so they stay in the cache.
	counts []liveCount
	table  []ID // by old position, when there are strays
}

// liveCount covers 32 positions.
type liveCount struct{ live, before uint32 }

// Of returns an edge's new id, or None if the edge is dead or old is None.
func (r Renumbering) Of(old ID) ID {
	if r.table != nil {
		return r.table[old>>1]
	}
	count := r.counts[old>>6]
	upTo := count.live << (^old >> 1 & 31) // its own bit on top
	return ID(count.before+uint32(bits.OnesCount32(upTo))) << 1 & ID(int32(upTo)>>31)
}

type compactScratch struct {
	counts        []liveCount
	sorted, table []ID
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
	var renumbering Renumbering
	if l.hasStrays {
		renumbering.table = l.sortInto(s)
	} else {
		renumbering.counts = l.countInto(s)
	}
	renumber(renumbering)

	capacity, have := 1+l.count+room+l.count*3/4, len(l.ends)
	if 1+l.count+room <= have && have-have/8 <= capacity && capacity <= have+have/16 {
		capacity = have
	}
	// A stray may move up, over a record not yet copied.
	inPlace := !l.shared.Swap(false) && capacity == have && !l.hasStrays
	if l.count == 0 {
		l.times, l.weight = column{}, column{}
	}
	columns := append(make([]*[]uint64, 0, 4), &l.ends, &l.seqs)
	for _, c := range [...]*column{&l.times, &l.weight} {
		if c.values != nil {
			columns = append(columns, &c.values)
		}
	}
	if l.count < parallelCompaction {
		workers = 1
	}
	par.For(workers, len(columns), 1, func(_, i, _ int) {
		from := *columns[i]
		if !inPlace {
			*columns[i] = mem.Make[uint64](capacity)
		}
		if l.hasStrays {
			gather((*columns[i])[1:], from, s.sorted)
		} else {
			pack((*columns[i])[1:], from, l.live)
		}
	})

	l.head, l.next, l.hasStrays, l.due = 1, uint32(1+l.count), false, strayQueue{}
	l.live, l.stray = make(bitset.Set, bitset.Words(capacity)), make(bitset.Set, bitset.Words(capacity))
	l.live.AddRange(1, l.next)
	last := l.Edge(idAt(l.next - 1))
	l.lightest = l.order.Key(last.Seq, last.Time, last.Weight)
}

func (l *Log) countInto(s *compactScratch) []liveCount {
	s.counts = append(s.counts[:0], make([]liveCount, 2*max(1, len(l.live)))...)
	before := 0
	for i, word := range l.live {
		s.counts[2*i] = liveCount{uint32(word), uint32(before)}
		s.counts[2*i+1] = liveCount{uint32(word >> 32), uint32(before + bits.OnesCount32(uint32(word)))}
		before += bits.OnesCount64(word)
	}
	return s.counts
}

func (l *Log) sortInto(s *compactScratch) []ID {
	s.sorted, s.table = l.Sorted(s.sorted), mem.Resize(s.table, int(l.next))
	clear(s.table)
	for i, id := range s.sorted {
		s.table[id.pos()] = idAt(uint32(i + 1))
	}
	return s.table
}

func gather(to, from []uint64, ids []ID) {
	for i, id := range ids {
		to[i] = from[id.pos()]
	}
}

func pack(to, from []uint64, live bitset.Set) {
	n := 0
	for i, word := range live {
		for ; word != 0; word &= word - 1 {
			to[n] = from[64*i+bits.TrailingZeros64(word)]
			n++
		}
	}
}
