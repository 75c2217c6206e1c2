package ctl

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestMeter(t *testing.T) {
	start := time.Unix(0, 0)
	now := start.Add(10 * time.Second)
	if got := newMeter(1000, start).draw(now, 2_500_000, 250); !strings.Contains(got, "25%") || !strings.HasSuffix(got, " 2.5M edges, 250k/s, 30s left") {
		t.Errorf("for a file: %q", got)
	}
	if got := newMeter(unknownSize, start).draw(now, 70, 250); got != "70 edges, 7/s" {
		t.Errorf("for a pipe: %q", got)
	}
}

func TestOutputErasesTheStatusLine(t *testing.T) {
	var screen strings.Builder
	line := &statusLine{terminal: &screen}
	out := line.above(&screen)
	fmt.Fprint(out, "one\n")
	line.show("bar")
	fmt.Fprint(out, "two\n")
	line.show("")
	got := strings.NewReplacer("\r\x1b[K", "<erase>", "\x1b[?7l", "", "\x1b[?7h", "").Replace(screen.String())
	if want := "one\n<erase>bar<erase>two\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
