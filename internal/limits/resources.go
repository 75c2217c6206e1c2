package limits

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// Shares of the memory budget. The room above refuseShare is for garbage, batches already admitted,
// snapshots and queries. The live heap is known only after a collection, so collectShare also bounds
// how far it can grow unseen.
const (
	resumeShare  = 0.55
	refuseShare  = 0.60
	collectShare = 0.80
)

const (
	minHostMemory = 128 << 20
	heapEvery     = 50 * time.Millisecond
	hostEvery     = 500 * time.Millisecond
	collectEvery  = 2 * time.Second
)

// Shortage says what a node lacks. The zero value is no shortage.
type Shortage struct {
	Resource string // "memory" or "disk"
	Detail   string
}

// Resources watches a node's memory and disk, so that writes stop while there is still room to
// serve queries, take snapshots and delete graphs.
type Resources struct {
	budget, minFreeDisk Bytes
	dir                 string
	log                 *slog.Logger

	shortage atomic.Pointer[Shortage]
	freeDisk atomic.Int64
	liveHeap atomic.Int64
	reserved reservations
}

// MemoryBudget returns the least of maxMemory (0 is none), GOMEMLIMIT, the control group's limit
// and the machine's memory.
func MemoryBudget(maxMemory Bytes) Bytes {
	if maxMemory == 0 {
		maxMemory = unlimited
	}
	return min(maxMemory, Bytes(min(startupMemoryLimit, cgroupMemory(os.DirFS("/")), physicalMemory())))
}

// startupMemoryLimit is GOMEMLIMIT, read before Watch replaces it.
var startupMemoryLimit = debug.SetMemoryLimit(-1)

// NewResources watches the heap against budget, and the file system of dir against minFreeDisk.
func NewResources(budget, minFreeDisk Bytes, dir string, log *slog.Logger) *Resources {
	r := &Resources{budget: budget, minFreeDisk: minFreeDisk, dir: dir, log: log}
	r.shortage.Store(&Shortage{})
	return r
}

// Shortage returns what the node lacked when it last looked.
func (r *Resources) Shortage() Shortage { return *r.shortage.Load() }

// Room returns how much one graph may grow by the batches now being admitted: half of what is left
// before the collector's limit, since a table that grows is held twice for a moment.
func (r *Resources) Room() Bytes { return max(r.share(collectShare)-Bytes(r.liveHeap.Load()), 0) / 2 }

// Budget returns the memory that the node means to stay within.
func (r *Resources) Budget() Bytes { return r.budget }

// FreeDisk returns the space left for the data directory.
func (r *Resources) FreeDisk() Bytes { return Bytes(r.freeDisk.Load()) }

// reading is one look at the node.
type reading struct {
	liveHeap, hostAvailable, freeDisk Bytes
}

// Watch sets the collector's limit from the budget, and keeps Shortage current until ctx ends.
func (r *Resources) Watch(ctx context.Context) {
	debug.SetMemoryLimit(int64(r.share(collectShare)))
	ticker := time.NewTicker(heapEvery)
	defer ticker.Stop()
	var now reading
	var hostRead, collected time.Time
	heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for {
		if time.Since(hostRead) >= hostEvery {
			now.hostAvailable, now.freeDisk = Bytes(memInfo(os.DirFS("/"), "MemAvailable")), freeDisk(r.dir)
			r.freeDisk.Store(int64(now.freeDisk))
			hostRead = time.Now()
		}
		// A node that takes no writes makes no garbage, and would not notice that graphs have shrunk.
		collect := (r.Shortage().Resource == "memory" || r.reserved.wantsCollection()) && time.Since(collected) >= collectEvery
		if collect {
			runtime.GC()
			collected = time.Now()
		}
		metrics.Read(heap)
		now.liveHeap = Bytes(heap[0].Value.Uint64())
		if r.update(now); collect {
			r.reserved.collected(collected)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

func (r *Resources) share(fraction float64) Bytes { return Bytes(float64(r.budget) * fraction) }

func (r *Resources) update(now reading) {
	r.liveHeap.Store(int64(now.liveHeap))
	was := r.Shortage()
	heapLimit := r.share(refuseShare)
	if was.Resource == "memory" {
		heapLimit = r.share(resumeShare)
	}
	var is Shortage
	switch {
	case now.liveHeap > heapLimit:
		is = Shortage{"memory", fmt.Sprintf("%v of its %v is in use, and writes resume below %v", now.liveHeap, r.budget, r.share(resumeShare))}
	case now.hostAvailable < minHostMemory:
		is = Shortage{"memory", fmt.Sprintf("its machine has %v available", now.hostAvailable)}
	case now.freeDisk < r.minFreeDisk:
		is = Shortage{"disk", fmt.Sprintf("%v is free, and --min-free-disk is %v", now.freeDisk, r.minFreeDisk)}
	}
	if is == was {
		return
	}
	r.shortage.Store(&is)
	switch is.Resource {
	case was.Resource:
	case "":
		r.log.Info("taking writes again")
	default:
		r.log.Warn("refusing writes", "short_of", is.Resource, "detail", is.Detail)
	}
}

// freeDisk counts a file system that cannot be measured as roomy: a real fault shows at the next write.
func freeDisk(dir string) Bytes {
	var stat unix.Statfs_t
	if err := unix.Statfs(dir, &stat); err != nil || stat.Blocks == 0 {
		return unlimited
	}
	return Bytes(stat.Bavail) * Bytes(stat.Bsize)
}
