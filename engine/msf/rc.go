package msf

import (
	"math/rand/v2"

	"github.com/spanwin/spanwin/engine/internal/edgelog"
	"github.com/spanwin/spanwin/engine/internal/rctree"
)

// rc is the structure of [RC].
type rc struct {
	log  *edgelog.Log
	tree *rctree.Tree
}

// rcSeed is secret, because a stream that knew it could make the contraction take many rounds.
var rcSeed = rand.Uint64()

func newRC(log *edgelog.Log, workers int) rc { return rc{log, rctree.New(log, workers, rcSeed)} }

func (r rc) grow(n int)                              { r.tree.Grow(n) }
func (r rc) drop(expired []edgelog.ID)               { r.tree.Update(expired, nil) }
func (r rc) renumber(ids *edgelog.Renumbering)       { r.tree.Renumber(ids) }
func (r rc) heaviest(pairs []Pair, out []edgelog.ID) { rctree.Heaviest(r.tree, pairs, out) }
func (r rc) connected(pairs []Pair, out []bool)      { rctree.Connected(r.tree, pairs, out) }

func (r rc) insert(batch, out []edgelog.ID) []edgelog.ID {
	out, _ = r.tree.Insert(batch, out)
	return out
}

func (r rc) pathTree(marked []uint32) []PathEdge {
	edges, _ := r.tree.PathTree(marked)
	var tree []PathEdge
	for _, edge := range edges {
		tree = append(tree, PathEdge{edge.U, edge.V, r.log.Edge(edge.ID)})
	}
	return tree
}
