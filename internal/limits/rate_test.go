package limits

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/spanwin/spanwin/api"
)

var epoch = time.Unix(1_700_000_000, 0)

func TestRateAtItsEdge(t *testing.T) {
	r := NewRates()
	if err := r.Admit(epoch, "a", 100, 100); err != nil {
		t.Fatal(err)
	}
	detail := api.DetailOf(r.Admit(epoch, "a", 100, 1))
	if detail.GetReason() != api.Reason_REASON_RATE_LIMITED || detail.GetQuota() != RateQuota || detail.GetRetryAfter().AsDuration() != 11*time.Millisecond {
		t.Errorf("one edge over: %v", detail)
	}
	if r.Admit(epoch, "b", 100, 100) != nil || r.Admit(epoch, "a", 0, 1e9) != nil || r.Admit(epoch, "a", 100, 0) != nil {
		t.Error("another tenant, a lifted quota or an empty batch was refused")
	}
}

func TestAWriterThatWaitsAsToldGetsItsRateAndNoMore(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		perSecond := rapid.Uint64Range(1, 1e7).Draw(t, "perSecond")
		r, now := NewRates(), epoch
		var total uint64
		for i, edges := range rapid.SliceOfN(rapid.Uint64Range(1, MaxBatchEdges), 1, 50).Draw(t, "batches") {
			if err := r.Admit(now, "a", perSecond, edges); err != nil {
				now = now.Add(api.DetailOf(err).GetRetryAfter().AsDuration())
				if err := r.Admit(now, "a", perSecond, edges); err != nil {
					t.Fatalf("after waiting: %v", err)
				}
			}
			earned := now.Sub(epoch).Seconds() * float64(perSecond)
			if total += edges; float64(total) > earned+float64(perSecond)+1 {
				t.Fatalf("%d edges passed when %.0f were earned", total, earned)
			}
			if rounding := 0.001 * float64(i+1) * float64(perSecond); earned > float64(total)+rounding {
				t.Fatalf("only %d edges passed when %.0f were earned", total, earned)
			}
			r.Drain(now)
		}
	})
}

func TestNodesShareOneRate(t *testing.T) {
	const perSecond, batch, seconds = 10_000, 100, 60
	nodes := []*Rates{NewRates(), NewRates(), NewRates()}
	total := 0
	for step := range seconds * 100 {
		now := epoch.Add(time.Duration(step) * 10 * time.Millisecond)
		for i, node := range nodes {
			for node.Admit(now, "a", perSecond, batch) == nil {
				total += batch
			}
			if step%20 != i {
				continue
			}
			edges := node.Drain(now)["a"]
			for _, other := range nodes {
				if other != node {
					other.Charge(now, "a", perSecond, edges)
				}
			}
		}
	}
	if total < perSecond*seconds || total > perSecond*(seconds+len(nodes)+1) {
		t.Errorf("%d edges passed in %d s at %d a second", total, seconds, perSecond)
	}
}

func TestSavingsLapseAndIdleTenantsAreForgotten(t *testing.T) {
	r := NewRates()
	due := epoch.Add(api.DetailOf(r.Admit(epoch, "a", 10, 50)).GetRetryAfter().AsDuration())
	if r.Drain(due.Add(retrySlack)); len(r.buckets) != 1 {
		t.Error("savings were dropped while the retry could still come")
	}
	if r.Drain(due.Add(2 * retrySlack)); len(r.buckets) != 0 || r.Admit(due.Add(2*retrySlack), "a", 10, 11) == nil {
		t.Error("savings were kept for a retry that never came")
	}
}
