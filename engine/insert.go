package engine

import (
	"math"
	"slices"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/par"
	"github.com/spanwin/spanwin/engine/msf"
)

// Receipt tells what became of a batch.
type Receipt struct {
	// Accepted is the batch's length: late edges are accepted too.
	Accepted uint64
	// Late counts the edges that were already outside the window.
	Late uint64
	// FirstSeq is the sequence number of the batch's first edge.
	FirstSeq uint64
}

type updateScratch struct {
	numbering
	expired, lost []msf.Edge
	changes       msf.Changes
}

var updateScratches mem.Pool[updateScratch]

// release lets go of the graph and the batch, which the pool would otherwise keep alive.
func (s *updateScratch) release() {
	s.state, s.batch = nil, nil
	s.edges, s.expired, s.lost = s.edges[:0], s.expired[:0], s.lost[:0]
	updateScratches.Put(s)
}

// Insert is the paper's BatchInsert. It adds a batch, whole or not at all, and expires what the
// batch pushes out of the window. The outcome is that of adding its edges one by one. In a time
// window each edge needs a time; see [Batch.Stamp]. The batch is only read.
func (g *Graph) Insert(b *Batch) (Receipt, error) { return g.InsertWithin(b, Quota{}) }

// InsertWithin is [Graph.Insert], but refuses with a [*QuotaError] a batch that would outgrow a quota.
func (g *Graph) InsertWithin(b *Batch, quota Quota) (Receipt, error) {
	if b == nil {
		b = new(Batch)
	}
	if err := b.Validate(); err != nil {
		return Receipt{}, err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if err := g.check(b); err != nil {
		return Receipt{}, err
	}
	s := updateScratches.Get()
	defer s.release()
	s.start(g.state, b)
	after, oldest := g.positionAfter(b)
	receipt := Receipt{Accepted: uint64(b.Len()), Late: after.late - g.late, FirstSeq: g.accepted + 1}
	if g.streams(b, quota) {
		g.position = after
		g.stream(s)
	} else {
		if err := g.resolveWithin(s, quota); err != nil {
			return Receipt{}, err
		}
		g.position = after
		// The forests do not read the vertices' stamps, so a second core sets them meanwhile.
		par.For(min(g.workers, 1+b.Len()/leastShared), 2, 1, func(_, task, _ int) {
			if task == 0 {
				g.updateForest(s.build(0, b.Len()), s)
				g.updateMonitors(s)
			} else {
				s.touchAll()
			}
		})
	}
	g.forgetIdle(s, oldest)
	return receipt, nil
}

// leastShared is the least number of edges that repays waking another core.
const leastShared = 4096

// check refuses what this graph cannot take, though another could.
func (s *state) check(b *Batch) error {
	if s.accepted+uint64(b.Len()) > math.MaxInt64/2 {
		return errorf(ErrInvalid, "the graph has run out of sequence numbers; make a new one")
	}
	if s.config.Window.Kind == WindowTime && b.Len() > 0 {
		if i := slices.Index(b.times, NoTime); i >= 0 || len(b.times) == 0 {
			return &EdgeError{max(i, 0), "it has no time, and window " + s.config.Window.String() + " needs one; give each edge a time"}
		}
	}
	for _, m := range s.monitors {
		if err := m.check(b); err != nil {
			return err
		}
	}
	return nil
}

// positionAfter returns the stream's position after a batch, and a bound below the stamps of its
// edges that are not late.
func (s *state) positionAfter(b *Batch) (after position, oldest int64) {
	after, oldest = s.position, int64(s.accepted+1)
	after.accepted += uint64(b.Len())
	switch window := s.config.Window; window.Kind {
	case WindowCount:
		after.expired = max(after.expired, after.accepted-min(after.accepted, window.Count))
	case WindowTime:
		oldest = math.MaxInt64
		for _, t := range b.times {
			if after.arrive(t, window.Duration) {
				after.late++
			} else {
				oldest = min(oldest, t)
			}
		}
	}
	return after, oldest
}

// resolveWithin resolves a whole batch, and takes its new names back if they break the quota.
func (g *Graph) resolveWithin(s *updateScratch, quota Quota) error {
	var bytesBefore uint64
	if quota.Bytes > 0 {
		bytesBefore = g.bytes(nil)
	}
	s.resolve(0, s.batch.Len(), g.workers)
	err := g.admit(s.batch, quota, len(s.added), bytesBefore)
	if err != nil {
		for _, v := range s.added {
			g.vertices.Forget(v)
		}
		g.shrink()
	}
	return err
}

// forgetIdle ends a change of the window. The stamps of scratch.edges are at least oldest.
func (g *Graph) forgetIdle(scratch *updateScratch, oldest int64) {
	limit := g.limit(g.config.Window)
	g.vertices.sweep(limit, scratch.expired)
	if oldest <= limit {
		g.vertices.sweep(limit, scratch.edges) // some came and went within the batch
	}
	g.shrink()
}
