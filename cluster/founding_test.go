package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/fsm/catalog"
)

func TestNoSettingsGiveAOneNodeClusterWithPrivateFiles(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	r.must(r.tryStart("n1", func(c *Config) { c.Name = "" }))
	<-r.first().Ready()
	if status := r.settled(); len(status.Groups) != defaultGroups || status.Nodes[0].Name != "n1" {
		t.Fatalf("status: %+v", status)
	}
	check := r.populate()
	wantError(t, r.tryStart("n1", nil), nil, "another node is using it")
	r.kill("n1")
	wantError(t, r.tryStart("n1", func(c *Config) { c.Name = "n2" }), ErrConfig, `data of node "n1"`)
	r.start("n1")
	check()
	r.verified()
	r.kill("n1")
	r.must(filepath.WalkDir(r.dirOf("n1"), func(path string, entry fs.DirEntry, err error) error {
		r.must(err)
		info, err := entry.Info()
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestFiveFoundersShareReplicasAndLeaders(t *testing.T) {
	t.Parallel()
	r := founded(t, 5, 10, 3)
	for _, name := range r.running() {
		if got := len(r.node(name).Groups()); got != 6 {
			t.Errorf("%s has %d of the 30 replicas", name, got)
		}
	}
	r.eventually(func() error {
		leads := r.first().countLeads()
		for _, name := range r.running() {
			if leads[name] < 1 || leads[name] > 3 {
				return fmt.Errorf("leaders are uneven: %v", leads)
			}
		}
		return nil
	})
}

// Scenario: all nodes restart on new addresses.
func TestAllNodesReturnOnNewAddresses(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 2, 3)
	r.join("n4", "n2")
	check := r.populate()
	r.settled()

	r.kill(r.running()...)
	r.startTogether("n1", "n2", "n3")
	r.join("n4", "n3")
	check()
	r.settled()

	// A chain of introductions is enough.
	r.kill(r.running()...)
	r.start("n4")
	r.join("n3", "n4")
	r.join("n2", "n3")
	r.join("n1", "n2")
	check()
	r.verified()
}

func TestWipedFounderReturnsAsANewcomer(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 2, 3)
	check, cluster := r.populate(), r.first().clusterID()
	r.kill("n1")
	r.wipe("n1")
	listeners, peers := r.reserve("n1")
	peers += ",n2=" + r.node("n2").Self().Addr + ",n3=" + r.node("n3").Self().Addr
	r.must(r.launch(r.ctx, "n1", listeners[0], func(c *Config) { c.Peers = peers }))
	r.verified()
	if got := r.node("n1").clusterID(); got != cluster {
		t.Fatalf("n1 is in cluster %s, want %s", got, cluster)
	}
	r.kill("n2")
	check()
}

// Only n1 and n2 have a write. Were the wiped n2 to vote for n3, the write would be lost.
func TestWipedNodeLendsNoVote(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 1, 3)
	r.create("g", 0)
	r.kill("n3")
	r.must(r.insert("g", 1, 10))
	r.kill("n1", "n2")
	r.wipe("n2")
	r.start("n3")
	joined := make(chan error)
	go func() { joined <- r.tryStart("n2", func(c *Config) { c.Join = r.node("n3").Self().Addr }) }()
	sleep(r.ctx, 6*r.base.ElectionTimeout)
	if leader, ok := r.node("n3").Leader(1); ok {
		t.Errorf("%s leads, with no majority of the true replicas", leader.Name)
	}
	r.join("n1", "n3")
	r.must(<-joined)
	r.wantEdges("g", 10)
	r.verified()
}

func TestWipedMajorityFoundsNoRival(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	listeners, peers := r.reserve("n1", "n2", "n3")
	defer listeners[2].Close() // n3, which may have a cluster, does not answer
	ctx, cancel := context.WithTimeout(r.ctx, 2*time.Second)
	defer cancel()
	errs := make(chan error)
	for i, name := range []string{"n1", "n2"} {
		go func() { errs <- r.launch(ctx, name, listeners[i], func(c *Config) { c.Peers = peers }) }()
	}
	for range 2 {
		wantError(t, <-errs, context.DeadlineExceeded, "n3 at "+listeners[2].Addr().String())
	}
}

func TestWipedFirstNodeIsCalledBack(t *testing.T) {
	t.Parallel()
	r := founded(t, 1, 1, 3)
	r.join("n2", "n1")
	r.join("n3", "n1")
	check := r.populate()
	r.settled()
	addr, cluster := r.first().Self().Addr, r.first().clusterID()
	r.kill("n1")
	r.wipe("n1")
	// The longer timeout gives the others time to call, on a busy machine.
	r.must(r.launch(r.ctx, "n1", r.listen(addr), func(c *Config) { c.ElectionTimeout = 4 * time.Second }))
	if got := r.node("n1").clusterID(); got != cluster {
		t.Fatalf("n1 founded cluster %s beside %s", got, cluster)
	}
	check()
}

func TestNodeOfAnotherClusterIsRefused(t *testing.T) {
	t.Parallel()
	ours, theirs := founded(t, 1, 1, 3), founded(t, 2, 1, 3)
	theirs.kill("n2")
	err := theirs.tryStart("n2", func(c *Config) { c.Join, c.ElectionTimeout = ours.first().Self().Addr, testDeadline })
	wantError(t, err, nil, "belongs to another cluster")
	if status := ours.settled(); len(status.Nodes) != 1 || ours.first().peers.Address("n2") != nil {
		t.Fatalf("the stranger was taken in: %+v", status)
	}
}

func TestNameOfARunningNodeIsRefusedAndAReplacedNodeStops(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 1, 3)
	twin := func(c *Config) { c.DataDir, c.Join = r.dirOf("twin"), r.node("n1").Self().Addr }
	wantError(t, r.tryStart("n3", twin), catalog.ErrExists, `"n3" is running`)

	r.kill("n3")
	r.must(r.tryStart("n3", twin))
	r.settled()
	r.kill("n3")
	if err := r.tryStart("n3", nil); err == nil {
		<-r.node("n3").Done()
		wantError(t, r.node("n3").Err(), ErrRemoved, "")
		r.kill("n3")
	}
	wantError(t, r.tryStart("n3", nil), ErrRemoved, "empty its data directory")
}

func TestFoundersMustAgree(t *testing.T) {
	t.Parallel()
	r := newRig(t, Config{})
	listeners, peers := r.reserve("n1", "n2")
	ctx, cancel := context.WithCancel(r.ctx)
	errs := make(chan error)
	for i, name := range []string{"n1", "n2"} {
		go func() { errs <- r.launch(ctx, name, listeners[i], func(c *Config) { c.Peers, c.Groups = peers, i+1 }) }()
	}
	wantError(t, <-errs, ErrConfig, "must have the same settings")
	cancel()
	if <-errs == nil {
		t.Error("a node started alone")
	}
}

func TestBadSettings(t *testing.T) {
	t.Parallel()
	for words, c := range map[string]Config{
		"not both":           {Peers: "a=h:1", Join: "h:2"},
		"NAME=HOST:PORT":     {Peers: "h:1"},
		"is not HOST:PORT":   {Peers: "a=h"},
		"repeats":            {Peers: "a=h:1,b=h:1"},
		"names no host":      {Join: "0.0.0.0:7420"},
		"which of --peers":   {Name: "c", Peers: "a=h:1,b=h:2"},
		"not a valid node":   {Name: "../x"},
		"--groups must":      {Groups: catalog.MaxGroups + 1},
		"--replicas must":    {Replicas: -1},
		"--election-timeout": {ElectionTimeout: 1},
		"--advertise":        {Advertise: "h:99999"},
	} {
		c.DataDir, c.Listen = t.TempDir(), "127.0.0.1:1"
		_, err := Open(c)
		wantError(t, err, ErrConfig, words)
	}
}

func TestAdvertisedAddress(t *testing.T) {
	t.Parallel()
	host, err := os.Hostname()
	if err != nil {
		t.Fatal(err)
	}
	for want, c := range map[string]Config{
		"10.0.0.1:1": {Listen: "10.0.0.1:1"},
		"proxy:9":    {Listen: "10.0.0.1:1", Advertise: "proxy:9", Peers: "a=h:1"},
		"h:1":        {Listen: "10.0.0.1:1", Peers: "a=h:1"},
		"h:2":        {Listen: "[::]:1", Peers: "a=h:2"},
		"10.0.0.1:3": {Listen: "10.0.0.1:3", Peers: "a=h:1"},
		host + ":4":  {Listen: "0.0.0.0:4"},
	} {
		s, err := c.resolve()
		got, err2 := s.advertised("a")
		if err = errors.Join(err, err2); err != nil || !strings.EqualFold(got, want) {
			t.Errorf("%+v advertises %q (%v), want %q", c, got, err, want)
		}
	}
}
