package cluster

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"
)

var churnSeeds = flag.Uint64("churn-seeds", 1, "how many seeds TestChurn runs")

// churn starts operations without waiting for them, and strikes one node while they are under way.
type churn struct {
	*rig
	random *rand.Rand
	joined int
}

func TestChurn(t *testing.T) {
	t.Parallel()
	for seed := range *churnSeeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			t.Parallel()
			c := &churn{rig: founded(t, 4, 3, 3), random: rand.New(rand.NewPCG(seed, 0)), joined: 4}
			check := c.populate()
			c.create("busy", 0)
			stop := c.traffic("busy")
			for range 6 {
				c.round()
			}
			stop()
			check()
			c.verified()
		})
	}
}

func (c *churn) pick(but ...string) string {
	names := slices.DeleteFunc(c.running(), func(name string) bool { return slices.Contains(but, name) })
	return names[c.random.IntN(len(names))]
}

// abandon leaves an operation to the cluster after a moment, wherever it has got to.
func (c *churn) abandon(begin func(context.Context, *Node)) {
	ctx, cancel := context.WithTimeout(c.ctx, time.Duration(c.random.IntN(60))*time.Millisecond)
	defer cancel()
	begin(ctx, c.node(c.pick()))
}

func (c *churn) round() {
	leaving := ""
	if len(c.running()) > 4 && c.random.IntN(2) == 0 {
		leaving = c.pick()
		c.eventually(func() error {
			c.abandon(func(ctx context.Context, n *Node) { _ = n.RemoveNode(ctx, leaving) })
			if node, listed := c.node(c.pick(leaving)).Catalog().Topology().Node(leaving); listed && !node.Leaving {
				return fmt.Errorf("%s is not leaving", leaving)
			}
			return nil
		})
	} else if len(c.running()) < 6 {
		c.joined++
		c.join(fmt.Sprint("n", c.joined), c.pick())
	}
	c.abandon(func(ctx context.Context, n *Node) { _, _ = n.Rebalance(ctx, false) })
	c.abandon(func(ctx context.Context, n *Node) { _, _ = n.MoveGraph(ctx, "busy", 1+c.random.Uint64N(3)) })

	victim := c.pick(leaving)
	c.kill(victim)
	switch c.random.IntN(3) {
	case 0:
		c.wipe(victim)
	case 1:
		c.must(os.RemoveAll(c.groupDir(victim, fmt.Sprint(c.random.IntN(4)))))
	}
	c.join(victim, c.pick(leaving))
	if leaving != "" {
		c.eventually(func() error {
			if c.node(leaving).Err() == nil {
				return fmt.Errorf("%s is still a member", leaving)
			}
			return nil
		})
		c.kill(leaving)
	}
	c.settled()
}
