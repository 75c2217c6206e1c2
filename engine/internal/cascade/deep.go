package cascade

import "github.com/spanwin/spanwin/engine/internal/unionfind"

// deepCascade builds many forests at once, in O(α log k) an edge.
//
// The simple design is k arrays of n parents. But k may be in the thousands, while a vertex of
// degree d can only be in the first d forests, so each vertex gets just min(d, k) nodes: O(m) in all.
type deepCascade struct {
	vertices []nodeRange // all zero between runs
	touched  []uint32
	nodes    unionfind.Sets
}

// nodeRange says that a vertex has an edge in the first used forests, and is node first+i in forest i.
type nodeRange struct{ first, used uint32 }

// run is pass.run.
func (d *deepCascade) run(p *pass, subset []uint32, k uint32) {
	d.allot(p, subset, k)
	for _, i := range subset {
		u, v := &d.vertices[p.ends[i].U], &d.vertices[p.ends[i].V]
		// Each forest's components lie within those of the one before, so binary search finds the
		// first in which u and v are apart.
		low, high := uint32(0), min(u.used, v.used)
		for low < high {
			if middle := (low + high) / 2; d.nodes.Same(u.first+middle, v.first+middle) {
				low = middle + 1
			} else {
				high = middle
			}
		}
		if low < k {
			d.nodes.Join(u.first+low, v.first+low)
			u.used, v.used = max(u.used, low+1), max(v.used, low+1)
			p.taken[i] = true
		}
	}
	for _, v := range d.touched {
		d.vertices[v] = nodeRange{}
	}
}

// allot gives each vertex of subset its nodes.
func (d *deepCascade) allot(p *pass, subset []uint32, k uint32) {
	if len(d.vertices) < len(p.forest) {
		d.vertices = make([]nodeRange, len(p.forest))
	}
	d.touched = d.touched[:0]
	for _, i := range subset {
		for _, v := range [...]uint32{p.ends[i].U, p.ends[i].V} {
			if d.vertices[v].used++; d.vertices[v].used == 1 {
				d.touched = append(d.touched, v)
			}
		}
	}
	nodes := uint32(0)
	for _, v := range d.touched {
		degree := d.vertices[v].used
		d.vertices[v] = nodeRange{first: nodes}
		nodes += min(degree, k)
	}
	d.nodes = d.nodes[:0].Grown(int(nodes))
}
