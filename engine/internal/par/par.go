// Package par holds the fork-join loops that the engine's parallel code is built from.
package par

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// Workers turns a setting into a worker count: zero or less means one for each core.
func Workers(setting int) int {
	if setting <= 0 {
		return min(runtime.GOMAXPROCS(0), runtime.NumCPU())
	}
	return setting
}

// Share calls body for each worker number below workers, at the same time, and waits. Worker 0 is
// the caller. The workers must draw on common work, so that any one of them would finish it all.
// A worker that has not started by the time the caller's body returns never starts: on a busy
// machine the caller does not wait for a core to come free. A worker's panic becomes the caller's,
// who alone can recover from it.
func Share(workers int, body func(worker int)) {
	if workers <= 1 {
		body(0)
		return
	}
	var busy sync.RWMutex // held for reading by each worker at work, and for writing once the work is over
	var fault relay
	for worker := 1; worker < workers; worker++ {
		go func() {
			if busy.TryRLock() {
				defer busy.RUnlock()
				defer fault.catch()
				body(worker)
			}
		}()
	}
	// The scheduler keeps the newest goroutine for this core, and lets another steal it only after a
	// sleep. Let that be one with nothing to do.
	go func() {}()
	body(0)
	join(&busy)
	fault.raise()
}

// relay carries a worker's panic to the goroutine that waits for it.
type relay struct{ report atomic.Pointer[string] }

// catch must be deferred.
func (r *relay) catch() {
	if cause := recover(); cause != nil {
		report := fmt.Sprintf("%v\n%s", cause, debug.Stack())
		r.report.Store(&report)
	}
}

func (r *relay) raise() {
	if report := r.report.Load(); report != nil {
		panic(*report)
	}
}

// join spins first: the workers are about to finish, and waking from a sleep would take longer.
func join(busy *sync.RWMutex) {
	for range joinSpins {
		if busy.TryLock() {
			return
		}
	}
	busy.Lock()
}

// joinSpins lasts some tens of microseconds.
const joinSpins = 1 << 12

// For covers [0, n) with ranges of at most grain items, which up to workers goroutines take in
// turn. No two calls with the same worker number overlap, so it can index scratch space.
func For(workers, n, grain int, body func(worker, lo, hi int)) {
	workers = min(workers, (n+grain-1)/grain)
	if workers <= 1 {
		for lo := 0; lo < n; lo += grain {
			body(0, lo, min(lo+grain, n))
		}
		return
	}
	var taken atomic.Int64
	Share(workers, func(worker int) {
		for {
			lo := int(taken.Add(int64(grain))) - grain
			if lo >= n {
				return
			}
			body(worker, lo, min(lo+grain, n))
		}
	})
}
