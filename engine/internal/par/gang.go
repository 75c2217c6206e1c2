package par

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Gang runs a quick series of short loops. Waking a core costs as much as such a loop, so between
// two of them its helpers spin, for some hundreds of microseconds at most. The zero value is ready.
type Gang struct {
	current atomic.Pointer[loop] // nil sends the helpers home
	helpers atomic.Int32
}

type loop struct {
	items           int64
	body            func(item int)
	taken, finished atomic.Int64
	pending         sync.WaitGroup
	fault           relay
}

const gangSpins = 1 << 19

// Each calls body for each item below n, on up to workers goroutines, and waits. As with Share, the
// caller does the items that no helper comes for, and a helper's panic reaches it.
func (g *Gang) Each(workers, n int, body func(item int)) {
	l := &loop{items: int64(n), body: body}
	l.pending.Add(n)
	g.current.Store(l)
	for int(g.helpers.Load()) < min(workers, n, Workers(0))-1 {
		g.helpers.Add(1)
		go g.help()
	}
	l.work()
	for spins := 0; spins < gangSpins && l.finished.Load() < l.items; spins++ {
		pause(spins)
	}
	l.pending.Wait()
	l.fault.raise()
}

// Dismiss ends the series.
func (g *Gang) Dismiss() { g.current.Store(nil) }

func (g *Gang) help() {
	defer g.helpers.Add(-1)
	var last *loop
	for spins := 0; spins < gangSpins; spins++ {
		l := g.current.Load()
		if l == nil {
			return
		}
		if l != last {
			l.work()
			last, spins = l, 0
		}
		pause(spins)
	}
}

// pause lets other goroutines have the core now and then.
func pause(spins int) {
	if spins%(1<<14) == 1<<14-1 {
		runtime.Gosched()
	}
}

func (l *loop) work() {
	for item := l.taken.Add(1) - 1; item < l.items; item = l.taken.Add(1) - 1 {
		l.do(int(item))
	}
}

func (l *loop) do(item int) {
	defer l.finished.Add(1)
	defer l.pending.Done()
	defer l.fault.catch()
	l.body(item)
}
