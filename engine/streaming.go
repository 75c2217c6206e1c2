package engine

import (
	"github.com/spanwin/spanwin/engine/internal/par"
	"github.com/spanwin/spanwin/engine/msf"
)

// piece is how many edges are resolved at a time. Their vertices are still in the cache when touched.
const piece = 1024

// streams reports whether a batch is better streamed than taken in whole phases, and can be.
//
// With many cores each phase is shared among them. A forest gains from a whole batch if it is the RC
// tree, or if the batch outnumbers its vertices. And a streamed batch cannot be taken back.
func (s *state) streams(b *Batch, quota Quota) bool {
	return b.Len() >= leastShared && s.workers < 4 && s.config.Forest == msf.Merge && b.Len() <= s.vertices.Len() &&
		s.surelyAdmits(b, quota)
}

// stream has one core resolve a batch piece by piece while another inserts the pieces in the forest.
// Each keeps its own structure in its own cache, and neither needs an atomic write. How the pieces are
// grouped depends on timing, but the forest is the same.
func (s *state) stream(scratch *updateScratch) {
	edges := scratch.batch.Len()
	par.Pipe(s.workers, (edges+piece-1)/piece, func(i int) {
		lo, hi := i*piece, min((i+1)*piece, edges)
		scratch.resolve(lo, hi, 1)
		scratch.touch(lo, hi)
	}, func(from, to int) {
		s.updateForest(scratch.build(from*piece, min(to*piece, edges)), scratch)
	})
	s.updateMonitors(scratch)
}
