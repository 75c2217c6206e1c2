package engine

import (
	"cmp"
	"fmt"

	"github.com/spanwin/spanwin/engine/msf"
)

// Quota bounds what a batch may grow a graph to. A zero field is no bound.
//
// A batch is judged with its new vertices in and nothing yet expired, since that is the memory that
// it needs. One that adds nothing to a measure passes, even if the graph is over the bound.
type Quota struct {
	Vertices uint64
	Bytes    uint64 // as [Stats] counts them
}

// QuotaError reports a batch that was refused whole for a [Quota] or for [MaxVertices].
type QuotaError struct {
	Resource      string // "vertices" or "memory"
	Limit, Needed uint64
}

func (e *QuotaError) Error() string {
	return fmt.Sprintf("the batch would take the graph's %s to %d, over the quota of %d; let old edges expire, or raise the quota",
		e.Resource, e.Needed, e.Limit)
}

// The memory formula's terms, in bytes. They are part of replicated behaviour: changing one makes
// replicas of different releases disagree on which batches to refuse.
const (
	graphBytes       = 1024
	vertexTableBytes = 32
	mergeVertexBytes = 64
	rcVertexBytes    = 500
)

// forestBytes is the formula's term for one forest.
func (s *state) forestBytes(vertices int) uint64 {
	if s.config.Forest == msf.RC {
		return uint64(vertices) * rcVertexBytes
	}
	return uint64(vertices) * mergeVertexBytes
}

// bytes is the memory formula, for the monitors as they will be after a batch, which may be nil.
func (s *state) bytes(incoming *Batch) uint64 {
	return s.bytesWith(s.vertices.Len(), s.vertices.NameBytes(), incoming)
}

// bytesWith never falls as vertices or nameBytes rise.
func (s *state) bytesWith(vertices int, nameBytes uint64, incoming *Batch) uint64 {
	total := graphBytes + uint64(vertices)*vertexTableBytes + nameBytes + s.forestBytes(vertices)
	for _, m := range s.monitors {
		total += m.bytes(vertices, incoming)
	}
	return total
}

func (q Quota) vertexLimit() uint64 { return min(cmp.Or(q.Vertices, MaxVertices), MaxVertices) }

// surelyAdmits reports whether admit would pass a batch even if all its names were new.
func (s *state) surelyAdmits(b *Batch, quota Quota) bool {
	vertices := s.vertices.Len() + 2*b.Len()
	return uint64(vertices) <= quota.vertexLimit() &&
		(quota.Bytes == 0 || s.bytesWith(vertices, s.vertices.NameBytes()+uint64(len(b.names)), b) <= quota.Bytes)
}

// admit judges a batch whose new names, added in all, are already interned.
func (s *state) admit(b *Batch, quota Quota, added int, bytesBefore uint64) error {
	if needed, limit := uint64(s.vertices.Len()), quota.vertexLimit(); added > 0 && needed > limit {
		return &QuotaError{"vertices", limit, needed}
	}
	if quota.Bytes > 0 {
		if needed := s.bytes(b); needed > max(quota.Bytes, bytesBefore) {
			return &QuotaError{"memory", quota.Bytes, needed}
		}
	}
	return nil
}
