package e2e_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
)

// awaitReplicas waits until the data groups have three voters each, and the nodes so many votes.
func (c *cluster) awaitReplicas(least, most int) {
	c.t.Helper()
	c.awaitStatus("the replicas are in place", func(s *api.StatusResponse) bool {
		var voters []string
		for _, g := range s.Groups {
			if voters = append(voters, g.Replicas...); len(g.Replicas) != 3 || g.Leader == "" {
				return false
			}
		}
		return !slices.ContainsFunc(s.Nodes, func(n *api.NodeStatus) bool {
			votes := len(slices.DeleteFunc(slices.Clone(voters), func(name string) bool { return name != n.Name }))
			return votes < least || votes > most
		})
	})
}

func TestGrowToFiveReplaceOneAndShrinkToThreeUnderLoad(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 1, "--groups", "4")
	l := startLoad(t, c.track(1, 1, 2, 3, 4)...)
	for range 4 {
		c.join()
		l.progress()
	}
	c.ctl("group", "add")
	c.awaitReplicas(0, 5)
	if plan := c.ctl("rebalance", "--dry-run"); !strings.Contains(plan, "replica") || !strings.Contains(plan, "tracked") {
		t.Errorf("the plan should move replicas and a graph:\n%s", plan)
	}
	c.ctl("rebalance")
	c.awaitReplicas(3, 3)
	l.progress()

	c.Node("n2").Kill()
	l.progress()
	c.join()
	c.ctl("node", "remove", "n2")
	c.awaitReplicas(3, 3)
	l.progress()

	for _, name := range []string{"n1", "n4"} {
		c.ctl("node", "remove", name)
		if code, err := c.Node(name).Process().Wait(patient(t)); code != 0 || err != nil {
			t.Errorf("the removed node %s: exit code %d, %v", name, code, err)
		}
		l.progress()
	}
	c.awaitReplicas(5, 5)
	l.stop()
	if c.verify(); len(c.healthy().Nodes) != 3 {
		t.Errorf("in the end: %v", c.healthy())
	}
}

func TestAllNodesReturnOnNewAddressesAndOneIsWiped(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, "--groups", "2")
	graphs, id := c.track(1, 2), c.healthy().ClusterId
	startLoad(t, graphs...).stop()
	for _, n := range c.Nodes() {
		n.Kill()
		testenv.Check(t, n.Readdress())
	}
	testenv.Check(t, localcluster.StartTogether(patient(t), c.Nodes()...))
	c.client = c.connect(client.Config{})
	for _, g := range graphs {
		g.Graph = c.client.Graph(g.Name())
	}
	l := startLoad(t, graphs...)
	l.progress()

	testenv.Check(t, c.Node("n1").Wipe())
	c.restart(c.Node("n1"))
	c.verify()
	c.awaitReplicas(2, 2)
	c.awaitStatus("n1 votes in the catalog again", func(s *api.StatusResponse) bool { return len(s.Catalog.Replicas) == 3 })
	testenv.Check(t, c.Node("n2").Process().Stop(patient(t)))
	l.stop()
	c.awaitStatus("it is the same cluster", func(s *api.StatusResponse) bool { return s.ClusterId == id })
}

func TestRecoveryFromALostMajority(t *testing.T) {
	t.Parallel()
	c := startCluster(t, 3, "--groups", "2")
	graphs := c.track(1, 2)
	startLoad(t, graphs...).stop()
	c.verify() // so n3 has every write
	survivor := c.Node("n3")
	testenv.Check(t, c.Node("n1").Wipe())
	testenv.Check(t, c.Node("n2").Wipe())
	survivor.Kill()

	if result := c.run(nil, c.programs.Node, "recover", "--data", survivor.DataDir, "--lost", "n1,n2"); result.Code != 0 {
		t.Fatalf("recover: %+v", result)
	}
	c.restart(survivor)
	testenv.Check(t, survivor.WaitLog(patient(t), "the recovery is finished"))
	l := startLoad(t, graphs...)
	c.restart(c.Node("n1"), c.Node("n2"))
	c.awaitReplicas(2, 2)
	l.stop()
	c.verify()
}
