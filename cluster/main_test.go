package cluster

import (
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"
)

// stall is the longest that this process has lately been kept waiting, in nanoseconds.
var stall atomic.Int64

// electionTimeout is short on an idle machine, so that the tests are quick, and longer on a busy one,
// where heartbeats would come too late for any leader to last.
func electionTimeout() time.Duration {
	least := 200 * time.Millisecond
	if testing.Short() { // as under the race detector
		least *= 2
	}
	return min(max(least, 8*time.Duration(stall.Load())), 2*time.Second)
}

func watchStalls() {
	const period = 20 * time.Millisecond
	for {
		began := time.Now()
		time.Sleep(period)
		stall.Store(max(int64(time.Since(began)-period), stall.Load()*99/100))
	}
}

func TestMain(m *testing.M) {
	go watchStalls()
	goleak.VerifyTestMain(m, goleak.IgnoreCurrent())
}
