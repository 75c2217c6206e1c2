package par

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestPipeConsumesEachItemOnceAndInOrder(t *testing.T) {
	for _, workers := range []int{1, 2, 8} {
		for _, n := range []int{0, 1, 5, 20000} {
			machine = crowding{}
			var want, got []int
			items := make([]int, n)
			Pipe(workers, n, func(item int) {
				items[item] = item + 1
				want = append(want, item+1)
			}, func(lo, hi int) { got = append(got, items[lo:hi]...) })
			if len(want) != n || !slices.IsSorted(want) || !slices.Equal(got, want) {
				t.Errorf("%d workers, %d items: produced %d and consumed %d", workers, n, len(want), len(got))
			}
		}
	}
}

func TestAConsumersPanicReachesTheCaller(t *testing.T) {
	defer func() {
		if cause := fmt.Sprint(recover()); !strings.Contains(cause, "a bug") {
			t.Errorf("recovered %q", cause)
		}
	}()
	machine = crowding{}
	Pipe(2, 1<<20, func(int) {}, func(int, int) { panic("a bug") })
}

func TestHelpersRestOnlyWhileStallsAreCommon(t *testing.T) {
	var c crowding
	shared := func(pipes, stallEvery int) (count int) {
		for i := range pipes {
			if c.mayShare() {
				count++
				c.note(i%stallEvery == 0)
			}
		}
		return count
	}
	if count := shared(2000, 20); count != 2000 {
		t.Errorf("with rare stalls, %d of 2000 pipes had a helper", count)
	}
	if count := shared(2000, 1); count == 0 || count > 40 {
		t.Errorf("with constant stalls, %d of 2000 pipes had a helper", count)
	}
	if count := shared(2000, 20); count < 2000-2*rest {
		t.Errorf("once stalls were rare again, %d of 2000 pipes had a helper", count)
	}
}
