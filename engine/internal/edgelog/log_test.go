package edgelog

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
)

// trial keeps a log's live edges beside it. The weight numbers them in the order of their arrival.
type trial struct {
	*Log
	t      *testing.T
	random *rand.Rand
	held   map[ID]Edge
}

func heavierFirst(a, b Edge) int {
	return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Seq, b.Seq), cmp.Compare(b.Weight, a.Weight))
}

func (r *trial) sorted() []ID {
	return slices.SortedFunc(maps.Keys(r.held), func(a, b ID) int { return heavierFirst(r.held[a], r.held[b]) })
}

func (r *trial) add(edges []Edge) {
	if !r.Fits(len(edges)) {
		r.Compact(len(edges), 1, func(ids *Renumbering) {
			renamed := map[ID]Edge{}
			for id, edge := range r.held {
				word := []uint64{uint64(id)<<32 | 7}
				if ids.OfHighHalves(word); word[0] != uint64(ids.Of(id))<<32|7 {
					r.t.Fatalf("id %x becomes %x and %x", id, ids.Of(id), word[0])
				}
				renamed[ids.Of(id)] = edge
			}
			r.held = renamed
		})
	}
	ids := make([]ID, len(edges))
	r.Append(edges, false, ids)
	var lost []ID
	for i, id := range ids {
		if r.held[id] = edges[i]; r.random.IntN(8) == 0 {
			lost = append(lost, id)
			delete(r.held, id)
		}
	}
	r.Settle(ids, lost)
}

func (r *trial) expire(limit int64) {
	for _, id := range r.Expire(limit, nil) {
		if edge, ok := r.held[id]; !ok || edge.Time > limit {
			r.t.Fatalf("id %x expired at %d: %+v", id, limit, edge)
		}
		delete(r.held, id)
	}
	for id, edge := range r.held {
		if edge.Time <= limit || id < r.RoughFloor() {
			r.t.Fatalf("%+v is past the limit %d, or under the floor", edge, limit)
		}
	}
}

func (r *trial) check() {
	want := r.sorted()
	if got := r.Sorted(nil); !slices.Equal(got, want) {
		r.t.Fatalf("sorted %x, want %x", got, want)
	}
	for i, id := range want {
		if r.Edge(id) != r.held[id] {
			r.t.Fatalf("id %x reads %+v, want %+v", id, r.Edge(id), r.held[id])
		}
		if i == 0 {
			continue
		}
		for _, heavier := range []ID{want[i-1], want[r.random.IntN(i)]} {
			sure := (heavier|id)&Stray == 0 || heavier^id > r.CloseBound()
			if !r.Heavier(heavier, id) || r.Heavier(id, heavier) || sure && heavier > id {
				r.t.Fatalf("%x %+v is not heavier than %x %+v", heavier, r.held[heavier], id, r.held[id])
			}
		}
	}
}

// Times repeat, so that whole eras have one rank. In half the trials so do sequence numbers, and keys are equal.
func TestIDsCompareLikeKeys(t *testing.T) {
	for seed := range uint64(24) {
		r := &trial{New(ByTime), t, rand.New(rand.NewPCG(seed, 0)), map[ID]Edge{}}
		const window = 1500
		tick, lateShare := []int64{1, 10, 200}[seed%3], []float64{0, 0.01, 0.5, 1}[seed%4]
		for now := int64(window); now < 5*window; {
			limit, edges := now-window, make([]Edge, 1+r.random.IntN(400))
			r.expire(limit)
			frozen, before := r.Freeze(), r.sorted()
			if r.random.IntN(4) > 0 {
				frozen, before = nil, nil
				r.shared.Store(false)
			}
			held := maps.Clone(r.held)
			for i := range edges {
				now++
				at, seq := now, uint64(now)
				if r.random.Float64() < lateShare {
					at -= r.random.Int64N(window)
					seq = []uint64{seq, uint64(at)}[seed/12]
				}
				edges[i] = Edge{U: r.random.Uint32(), Seq: seq, Time: max(limit+1, at/tick*tick), Weight: float64(now)}
			}
			r.add(edges)
			r.check()
			for _, id := range before {
				if frozen.Edge(id) != held[id] {
					t.Fatalf("seed %d: a frozen edge changed", seed)
				}
			}
		}
	}
}

// Each edge is older than all before it, and the count is steady, so records move up within their column.
func TestCompactionInPlaceKeepsRecordsThatMoveUp(t *testing.T) {
	const live = 200
	r := &trial{New(ByTime), t, rand.New(rand.NewPCG(1, 0)), map[ID]Edge{}}
	for seq := range uint64(10 * live) {
		r.add([]Edge{{U: r.random.Uint32(), Seq: seq, Time: -int64(seq)}})
		if len(r.held) > live {
			evicted := r.sorted()[r.random.IntN(live)]
			r.Settle(nil, []ID{evicted})
			delete(r.held, evicted)
		}
		if seq%50 == 0 {
			r.check()
		}
	}
}

func TestIDsFitAtEveryCapacity(t *testing.T) {
	for bits := 2; bits <= 31; bits++ {
		for _, capacity := range []int{1 << (bits - 1), 1<<bits - 1} {
			l, previous := layoutFor(capacity), None
			for _, pos := range slices.Compact([]uint32{1, uint32(capacity / 2), uint32(capacity - 1)}) {
				id := l.idAt(pos)
				if l.pos(id|Stray) != pos || id <= previous || id >= ^Stray {
					t.Errorf("capacity %d: position %d has id %x, after %x", capacity, pos, id, previous)
				}
				previous = id
			}
		}
	}
}
