package mergetree

import (
	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/unionfind"
)

type rebuildScratch struct {
	sorted []edgelog.ID
	sets   unionfind.Sets
	ends   unionfind.Block
}

var rebuildScratches mem.Pool[rebuildScratch]

// rebuild makes the tree anew from the log's live edges by Kruskal's algorithm, and appends to out
// those that close a cycle. That is cheaper than inserting a batch that is most of those edges.
// Every vertex returns to class 0.
func (t *Tree) rebuild(out []edgelog.ID) []edgelog.ID {
	s := rebuildScratches.Get()
	defer rebuildScratches.Put(s)
	s.sorted, s.sets = t.log.Sorted(s.sorted), s.sets[:0].Grown(len(t.links))
	links, sets := t.links, s.sets
	clear(links)
	for end := len(s.sorted); end > 0; end -= unionfind.BlockEdges {
		block := s.sorted[max(0, end-unionfind.BlockEdges):end]
		for i, id := range block {
			s.ends[2*i], s.ends[2*i+1] = t.log.Ends(id)
		}
		sets.Approach(s.ends[:2*len(block)])
		for i := len(block) - 1; i >= 0; i-- {
			u, v := sets.Find(s.ends[2*i]), sets.Find(s.ends[2*i+1])
			if u == v {
				out = append(out, block[i])
				continue
			}
			low := choose(secret.after(u, 0, v, 0), v, u)
			sets.Hang(low, u^v^low)
			links[low] = relink(0, block[i], u^v^low)
		}
	}
	return out
}
