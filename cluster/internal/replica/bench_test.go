package replica

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// The benchmarks run all nodes in one process, with the default tuning. CPU
// time and memory are those of all nodes together.

func cpuTime() time.Duration {
	var u syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u) // cannot fail
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}

// timeWithCPU runs the timed part of a benchmark.
func timeWithCPU(b *testing.B, run func()) {
	b.ResetTimer()
	start := cpuTime()
	run()
	b.StopTimer()
	b.ReportMetric(float64(cpuTime()-start)/float64(b.N), "cpu-ns/op")
}

const benchEntryBytes = 384 << 10

// BenchmarkReplicate proposes as fast as the leader accepts, with snapshots and
// trimming. Its floor is one plain file, synced after each entry.
func BenchmarkReplicate(b *testing.B) {
	data := entry("e", benchEntryBytes)
	b.Run("file", func(b *testing.B) {
		f, err := os.Create(filepath.Join(b.TempDir(), "file"))
		if err != nil {
			b.Fatal(err)
		}
		defer f.Close()
		b.SetBytes(benchEntryBytes)
		timeWithCPU(b, func() {
			for range b.N {
				if _, err := f.Write(data); err != nil || f.Sync() != nil {
					b.Fatal("cannot write")
				}
			}
		})
	})
	for _, nodes := range []int{1, 3} {
		b.Run(fmt.Sprintf("nodes=%d", nodes), func(b *testing.B) {
			c := newCluster(b, nodes, Tuning{})
			r := c.leader().r()
			b.SetBytes(benchEntryBytes)
			b.ReportAllocs()
			timeWithCPU(b, func() {
				var last *Proposal[int]
				for range b.N {
					var err error
					last, err = r.Propose(c.ctx, data, last) // an election would break the chain
					c.must(err)
				}
				_, err := last.Wait(c.ctx)
				c.must(err)
				for _, n := range c.nodes {
					c.must(n.r().WaitApplied(c.ctx, last.Index()))
				}
			})
		})
	}
}

func benchmarkClients(b *testing.B, op func(*testCluster, *instance) error) {
	for _, clients := range []int{1, 64} {
		b.Run(fmt.Sprintf("clients=%d", clients), func(b *testing.B) {
			c := newCluster(b, 3, Tuning{})
			r := c.leader().r()
			timeWithCPU(b, func() {
				var wg sync.WaitGroup
				var begun atomic.Int64
				for range clients {
					wg.Go(func() {
						for begun.Add(1) <= int64(b.N) {
							if err := op(c, r); err != nil {
								b.Error(err)
								return
							}
						}
					})
				}
				wg.Wait()
			})
		})
	}
}

func BenchmarkReadBarrier(b *testing.B) {
	benchmarkClients(b, func(c *testCluster, r *instance) error { return r.ReadBarrier(c.ctx) })
}

func BenchmarkSmallWrite(b *testing.B) {
	data := entry("e", 100)
	benchmarkClients(b, func(c *testCluster, r *instance) error { _, err := r.Apply(c.ctx, data); return err })
}

// BenchmarkFailover times from a leader's end to the first read on another.
func BenchmarkFailover(b *testing.B) {
	c := newCluster(b, 3, Tuning{})
	var pauses []time.Duration
	for b.Loop() {
		c.write(1, 100)
		c.converge()
		old, start := c.leader(), time.Now()
		old.stop()
		c.leader()
		pauses = append(pauses, time.Since(start))
		old.start()
	}
	slices.Sort(pauses)
	b.ReportMetric(pauses[len(pauses)/2].Seconds(), "median-s")
	b.ReportMetric(pauses[len(pauses)-1].Seconds(), "worst-s")
}

// BenchmarkIdleGroups gives the cost to one node of 64 groups of three.
func BenchmarkIdleGroups(b *testing.B) {
	memory := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapInuse+m.StackInuse) / (1 << 20)
	}
	c := emptyCluster(b, Tuning{})
	ids := []string{c.addNode().id, c.addNode().id, c.addNode().id}
	before := memory()
	var replicas []*Replica[int]
	for group := range uint64(64) {
		for _, n := range c.nodes {
			cfg := n.config()
			cfg.Group, cfg.Dir = group, filepath.Join(n.dir, fmt.Sprint(group))
			c.must(Create(cfg, ids))
			r, err := Open(cfg, n.newLedger())
			c.must(err)
			b.Cleanup(func() { c.must(r.Close()) })
			replicas = append(replicas, r)
		}
	}
	for _, r := range replicas {
		c.eventually("the group serves", func() bool { return r.FollowerReadBarrier(c.ctx) == nil })
	}
	used, start := memory()-before, cpuTime()
	for b.Loop() {
		time.Sleep(time.Second)
	}
	b.ReportMetric(100*(cpuTime()-start).Seconds()/b.Elapsed().Seconds()/3, "%core/node")
	b.ReportMetric(used/3, "MiB/node")
}
