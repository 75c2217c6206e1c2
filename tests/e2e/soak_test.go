package e2e_test

import (
	"flag"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/spanwin/spanwin/internal/testenv"
)

var soakEdges = flag.Uint64("soak.edges", 0, "how many edges TestSoak ingests")

const (
	soakVertices = 1 << 18
	soakStages   = 10
	// soakSlack is how much the later half may exceed the earlier. All three figures rise and fall
	// with the cycle of snapshots; one that grew with the edges would double.
	soakSlack = 1.5
)

// TestSoak is `make soak`. The client always outruns the cluster, so a queue without a bound would
// show as memory. After each stage one follower is restarted; the other nodes run throughout.
func TestSoak(t *testing.T) {
	if *soakEdges == 0 || runtime.GOOS != "linux" {
		t.Skip("this is a long run, for Linux: see make soak")
	}
	c := startCluster(t, 3, "--groups", "1", "--snapshot-bytes", "16777216")
	f := c.newFlood(1, soakVertices)
	restarted := c.Nodes()[0]
	if restarted == c.leader(1) {
		restarted = c.Nodes()[1]
	}

	var memory, disk, restart []float64
	for stage := range uint64(soakStages) {
		var peakMemory, peakDisk int64
		var sampled time.Time
		testenv.Check(t, f.run(t.Context(), func() bool {
			if time.Since(sampled) > 100*time.Millisecond {
				sampled = time.Now()
				for _, n := range c.Nodes() {
					usage, err := n.Process().Usage()
					testenv.Check(t, err)
					peakMemory, peakDisk = max(peakMemory, usage.Memory), max(peakDisk, bytesUnder(n.DataDir))
				}
			}
			return f.sent < *soakEdges*(stage+1)/soakStages
		}))

		// Processor time, since a busy machine stretches the other kind.
		c.verify()
		began := time.Now()
		c.restart(restarted)
		c.verify()
		usage, err := restarted.Process().Usage()
		testenv.Check(t, err)
		t.Logf("edges=%d memory=%dMiB disk=%dMiB restart=%.2fs restart-cpu=%.2fs",
			f.sent, peakMemory>>20, peakDisk>>20, time.Since(began).Seconds(), usage.CPU.Seconds())
		memory, disk, restart = append(memory, float64(peakMemory)), append(disk, float64(peakDisk)), append(restart, usage.CPU.Seconds())
	}
	for name, stages := range map[string][]float64{"memory": memory, "disk use": disk, "restart time": restart} {
		growth := slices.Max(stages[soakStages/2:]) / slices.Max(stages[:soakStages/2])
		t.Logf("peak %s in the second half is %.2f times that in the first", name, growth)
		if growth > soakSlack {
			t.Errorf("%s has not levelled off", name)
		}
	}
}

func bytesUnder(dir string) (total int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil // files come and go meanwhile
	})
	return total
}
