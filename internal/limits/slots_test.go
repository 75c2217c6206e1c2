package limits

import (
	"fmt"
	"testing"

	"github.com/spanwin/spanwin/api"
)

func TestOneTenantCannotTakeAllSlots(t *testing.T) {
	for _, s := range []*Slots{NewCalls(), NewHeavyQueries()} {
		fill := func(tenant string) (taken int) {
			for {
				if err := s.Acquire(tenant); err != nil {
					if d := api.DetailOf(err); d.GetReason() != api.Reason_REASON_OVERLOADED || d.GetQuota() != s.name || d.GetRetryAfter() == nil {
						t.Errorf("%s: %v", s.name, d)
					}
					return taken
				}
				taken++
			}
		}
		if got := fill("greedy"); got != s.perTenant || got >= s.perNode {
			t.Errorf("%s: one tenant took %d of %d", s.name, got, s.perNode)
		}
		for i := 0; fill(fmt.Sprint(i)) > 0; i++ {
			continue
		}
		if s.InUse() != s.perNode || fill("") != 0 {
			t.Errorf("%s: %d in use of %d", s.name, s.InUse(), s.perNode)
		}
		if s.Release("greedy"); fill("late") != 1 {
			t.Errorf("%s: a released slot was not reused", s.name)
		}
	}
}
