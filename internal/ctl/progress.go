package ctl

import (
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
)

// progressInterval is also the wait before the bar first shows, so that a short run has none.
const progressInterval = 250 * time.Millisecond

// showProgress draws a bar for the feed until stop is called, if standard error is a terminal.
func (a *app) showProgress(f *feed, edges func() uint64) (stop func()) {
	typing := a.interactive() && slices.ContainsFunc(f.sources, func(s source) bool { return s.stream != nil })
	if !isTerminal(a.errOut) || typing || os.Getenv("TERM") == "dumb" {
		return func() {}
	}
	line := &statusLine{terminal: a.errOut}
	a.mu.Lock()
	a.errOut = line.above(a.errOut)
	a.mu.Unlock()
	if isTerminal(a.out) {
		a.out = line.above(a.out)
	}

	done := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		meter := newMeter(f.totalBytes(), time.Now())
		ticker := time.NewTicker(progressInterval)
		defer ticker.Stop()
		for {
			select {
			case now := <-ticker.C:
				line.show(meter.draw(now, edges(), f.bytesRead.Load()))
			case <-done:
				line.show("")
				return
			}
		}
	})
	return func() {
		close(done)
		drawing.Wait()
	}
}

// meter words the progress: edges and their rate, and for files a bar and the time left.
type meter struct {
	bar   *progressbar.ProgressBar // nil for a pipe
	total int64
	start time.Time
}

func newMeter(totalBytes int64, start time.Time) *meter {
	m := &meter{total: totalBytes, start: start}
	if totalBytes > 0 {
		m.bar = progressbar.NewOptions64(totalBytes, progressbar.OptionSetWriter(io.Discard), progressbar.OptionSetWidth(20),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false))
	}
	return m
}

func (m *meter) draw(now time.Time, edges uint64, bytes int64) string {
	elapsed := now.Sub(m.start)
	text := fmt.Sprintf("%s edges, %s/s", roughly(float64(edges)), roughly(float64(edges)/elapsed.Seconds()))
	if m.bar == nil || bytes == 0 {
		return text
	}
	bytes = min(bytes, m.total-1) // the last edges are still on their way
	_ = m.bar.Set64(bytes)        // it fails only past the total
	left := time.Duration(float64(elapsed) * float64(m.total-bytes) / float64(bytes))
	return fmt.Sprintf("%s%s, %s left", m.bar.String(), text, left.Round(time.Second))
}

func roughly(n float64) string {
	switch {
	case n >= 1e6:
		return fmt.Sprintf("%.1fM", n/1e6)
	case n >= 1e4:
		return fmt.Sprintf("%.0fk", n/1e3)
	}
	return fmt.Sprintf("%.0f", n)
}

// statusLine is a terminal's last line, which other output must not run into.
type statusLine struct {
	mu       sync.Mutex
	terminal io.Writer
	shown    bool
}

func (s *statusLine) show(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replace(text)
}

func (s *statusLine) replace(text string) {
	// Wrapping is off while the text is drawn: a second line could not be erased.
	const erase, noWrap, wrap = "\r\x1b[K", "\x1b[?7l", "\x1b[?7h"
	if s.shown || text != "" {
		_, _ = io.WriteString(s.terminal, erase+noWrap+text+wrap)
	}
	s.shown = text != ""
}

// above returns a writer to w that erases the line first.
func (s *statusLine) above(w io.Writer) io.Writer { return aboveStatus{s, w} }

type aboveStatus struct {
	line *statusLine
	w    io.Writer
}

func (a aboveStatus) Write(p []byte) (int, error) {
	a.line.mu.Lock()
	defer a.line.mu.Unlock()
	a.line.replace("")
	return a.w.Write(p)
}
