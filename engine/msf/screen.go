package msf

import (
	"fmt"
	"math"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/unionfind"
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
	found := findings{rising: f.order != ByWeight}
	var highest uint32
	for i := range batch {
		edge := &batch[i]
		highest = max(highest, edge.U, edge.V)
		if highest >= MaxVertices {
			return findings{}, fmt.Errorf("edge %d has vertex %d; number the vertices below %d", i, highest, MaxVertices)
		}
		if f.order == ByWeight && math.IsNaN(edge.Weight) {
			return findings{}, fmt.Errorf("edge %d has weight NaN; give a number", i)
		}
		if f.unfit(edge) {
			found.unfit = true
		}
		if i > 0 && (edge.Seq <= batch[i-1].Seq || (f.order == ByTime && edge.Time < batch[i-1].Time)) {
			found.rising = false
		}
	}
	found.vertices = int(highest) + 1
	return found, nil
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

// sieve returns the spanning forest of a batch whose edges get lighter as they go, by Kruskal's
// algorithm from its end. No other edge of the batch can enter the forest, so a batch of many
// edges for each vertex costs little more than one union-find pass, and never reaches the log.
func (f *Forest) sieve(batch []Edge, s *scratch, changes *Changes) []Edge {
	s.sets = s.sets[:0].Grown(f.vertices)
	sets, kept := s.sets, s.edges[:0]
	var ends unionfind.Block
	for end := len(batch); end > 0; end -= unionfind.BlockEdges {
		block := batch[max(0, end-unionfind.BlockEdges):end]
		for i := range block {
			ends[2*i], ends[2*i+1] = block[i].U, block[i].V
		}
		sets.Approach(ends[:2*len(block)])
		for i := len(block) - 1; i >= 0; i-- {
			if u, v := ends[2*i], ends[2*i+1]; u != v && !f.unfit(&block[i]) && sets.Join(u, v) {
				kept = append(kept, block[i])
			} else if changes != nil {
				changes.Rejected = append(changes.Rejected, block[i])
			}
		}
	}
	slices.Reverse(kept)
	s.edges = kept
	return kept
}
