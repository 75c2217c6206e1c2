package server

import (
	"slices"
	"testing"
	"time"

	"github.com/spanwin/spanwin/api"
)

func TestHoldReportsOnlyChangesThatLast(t *testing.T) {
	count := func(n uint64) *api.Answer {
		return &api.Answer{Kind: &api.Answer_Components{Components: &api.ComponentsAnswer{Components: n}}}
	}
	for name, test := range map[string]struct {
		hold  time.Duration
		seen  []uint64 // one a second, after 1 was reported
		wants []int    // the seconds at which a report is due
	}{
		"no hold":        {0, []uint64{1, 2, 2, 1}, []int{1, 3}},
		"lasting":        {2 * time.Second, []uint64{2, 2, 2, 2}, []int{2}},
		"flapping":       {2 * time.Second, []uint64{2, 2, 1, 2, 2, 1}, nil},
		"changing again": {2 * time.Second, []uint64{2, 2, 3, 3, 3, 1, 1, 1}, []int{4, 7}},
	} {
		h := holder{hold: test.hold, reported: count(1)}
		var got []int
		for second, n := range test.seen {
			if h.lasted(count(n), time.Unix(int64(second), 0)) {
				got = append(got, second)
			}
		}
		if !slices.Equal(got, test.wants) {
			t.Errorf("%s: reported at %v, want %v", name, got, test.wants)
		}
	}
}

func TestEvidenceIsNoChange(t *testing.T) {
	connected := func(seq uint64) *api.Answer {
		return &api.Answer{Kind: &api.Answer_Connected{Connected: &api.ConnectedAnswer{Connected: true, Oldest: &api.Edge{Seq: &seq}}}}
	}
	a := connected(1)
	if !sameVerdict(a, connected(2)) || a.GetConnected().GetOldest() == nil || sameVerdict(a, &api.Answer{Kind: &api.Answer_Connected{}}) {
		t.Error("verdicts are compared wrongly")
	}
}
