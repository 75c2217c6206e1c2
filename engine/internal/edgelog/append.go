package edgelog

import "math"

// Append adds edges, which must fit, as live, and writes their ids to ids. A caller who knows
// that each edge is lighter than the one before saves a comparison for each by setting rising.
func (l *Log) Append(edges []Edge, rising bool, ids []ID) {
	if len(edges) == 0 {
		return
	}
	first, ids := l.next, ids[:len(edges)]
	l.store(edges)
	l.next += uint32(len(edges))
	l.count += len(edges)
	l.live.AddRange(first, l.next)
	for i, layout := 0, l.layout; i < len(ids); i++ {
		ids[i] = layout.idAt(first + uint32(i))
	}
	found := l.markStrays(edges, rising, ids)
	if l.hasStrays = l.hasStrays || found; l.hasStrays {
		l.closeEras()
	}
	if found {
		l.addEras(ids)
	}
}

// store writes edges to the columns, from the first unused position.
func (l *Log) store(edges []Edge) {
	if l.next == 1 {
		l.times.common, l.weight.common = uint64(edges[0].Time), math.Float64bits(edges[0].Weight)
	}
	ends, seqs := l.ends[l.next:][:len(edges)], l.seqs[l.next:][:len(edges)]
	commonTime, commonWeight := l.times.common, l.weight.common
	var timesDiffer, weightsDiffer uint64
	for i := range edges {
		edge := &edges[i]
		ends[i], seqs[i] = uint64(edge.U)|uint64(edge.V)<<32, edge.Seq
		timesDiffer |= uint64(edge.Time) ^ commonTime
		weightsDiffer |= math.Float64bits(edge.Weight) ^ commonWeight
	}
	for i, times := 0, l.tail(&l.times, timesDiffer != 0, len(edges)); i < len(times); i++ {
		times[i] = uint64(edges[i].Time)
	}
	for i, weights := 0, l.tail(&l.weight, weightsDiffer != 0, len(edges)); i < len(weights); i++ {
		weights[i] = math.Float64bits(edges[i].Weight)
	}
}

// tail returns where the next n values of a column go, or nil if it need not store them.
func (l *Log) tail(c *column, differ bool, n int) []uint64 {
	if c.values == nil {
		if !differ {
			return nil
		}
		c.spread(l.next, len(l.ends))
	}
	return c.values[l.next:][:n]
}

// markStrays marks the edges that are no lighter than an earlier one, and reports whether there are any.
func (l *Log) markStrays(edges []Edge, rising bool, ids []ID) (found bool) {
	lightest, highestSeq := l.lightest, l.highestSeq
	for i := 0; i < len(edges); i++ {
		edge, pos := &edges[i], l.pos(ids[i])
		if key := l.order.Key(edge.Seq, edge.Time, edge.Weight); lightest.heavierBit(key) != 0 || pos == 1 {
			lightest = key
			if rising {
				i = max(i, len(edges)-2) // the rest are in order too
			}
		} else {
			l.stray.Add(pos)
			found, ids[i] = true, ids[i]|Stray
			if edge.Seq <= highestSeq || l.order == ByWeight {
				l.seqsDecide = true
			}
		}
		highestSeq = max(highestSeq, edge.Seq)
	}
	l.lightest, l.highestSeq = lightest, highestSeq
	return found
}
