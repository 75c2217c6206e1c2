package edgelog

import (
	"math"
	"math/bits"

	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
)

// compaction is the plan of one. Only counts is used without strays, and only the rest with them.
type compaction struct {
	counts  []liveCount
	sources []ID // by new position, less one
	table   []ID
	risers  []uint32 // the places in sources of the records that move up
}

var compactions mem.Pool[compaction]

// parallelCompaction is the least number of edges whose compaction repays waking other cores, and
// losing to them what this one has cached.
const parallelCompaction = 1 << 17

// Compact drops the dead records, sorts the rest and makes room for at least room more. Before it
// returns, renumber must replace every id held elsewhere; it may not read the log.
func (l *Log) Compact(room, workers int, renumber func(*Renumbering)) {
	if l.count == 0 {
		l.times, l.weight = column{}, column{}
	}
	if l.count < parallelCompaction {
		workers = 1
	}
	c := compactions.Get()
	defer compactions.Put(c)
	columns := l.columns()
	capacity := l.capacityFor(room, len(columns))
	renumbering := l.plan(c, layoutFor(capacity))
	renumber(&renumbering)

	inPlace := !l.shared.Swap(false) && capacity == len(l.ends)
	par.For(workers, len(columns), 1, func(_, i, _ int) {
		from := *columns[i]
		if !inPlace {
			*columns[i] = mem.Make[uint64](capacity)
		}
		if l.hasStrays {
			c.gather((*columns[i])[1:], from)
		} else {
			pack((*columns[i])[1:], from, l.live)
		}
	})

	l.layout, l.head, l.next = renumbering.to, 1, uint32(1+l.count)
	if l.due = (strayQueue{heap: l.due.heap[:0]}); !l.hasStrays || !inPlace {
		l.due.heap = nil // it may be needless, or too large
	}
	l.hasStrays, l.seqsDecide, l.eraEnds = false, false, nil
	l.live, l.stray = emptied(l.live, capacity), emptied(l.stray, capacity)
	l.live.AddRange(1, l.next)
	l.lightest = l.key(l.next - 1)
}

// columns returns those that take memory.
func (l *Log) columns() []*[]uint64 {
	columns := append(make([]*[]uint64, 0, 4), &l.ends, &l.seqs)
	for _, c := range [...]*column{&l.times, &l.weight} {
		if c.values != nil {
			columns = append(columns, &c.values)
		}
	}
	return columns
}

// capacityFor leaves spare room in proportion to the live edges, which pays for the next compaction.
// A log of two columns can afford more. Fresh memory is slow to touch, so a capacity that is near enough stays.
func (l *Log) capacityFor(room, columns int) int {
	needed, spare := 1+l.count+room, l.count/4*3
	if columns == 2 {
		spare *= 2
	}
	wanted := min(needed+spare, maxCapacity)
	if have := len(l.ends); needed+spare/3*2 <= have && have <= wanted+wanted/8 {
		return have
	}
	return wanted
}

func (l *Log) plan(c *compaction, to layout) Renumbering {
	if !l.hasStrays {
		c.counts = append(c.counts[:0], make([]liveCount, 2*max(1, len(l.live)))...)
		before := 0
		for i, word := range l.live {
			c.counts[2*i] = liveCount{uint32(word), uint32(before)}
			c.counts[2*i+1] = liveCount{uint32(word >> 32), uint32(before + bits.OnesCount32(uint32(word)))}
			before += bits.OnesCount64(word)
		}
		return Renumbering{from: l.layout, to: to, counts: c.counts}
	}
	c.sources, c.table, c.risers = l.sortLive(c.sources), mem.Resize(c.table, len(l.ends)), c.risers[:0]
	table := c.table
	clear(table)
	for i, id := range c.sources {
		from, pos := uint32(id>>1), uint32(i+1)
		if table[from] = to.idAt(pos); from < pos {
			c.risers = append(c.risers, uint32(i))
		}
	}
	return Renumbering{from: l.layout, to: to, table: table}
}

// gather puts a column in the new order. It may work in place: a record that moves down is read
// before its position is written, and the few that move up are set aside first.
func (c *compaction) gather(to, from []uint64) {
	aside := make([]uint64, len(c.risers))
	for j, i := range c.risers {
		aside[j] = from[c.sources[i]>>1]
	}
	for i, id := range c.sources {
		to[i] = from[id>>1]
	}
	for j, i := range c.risers {
		to[i] = aside[j]
	}
}

func pack(to, from []uint64, live bitset.Set) {
	n := 0
	for i, word := range live {
		if word == math.MaxUint64 {
			n += copy(to[n:], from[64*i:][:64])
			continue
		}
		for ; word != 0; word &= word - 1 {
			to[n] = from[64*i+bits.TrailingZeros64(word)]
			n++
		}
	}
}

func emptied(set bitset.Set, capacity int) bitset.Set {
	if len(set) != bitset.Words(capacity) {
		return make(bitset.Set, bitset.Words(capacity))
	}
	clear(set)
	return set
}
