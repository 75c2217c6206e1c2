package limits

import (
	"sync"
	"time"
)

// retrySlack is how late a retry may come and still find what was saved for it.
const retrySlack = 5 * time.Second

// Rates holds each tenant to its quota of edges per second.
//
// A tenant has a bucket that holds one second's worth. Refusing a larger batch stretches the bucket
// until the retry is due, so that every batch can pass, but none before it is earned. A tenant's graphs
// may be led by several nodes: each passes on what it admitted (Drain), and the others charge that to
// their own buckets (Charge), so the quota holds for the cluster as a whole.
type Rates struct {
	mu      sync.Mutex
	buckets map[string]*bucket
}

type bucket struct {
	perSecond float64
	edges     float64 // negative after a Charge of more than it held
	at        time.Time
	untold    uint64 // admitted here since the last Drain

	savingFor   float64 // the largest batch that is expected again
	savingUntil time.Time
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
	if lack := float64(edges) - b.edges; lack > 0 {
		wait := time.Duration(lack/b.perSecond*float64(time.Second)).Truncate(time.Millisecond) + time.Millisecond
		b.savingFor = max(b.savingFor, float64(edges))
		if until := now.Add(wait + retrySlack); until.After(b.savingUntil) {
			b.savingUntil = until
		}
		return overRate(tenant, perSecond, wait)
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
		} else if b.refill(now); b.edges >= b.perSecond && b.savingFor == 0 {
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
	if now.After(b.savingUntil) {
		b.savingFor = 0
	}
	b.edges = min(b.edges, max(b.perSecond, b.savingFor))
}
