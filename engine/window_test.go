package engine_test

import (
	"errors"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
)

func TestParseWindow(t *testing.T) {
	const day = 24 * time.Hour
	timed := func(d time.Duration) engine.Window { return engine.Window{Kind: engine.WindowTime, Duration: d} }
	for text, want := range map[string]engine.Window{
		"count:5000":  {Kind: engine.WindowCount, Count: 5000},
		"manual":      {Kind: engine.WindowManual},
		"none":        {Kind: engine.WindowNone},
		"time:90s":    timed(90 * time.Second),
		"time:250ms":  timed(250 * time.Millisecond),
		"time:1.5d":   timed(36 * time.Hour),
		"time:2w":     timed(14 * day),
		"time:1w1d1h": timed(8*day + time.Hour),
	} {
		got, err := engine.ParseWindow(text)
		again, _ := engine.ParseWindow(got.String())
		if err != nil || got != want || again != want {
			t.Errorf("%s is %v, %v, and then %v", text, got, err, again)
		}
	}
	for _, text := range []string{
		"", "count", "count:0", "count:-1", "count:1e3", "count:9223372036854775808", "time:", "time:0s", "time:60",
		"time:-1h", "time:d", "time:1h2d", "time:1y", "time:999999w", "time:15250w2562047h", "manual:3", "Count:3",
	} {
		if got, err := engine.ParseWindow(text); !errors.Is(err, engine.ErrInvalid) {
			t.Errorf("%q is %v, %v; want ErrInvalid", text, got, err)
		}
	}
}

func TestRequestsOfTheWrongWindowKind(t *testing.T) {
	second := func(_ uint64, err error) error { return err }
	last := func(window string, last engine.Last) error {
		_, err := graphOf(t, window).Components(last)
		return err
	}
	for name, err := range map[string]error{
		"expire by time":   second(graphOf(t, "time:1h").Expire(1)),
		"expire on none":   second(graphOf(t, "none").Expire(1)),
		"advance by count": graphOf(t, "count:9").Advance(time.Unix(1, 0)),
		"last edges":       last("time:1h", engine.Last{Edges: 1}),
		"last hour":        last("manual", engine.Last{Duration: time.Hour}),
	} {
		if !errors.Is(err, engine.ErrUnsupported) {
			t.Errorf("%s: %v, want ErrUnsupported", name, err)
		}
	}
}

func TestLongestWindowAtTheEarliestTime(t *testing.T) {
	g := graphOf(t, "time:15000w")
	insertAll(t, g, engine.Edge{U: "a", V: "b", Time: time.Unix(0, engine.MinTime)})
	if !g.Connected("a", "b") {
		t.Error("the window's start wrapped around")
	}
	if err := g.Advance(time.Unix(0, engine.MaxTime)); err != nil || g.Stats().Vertices != 0 {
		t.Errorf("500 years on: %+v, %v", g.Stats(), err)
	}
}
