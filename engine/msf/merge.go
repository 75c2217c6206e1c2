package msf

import (
	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/mergetree"
)

// merge is the structure of [Merge].
type merge struct {
	log  *edgelog.Log
	tree *mergetree.Tree
}

func newMerge(log *edgelog.Log, workers int) merge { return merge{log, mergetree.New(log, workers)} }

func (m merge) grow(n int)                                  { m.tree.Grow(n) }
func (m merge) insert(batch, out []edgelog.ID) []edgelog.ID { return m.tree.Insert(batch, out) }
func (m merge) renumber(ids *edgelog.Renumbering)           { m.tree.Renumber(ids) }
func (m merge) heaviest(pairs []Pair, out []edgelog.ID)     { mergetree.Heaviest(m.tree, pairs, out) }

// drop has nothing to do: the tree ignores the links of dead edges.
func (merge) drop([]edgelog.ID) {}

func (m merge) connected(pairs []Pair, out []bool) {
	s := scratches.Get()
	defer scratches.Put(s)
	s.ids = mem.Resize(s.ids, len(pairs))
	m.heaviest(pairs, s.ids)
	for i, pair := range pairs {
		out[i] = s.ids[i] != edgelog.None || pair.U == pair.V
	}
}

// pathTree works from the edges, because a merge tree does not have the forest's shape.
func (m merge) pathTree(marked []uint32) []PathEdge { return Frozen{m.log.Freeze()}.PathTree(marked) }
