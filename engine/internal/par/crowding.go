package par

import "sync"

// crowding learns whether a helper is likely to have a core to itself. When it has not, each side of a
// pipe spends its turns waiting for the other, and one goroutine alone is faster. The evidence is how
// often pipes stall, so it needs no clock and counts every rival: other graphs, and other processes.
type crowding struct {
	mu      sync.Mutex
	strain  int // rises with each stall, and falls with each smooth pipe
	resting int // how many more pipes go without a helper
}

const (
	// A pipe also stalls on its own slow items, such as a compaction. One in nine may.
	stallStrain = 8
	maxStrain   = 3 * stallStrain
	rest        = 128
)

var machine crowding

func (c *crowding) mayShare() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.resting == 0 {
		return true
	}
	c.resting--
	return false
}

// note takes the outcome of a pipe that asked for a helper.
func (c *crowding) note(stalled bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !stalled {
		c.strain = max(0, c.strain-1)
	} else if c.strain += stallStrain; c.strain > maxStrain {
		c.strain, c.resting = maxStrain, rest
	}
}
