package history

import (
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
)

func TestVerdicts(t *testing.T) {
	ab, bc := [][2]string{{"a", "b"}}, [][2]string{{"b", "c"}}
	for name, tc := range map[string]struct {
		ops  []Op
		want porcupine.CheckResult
	}{
		"in order":               {[]Op{Insert{ab, 1}, Insert{bc, 2}, Connected{"a", "c", true, 1}, Expire{5, 2}, Counts{2, 0, 0}}, porcupine.Ok},
		"the window moves":       {[]Op{Insert{ab, 1}, Insert{bc, 2}, Insert{bc, 3}, Connected{"a", "b", false, 0}}, porcupine.Ok},
		"unknown, never applied": {[]Op{Insert{ab, 0}, Insert{bc, 1}, Counts{1, 2, 1}}, porcupine.Ok},
		"unknown, applied late":  {[]Op{Insert{ab, 0}, Insert{bc, 1}, Counts{1, 2, 1}, Counts{2, 3, 1}}, porcupine.Ok},
		"unknown, then undone":   {[]Op{Insert{ab, 0}, Counts{1, 2, 1}, Counts{0, 0, 0}}, porcupine.Illegal},
		"unknown, applied twice": {[]Op{Insert{ab, 0}, Counts{2, 2, 1}}, porcupine.Illegal},
		"lost":                   {[]Op{Insert{ab, 1}, Insert{bc, 1}}, porcupine.Illegal},
		"doubled":                {[]Op{Insert{ab, 2}}, porcupine.Illegal},
		"stale":                  {[]Op{Insert{ab, 1}, Connected{"a", "b", false, 0}}, porcupine.Illegal},
		"expired twice":          {[]Op{Insert{ab, 1}, Insert{bc, 2}, Expire{1, 1}, Counts{2, 0, 0}}, porcupine.Illegal},
	} {
		h := New(2, time.Now())
		for _, op := range tc.ops {
			time.Sleep(time.Microsecond) // calls that touch count as concurrent
			h.Add(0, time.Now(), op)
		}
		if got := h.Check(time.Minute); got != tc.want {
			t.Errorf("%s: %s, want %s", name, got, tc.want)
		}
	}
}
