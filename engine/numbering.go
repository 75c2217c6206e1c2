package engine

import (
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/names"
	"github.com/spanwin/spanwin/engine/msf"
)

// numbering turns a batch into edges between vertex numbers. Each method takes a range of the batch's
// edges, and must be given them in order.
type numbering struct {
	state    *state
	batch    *Batch
	firstSeq uint64
	at       position // its watermark follows the edges resolved
	ids      []uint32 // two for each of the batch's edges
	added    []uint32 // the vertices that are new
	edges    []msf.Edge
}

// start keeps the memory of an earlier use.
func (n *numbering) start(s *state, b *Batch) {
	*n = numbering{
		state: s, batch: b, firstSeq: s.accepted + 1, at: s.position,
		ids: mem.Resize(n.ids, 2*b.Len()), added: n.added[:0], edges: mem.Resize(n.edges, b.Len())[:0],
	}
}

// resolve interns the edges' names and writes their numbers to ids. A late edge's first end gets Absent.
func (n *numbering) resolve(lo, hi, workers int) {
	b, window := n.batch, n.state.config.Window
	list, ids := names.List{Text: b.names, Ends: b.ends}.From(2*lo), n.ids[2*lo:2*hi]
	n.state.vertices.FindAll(list, ids, workers)
	for i := 0; i+1 < len(ids); i += 2 {
		if window.Kind == WindowTime && n.at.arrive(b.times[lo+i/2], window.Duration) {
			ids[i] = names.Absent
			continue
		}
		if ids[i] == names.Absent {
			ids[i] = n.intern(list.At(i))
		}
		if ids[i+1] == names.Absent {
			ids[i+1] = n.intern(list.At(i + 1))
		}
	}
}

func (n *numbering) intern(name []byte) uint32 {
	v, added := n.state.vertices.Intern(name)
	if added {
		n.added = append(n.added, v)
	}
	return v
}

// touch records that resolved edges have arrived.
func (n *numbering) touch(lo, hi int) {
	vertices, ids, byTime := &n.state.vertices, n.ids, n.state.config.Window.Kind == WindowTime
	for i := lo; i < hi; i++ {
		stamp := int64(n.firstSeq) + int64(i)
		if byTime {
			stamp = n.batch.times[i]
		}
		if u, v := ids[2*i], ids[2*i+1]; u != names.Absent {
			vertices.Touch(u, stamp)
			vertices.Touch(v, stamp)
			if u == v {
				vertices.queue(u)
			}
		}
	}
}

// touchAll is touch for a whole batch, whose vertices have left the cache since they were resolved.
func (n *numbering) touchAll() {
	const stride = 32
	for lo, end := 0, n.batch.Len(); lo < end; lo += stride {
		hi := min(lo+stride, end)
		n.state.vertices.Expect(n.ids[2*hi : 2*min(hi+stride, end)])
		n.touch(lo, hi)
	}
}

// build appends the resolved edges that are not late to n.edges, and returns them.
func (n *numbering) build(lo, hi int) []msf.Edge {
	b, ids, before := n.batch, n.ids, len(n.edges)
	edges, kept := n.edges[before:][:hi-lo], 0
	for i := lo; i < hi; i++ {
		if ids[2*i] != names.Absent {
			edge := &edges[kept]
			edge.U, edge.V, edge.Seq, edge.Time, edge.Weight = ids[2*i], ids[2*i+1], n.firstSeq+uint64(i), b.time(i), b.weight(i)
			kept++
		}
	}
	n.edges = n.edges[:before+kept]
	return edges[:kept]
}
