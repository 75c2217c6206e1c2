package par

import (
	"fmt"
	"strings"
	"testing"
)

func TestGangFinishesEachLoopBeforeTheNext(t *testing.T) {
	var gang Gang
	defer gang.Dismiss()
	counts := make([]int, 5)
	for round := range 300 {
		gang.Each(4, len(counts), func(item int) { counts[item]++ })
		for item, count := range counts {
			if count != round+1 {
				t.Fatalf("after loop %d item %d has had %d calls", round, item, count)
			}
		}
	}
}

func TestGangPassesOnAPanic(t *testing.T) {
	defer func() {
		if cause := fmt.Sprint(recover()); !strings.Contains(cause, "the last item") {
			t.Errorf("the caller recovered %q", cause)
		}
	}()
	new(Gang).Each(2, 2, func(item int) {
		if item == 1 {
			panic("the last item")
		}
	})
}
