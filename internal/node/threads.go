package node

import (
	"os"
	"runtime"
)

const spareThreads = 2

// allowSpareThreads lets Go run a few more threads than there are cores. The engine keeps every core
// busy for a whole batch, and Go reads the network only from an idle thread, or every 10 ms. With
// threads to spare, the kernel wakes one for each query, probe and heartbeat.
// A limit from the environment or from a control group is left as it is.
func allowSpareThreads() {
	if cores := runtime.NumCPU(); os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) == cores {
		runtime.GOMAXPROCS(cores + spareThreads)
	}
}
