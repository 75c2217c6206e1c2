package msf

import (
	"fmt"
	"math"
	"slices"
)

// findings is what one pass over a batch learns.
type findings struct {
	vertices int  // one more than the highest
	unfit    bool // some edge is a loop or has expired
	rising   bool // each edge is lighter than the one before
}

// survey checks a batch and learns how to insert it.
func (f *Forest) survey(batch []Edge) (findings, error) {
	if len(batch) > MaxVertices {
		return findings{}, fmt.Errorf("a batch of %d edges is too large; split it into batches of up to %d", len(batch), MaxVertices)
	}
	if len(batch) == 0 {
		return findings{}, nil
	}
	highest, loops, unsorted := scan(batch)
	found := findings{vertices: int(highest) + 1, rising: !unsorted.seqs && f.order != ByWeight}
	if highest >= MaxVertices {
		i := slices.IndexFunc(batch, func(edge Edge) bool { return max(edge.U, edge.V) >= MaxVertices })
		return findings{}, fmt.Errorf("edge %d has vertex %d; number the vertices below %d", i, max(batch[i].U, batch[i].V), MaxVertices)
	}
	switch f.order {
	case ByWeight:
		if i := slices.IndexFunc(batch, func(edge Edge) bool { return math.IsNaN(edge.Weight) }); i >= 0 {
			return findings{}, fmt.Errorf("edge %d has weight NaN; give a number", i)
		}
	case ByTime:
		found.rising = found.rising && !unsorted.times
	}
	// The first edge of a rising batch is its oldest.
	found.unfit = loops || f.unfit(&batch[0])
	for i := 0; i < len(batch) && !found.rising && !found.unfit; i++ {
		found.unfit = f.unfit(&batch[i])
	}
	return found, nil
}

type disorder struct{ seqs, times bool }

// scan is the part of survey that every order needs, in one tight pass over at least one edge.
func scan(batch []Edge) (highest uint32, loops bool, unsorted disorder) {
	highest, loops = max(batch[0].U, batch[0].V), batch[0].U == batch[0].V
	seq, time := batch[0].Seq, batch[0].Time
	for i := 1; i < len(batch); i++ {
		edge := &batch[i]
		highest = max(highest, edge.U, edge.V)
		if edge.U == edge.V {
			loops = true
		}
		if edge.Seq <= seq {
			unsorted.seqs = true
		}
		if edge.Time < time {
			unsorted.times = true
		}
		seq, time = edge.Seq, edge.Time
	}
	return highest, loops, unsorted
}

// unfit reports whether an edge is a loop or has already expired.
func (f *Forest) unfit(edge *Edge) bool {
	stamp := edge.Time
	if f.order == BySeq {
		stamp = int64(min(edge.Seq, math.MaxInt64))
	}
	return edge.U == edge.V || (stamp <= f.limit && f.expiring)
}

// candidates appends to fit the edges that are.
func (f *Forest) candidates(batch, fit []Edge, changes *Changes) []Edge {
	start := 0
	for i := range batch {
		if f.unfit(&batch[i]) {
			fit, start = append(fit, batch[start:i]...), i+1
			if changes != nil {
				changes.Rejected = append(changes.Rejected, batch[i])
			}
		}
	}
	return append(fit, batch[start:]...)
}
