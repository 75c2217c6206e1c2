package limits

import (
	"sync"
	"time"
)

// Rates holds each tenant to its quota of edges per second.
//
// A tenant has a bucket that holds one second's worth. A batch larger than that is admitted when the
// bucket is full and leaves it in debt, so that no batch is too large ever to pass. A tenant's graphs
// may be led by several nodes: each passes on what it admitted (Drain), and the others charge that to
// their own buckets (Charge), so the quota holds for the cluster as a whole.
type Rates struct {
	mu      sync.Mutex
	buckets map[string]*bucket
}

type bucket struct {
	perSecond float64
	edges     float64 // may be negative
	at        time.Time
	untold    uint64 // admitted here since the last Drain
}

// NewRates returns full buckets.
func NewRates() *Rates { return &Rates{buckets: map[string]*bucket{}} }

// Admit charges edges to the tenant, or refuses them all and says when to retry. A quota of 0 is no limit.
func (r *Rates) Admit(now time.Time, tenant string, perSecond, edges uint64) error {
	if perSecond == 0 || edges == 0 {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	b := r.bucket(now, tenant, perSecond)
	if lack := float64(min(edges, perSecond)) - b.edges; lack > 0 {
		wait := time.Duration(lack / b.perSecond * float64(time.Second))
		return overRate(tenant, perSecond, wait.Truncate(time.Millisecond)+time.Millisecond)
	}
	b.edges -= float64(edges)
	b.untold += edges
	return nil
}

// Charge records edges that another node admitted.
func (r *Rates) Charge(now time.Time, tenant string, perSecond, edges uint64) {
	if perSecond == 0 {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.bucket(now, tenant, perSecond).edges -= float64(edges)
}

// Drain returns the edges admitted here since its last call, by tenant, and forgets idle tenants.
func (r *Rates) Drain(now time.Time) map[string]uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	admitted := map[string]uint64{}
	for tenant, b := range r.buckets {
		if b.untold > 0 {
			admitted[tenant], b.untold = b.untold, 0
		} else if b.refill(now); b.edges >= b.perSecond {
			delete(r.buckets, tenant)
		}
	}
	return admitted
}

func (r *Rates) bucket(now time.Time, tenant string, perSecond uint64) *bucket {
	b := r.buckets[tenant]
	if b == nil {
		b = &bucket{edges: float64(perSecond), at: now}
		r.buckets[tenant] = b
	}
	b.perSecond = float64(perSecond)
	b.refill(now)
	return b
}

func (b *bucket) refill(now time.Time) {
	if now.After(b.at) {
		b.edges += now.Sub(b.at).Seconds() * b.perSecond
		b.at = now
	}
	b.edges = min(b.edges, b.perSecond)
}
