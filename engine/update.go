package engine

import (
	"math"
	"slices"
	"time"

	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/names"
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
	ids, added     []uint32
	edges, expired []msf.Edge
	changes        msf.Changes
}

var updateScratches mem.Pool[updateScratch]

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
	defer updateScratches.Put(s)

	var bytesBefore uint64
	if quota.Bytes > 0 {
		bytesBefore = g.bytes(nil)
	}
	after, oldest := g.number(b, s)
	if err := g.admit(b, quota, len(s.added), bytesBefore); err != nil {
		for _, v := range s.added {
			g.vertices.Forget(v)
		}
		g.shrink()
		return Receipt{}, err
	}
	receipt := Receipt{Accepted: uint64(b.Len()), Late: after.late - g.late, FirstSeq: g.accepted + 1}
	g.moveTo(after, s, oldest)
	return receipt, nil
}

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

// number turns the batch's edges that are not late into scratch.edges, interning their names.
// It returns the stream's position after the batch, and a bound below those edges' stamps.
func (s *state) number(b *Batch, scratch *updateScratch) (after position, oldest int64) {
	list, window := names.List{Text: b.names, Ends: b.ends}, s.config.Window
	scratch.ids, scratch.edges = mem.Resize(scratch.ids, 2*b.Len()), mem.Resize(scratch.edges, b.Len())
	scratch.added = scratch.added[:0]
	ids, edges := scratch.ids, scratch.edges
	s.vertices.FindAll(list, ids, s.workers)

	after, oldest = s.position, int64(s.accepted+1)
	if window.Kind == WindowTime {
		oldest = math.MaxInt64
	}
	kept := 0
	for i := range edges {
		t := b.time(i)
		if window.Kind == WindowTime {
			if after.watermark = max(after.watermark, t); t <= timeBefore(after.watermark, window.Duration) {
				after.late++
				continue
			}
			oldest = min(oldest, t)
		}
		u, v := ids[2*i], ids[2*i+1]
		if u == names.Absent {
			u = s.intern(list.At(2*i), scratch)
		}
		if v == names.Absent {
			v = s.intern(list.At(2*i+1), scratch)
		}
		edges[kept] = msf.Edge{U: u, V: v, Seq: s.accepted + uint64(i) + 1, Time: t, Weight: b.weight(i)}
		kept++
	}
	scratch.edges = edges[:kept]
	after.accepted += uint64(b.Len())
	if window.Kind == WindowCount {
		after.expired = max(after.expired, after.accepted-min(after.accepted, window.Count))
	}
	return after, oldest
}

func (s *state) intern(name []byte, scratch *updateScratch) uint32 {
	v, added := s.vertices.Intern(name)
	if added {
		scratch.added = append(scratch.added, v)
	}
	return v
}

// leastShared is the least number of edges that repays waking another core.
const leastShared = 4096

// moveTo takes the window to a later position, adding scratch.edges, whose stamps are at least oldest.
func (g *Graph) moveTo(after position, scratch *updateScratch, oldest int64) {
	g.position = after
	limit := g.limit(g.config.Window)
	scratch.expired = scratch.expired[:0]
	// The forests do not read the vertices' stamps, so a second core sets them while the first prepares the log.
	par.For(min(g.workers, 1+len(scratch.edges)/leastShared), 2, 1, func(_, task, _ int) {
		if task == 0 {
			g.updateForests(&step{edges: scratch.edges, limit: limit}, &scratch.changes, &scratch.expired)
		} else {
			g.vertices.touch(scratch.edges, g.config.order())
		}
	})
	g.vertices.sweep(limit, scratch.expired)
	if oldest <= limit {
		g.vertices.sweep(limit, scratch.edges) // some came and went within the batch
	}
	g.shrink()
}

// slide takes the window to a later position without new edges.
func (g *Graph) slide(after position) {
	s := updateScratches.Get()
	defer updateScratches.Put(s)
	s.edges = s.edges[:0]
	g.moveTo(after, s, math.MaxInt64)
}

// Expire is the paper's BatchExpire: it removes the n oldest edges from a manual or count window.
// It returns how many it removed, which is fewer if the window holds fewer.
func (g *Graph) Expire(n uint64) (uint64, error) {
	switch window := g.config.Window; window.Kind {
	case WindowTime:
		return 0, errorf(ErrUnsupported, "window %s expires edges by time, not by number; use advance", window)
	case WindowNone:
		return 0, errorf(ErrUnsupported, "window none keeps every edge; create a graph with --window manual to expire edges")
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	after := g.position
	n = min(n, after.accepted-after.expired)
	after.expired += n
	g.slide(after)
	return n, nil
}

// Advance raises a time window's watermark to t, which expires edges as an edge of that time would.
// The watermark never goes back: an earlier t changes nothing.
func (g *Graph) Advance(t time.Time) error {
	if window := g.config.Window; window.Kind != WindowTime {
		return errorf(ErrUnsupported, "window %s has no watermark to advance; use expire, or create a graph with --window time:DURATION", window)
	}
	watermark := toNanos(t)
	if !validTime(watermark) {
		return errorf(ErrInvalid, "the time %s is outside the years 1700 to 2199; check its unit", t.UTC().Format(time.RFC3339))
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	after := g.position
	after.watermark = max(after.watermark, watermark)
	g.slide(after)
	return nil
}
