package msf

import (
	"github.com/spanwin/spanwin/engine/internal/bitset"
	"github.com/spanwin/spanwin/engine/internal/mem"
	"github.com/spanwin/spanwin/engine/internal/unionfind"
)

// sieves reports whether a rising batch has so many edges for each vertex that a sieve repays its cost.
func (f *Forest) sieves(edges int) bool { return edges > f.vertices/2*3+unionfind.BlockEdges }

// sieve returns the indexes of the spanning forest of a rising batch, by Kruskal's algorithm from
// its end. No other edge of the batch can enter the forest, so a batch of many edges for each vertex
// costs little more than one union-find pass, and never reaches the log.
//
// Soon most vertices are in one set. One bit each then says so, and stays in the cache as the sets do not.
func (f *Forest) sieve(batch []Edge, s *scratch) []uint32 {
	s.sets, s.kept = s.sets[:0].Grown(f.vertices), mem.Resize(s.kept, f.vertices)
	s.largest = mem.Resize(s.largest, bitset.Words(f.vertices))
	clear(s.largest)
	sets, kept, first := s.sets, s.kept, f.vertices
	var ends unionfind.Block
	var indexes [unionfind.BlockEdges]uint32
	for left, census := len(batch), f.vertices; left > 0 && first > 1; {
		if len(batch)-left >= census && left > f.vertices/2 {
			sets.MarkLargest(s.largest)
			census *= 4
		}
		var n int
		n, left = shortlist(batch[:left], s.largest, &ends, &indexes)
		sets.Approach(ends[:2*n])
		for j, i := range indexes[:n] {
			if u, v := ends[2*j], ends[2*j+1]; u != v && !f.unfit(&batch[i]) && sets.Join(u, v) {
				first--
				kept[first] = i
			}
		}
	}
	return kept[first:]
}

// shortlist fills a block with the last edges that have an end outside a set. It returns their count,
// and how many edges it has left unread.
func shortlist(edges []Edge, set bitset.Set, ends *unionfind.Block, indexes *[unionfind.BlockEdges]uint32) (n, left int) {
	for left = len(edges); left > 0 && n < len(indexes); left-- {
		u, v := edges[left-1].U, edges[left-1].V
		ends[2*n], ends[2*n+1], indexes[n] = u, v, uint32(left-1)
		n += int(1 ^ set.Bit(u)&set.Bit(v))
	}
	return n, left
}

// appendOthers appends the edges of a batch whose indexes are not among the rising chosen.
func appendOthers(out, batch []Edge, chosen []uint32) []Edge {
	start := uint32(0)
	for _, i := range chosen {
		out, start = append(out, batch[start:i]...), i+1
	}
	return append(out, batch[start:]...)
}
