//go:build faults

package failpoint

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

const pollInterval = 20 * time.Millisecond

type point struct {
	spec   string
	action string
	sleep  time.Duration
	from   int64 // the first hit that acts
	hits   atomic.Int64
}

var points atomic.Pointer[map[string]*point]

func init() { load("") }

// Hit performs the action set for the named point, if any.
func Hit(name string) error {
	p := lookup(name)
	if p == nil || p.hits.Add(1) < p.from {
		return nil
	}
	switch p.action {
	case "crash":
		fmt.Fprintf(os.Stderr, "failpoint %s: crash\n", name)
		os.Exit(CrashStatus)
	case "hang":
		for lookup(name) == p {
			time.Sleep(pollInterval)
		}
	case "sleep":
		time.Sleep(p.sleep)
	case "error":
		return fmt.Errorf("failpoint %s: %w", name, syscall.EIO)
	case "full":
		return fmt.Errorf("failpoint %s: %w", name, syscall.ENOSPC)
	}
	return nil
}

// Enabled reports whether any action is set for the named point.
func Enabled(name string) bool { return lookup(name) != nil }

// Watch follows the file FileName in dir until stop is called. The file is
// read once before Watch returns.
func Watch(dir string) (stop func()) {
	var last string
	poll := func() {
		text, _ := os.ReadFile(filepath.Join(dir, FileName)) // no file, no points
		if string(text) != last {
			last = string(text)
			load(last)
		}
	}
	poll()
	quit, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		for {
			select {
			case <-quit:
				return
			case <-time.After(pollInterval):
				poll()
			}
		}
	}()
	return func() { close(quit); <-done }
}

func lookup(name string) *point { return (*points.Load())[name] }

// load replaces the points. One that is unchanged keeps its count of hits.
func load(file string) {
	next := map[string]*point{}
	for item := range strings.FieldsFuncSeq(os.Getenv(EnvVar)+";"+file, func(r rune) bool { return r == ';' || r == '\n' }) {
		name, spec, _ := strings.Cut(strings.TrimSpace(item), "=")
		if name == "" {
			continue
		}
		p, err := parse(spec)
		if err != nil {
			// A test whose fault is silently ignored would pass for nothing.
			panic(fmt.Sprintf("failpoint %s: %v", name, err))
		}
		if old := points.Load(); old != nil && (*old)[name] != nil && (*old)[name].spec == spec {
			p = (*old)[name]
		}
		next[name] = p
	}
	points.Store(&next)
}

func parse(spec string) (*point, error) {
	p := &point{spec: spec}
	action, from, counted := strings.Cut(spec, "@")
	var err error
	if counted {
		if p.from, err = strconv.ParseInt(from, 10, 64); err != nil {
			return nil, err
		}
	}
	action, arg, _ := strings.Cut(action, "(")
	switch p.action = action; action {
	case "on", "crash", "hang", "error", "full":
	case "sleep":
		p.sleep, err = time.ParseDuration(strings.TrimSuffix(arg, ")"))
	default:
		err = fmt.Errorf("unknown action %q", spec)
	}
	return p, err
}
