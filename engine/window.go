package engine

import (
	"math"
	"strconv"
	"strings"
	"time"
)

// WindowKind says what ends an edge's life.
type WindowKind uint8

// The kinds of window. The zero value is none of them, so that a forgotten setting is an error.
const (
	// WindowCount keeps the last Count accepted edges. Loops and repeats take a place too.
	WindowCount WindowKind = iota + 1
	// WindowTime keeps the edges whose time is after the watermark less Duration.
	WindowTime
	// WindowManual keeps an edge until [Graph.Expire] removes it.
	WindowManual
	// WindowNone keeps every edge.
	WindowNone
)

// Window says which of a stream's edges are live.
type Window struct {
	Kind     WindowKind
	Count    uint64        // for WindowCount
	Duration time.Duration // for WindowTime
}

const windowForms = "write count:N, time:DURATION (such as 90s, 12h, 7d or 2w), manual or none"

// ParseWindow reads "count:N", "time:DURATION", "manual" or "none". See [ParseDuration].
func ParseWindow(text string) (Window, error) {
	var window Window
	switch kind, size, sized := strings.Cut(text, ":"); {
	case text == "manual":
		window.Kind = WindowManual
	case text == "none":
		window.Kind = WindowNone
	case kind == "count" && sized:
		count, err := strconv.ParseUint(size, 10, 63)
		if err != nil {
			return Window{}, errorf(ErrInvalid, "window %.40q: the count must be a whole number, as in count:5000", text)
		}
		window = Window{Kind: WindowCount, Count: count}
	case kind == "time" && sized:
		duration, err := ParseDuration(size)
		if err != nil {
			return Window{}, errorf(ErrInvalid, "window %.40q: %v", text, err)
		}
		window = Window{Kind: WindowTime, Duration: duration}
	default:
		return Window{}, errorf(ErrInvalid, "%.40q is not a window; %s", text, windowForms)
	}
	return window, window.validate()
}

// String returns the window as [ParseWindow] reads it.
func (w Window) String() string {
	switch w.Kind {
	case WindowCount:
		return "count:" + strconv.FormatUint(w.Count, 10)
	case WindowTime:
		return "time:" + formatDuration(w.Duration)
	case WindowManual:
		return "manual"
	case WindowNone:
		return "none"
	}
	return "unset"
}

func (w Window) validate() error {
	switch {
	case w.Kind < WindowCount || w.Kind > WindowNone:
		return errorf(ErrInvalid, "the graph needs a window; %s", windowForms)
	case w.Kind == WindowCount && (w.Count == 0 || w.Count > math.MaxInt64):
		return errorf(ErrInvalid, "window %s: the count must be from 1 to %d", w, int64(math.MaxInt64))
	case w.Kind == WindowTime && w.Duration <= 0:
		return errorf(ErrInvalid, "window %s holds no edge; give a duration above zero", w)
	case w.Kind != WindowCount && w.Count != 0, w.Kind != WindowTime && w.Duration != 0:
		return errorf(ErrInvalid, "window %s has a size of another kind of window; set only its own", w)
	}
	return nil
}

const (
	day  = 24 * time.Hour
	week = 7 * day
)

// ParseDuration reads what [time.ParseDuration] does, with leading weeks and days too: "2w", "1.5d",
// "1d12h". A day is 24 hours. Negative durations are refused.
func ParseDuration(text string) (time.Duration, error) {
	total, ok := sumDuration(text)
	if !ok {
		return 0, errorf(ErrInvalid, "%.40q is not a duration of up to 290 years; write it like 90s, 12h, 7d or 2w", text)
	}
	return total, nil
}

func sumDuration(text string) (total time.Duration, ok bool) {
	if text == "" || strings.ContainsAny(text, "+-") {
		return 0, false
	}
	add := func(part string, times time.Duration) bool {
		d, err := time.ParseDuration(part)
		fits := err == nil && d <= (math.MaxInt64-total)/times
		total += d * times
		return fits
	}
	for _, unit := range []struct {
		letter string
		length time.Duration
	}{{"w", week}, {"d", day}} {
		if number, rest, found := strings.Cut(text, unit.letter); found {
			if strings.Trim(number, "0123456789.") != "" || !add(number+"h", unit.length/time.Hour) {
				return 0, false
			}
			text = rest
		}
	}
	ok = text == "" || add(text, 1)
	return total, ok
}

func formatDuration(d time.Duration) string {
	for _, unit := range []struct {
		letter string
		length time.Duration
	}{{"d", day}, {"h", time.Hour}, {"m", time.Minute}, {"s", time.Second}} {
		if d > 0 && d%unit.length == 0 {
			return strconv.FormatInt(int64(d/unit.length), 10) + unit.letter
		}
	}
	return d.String()
}
