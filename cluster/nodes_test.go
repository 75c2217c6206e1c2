package cluster

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

func TestGrowReplaceAndShrinkUnderTraffic(t *testing.T) {
	t.Parallel()
	r := founded(t, 1, 5, 3)
	check := r.populate()
	r.create("busy", 2)
	stop := r.traffic("busy")

	for _, name := range numbered(5)[1:] {
		r.join(name, "n1")
	}
	r.settled()
	dry, err := r.node("n5").Rebalance(r.ctx, true)
	if r.must(err); len(dry.Replicas) != 6 || len(r.node("n5").Groups()) != 0 {
		t.Fatalf("the dry run plans %+v, and n5 has %d replicas", dry, len(r.node("n5").Groups()))
	}
	done, err := r.node("n5").Rebalance(r.ctx, false)
	if r.must(err); !reflect.DeepEqual(dry, done) {
		t.Errorf("planned %+v, did %+v", dry, done)
	}
	r.eventually(func() error {
		for _, name := range r.running() {
			if dirs, err := os.ReadDir(r.dirOf(name) + "/groups"); err != nil || len(dirs) != 1+3 {
				return fmt.Errorf("%s has %v (%w), want the catalog and three groups", name, dirs, err)
			}
		}
		return nil
	})

	r.kill("n2")
	r.join("n6", "n4")
	r.must(r.node("n6").RemoveNode(r.ctx, "n2"))
	r.verified()

	for _, name := range []string{"n1", "n5"} {
		leaving := r.node(name)
		r.must(leaving.RemoveNode(r.ctx, name))
		<-leaving.Done()
		wantError(t, leaving.Err(), ErrRemoved, "")
		r.kill(name)
	}
	stop()
	check()
	r.verified()
	for _, g := range r.settled().Groups {
		if !slices.Equal(g.Voters, []string{"n3", "n4", "n6"}) {
			t.Errorf("in the end: %+v", g)
		}
	}
}

func TestShrinkToOneNode(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 2, 3)
	check := r.populate()
	n := r.node("n3")
	wantError(t, n.RemoveNode(r.ctx, "n9"), catalog.ErrNotFound, "n9")
	r.kill("n1")
	wantError(t, n.RemoveNode(r.ctx, "n2"), catalog.ErrInvalid, "[n1] are down")
	r.must(n.RemoveNode(r.ctx, "n1"))
	r.must(n.RemoveNode(r.ctx, "n2"))
	r.kill("n2")
	wantError(t, n.RemoveNode(r.ctx, "n3"), catalog.ErrInvalid, "last one")
	check()
	r.verified()

	r.wipe("n1")
	r.join("n1", "n3")
	r.verified()
}

func TestAddedGroupTakesItsShareOfGraphs(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 1, 3)
	for i := range 6 {
		r.must(r.insert(r.create(fmt.Sprint("g", i), 0).Name, 1, i+1))
	}
	added, err := r.node("n2").AddGroup(r.ctx)
	if r.must(err); added.ID != 2 || len(added.Nodes) != 3 {
		t.Fatalf("added %+v", added)
	}
	_, err = r.node("n3").Rebalance(r.ctx, false)
	r.must(err)
	if groups := r.settled().Groups; groups[0].Graphs != 3 || groups[1].Graphs != 3 || groups[1].Usage.Vertices != 2*(1+2+3) {
		t.Errorf("the three smallest should have moved: %+v", groups)
	}
	if again, err := r.first().Rebalance(r.ctx, true); err != nil || len(again.Graphs)+len(again.Replicas) > 0 {
		t.Errorf("a second rebalance plans %+v (%v)", again, err)
	}
	r.verified()
}

func TestCleanStopHandsOver(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 3, 3)
	name := r.leaderOf(catalog.GroupID)
	n := r.take(name)
	defer n.server.Stop()
	n.handOver()
	for _, replica := range n.replicas.all() {
		if replica.IsLeader() {
			t.Errorf("%s still leads group %d", name, replica.group)
		}
	}
	r.must(n.Close())
	if !errors.Is(n.Err(), ErrClosed) {
		t.Errorf("after Close: %v", n.Err())
	}
	_, err := n.CreateGraph(r.ctx, NewGraph{Name: "g", Spec: testSpec()})
	wantError(t, err, ErrUnavailable, "")
}

// Scenario: a later release proposes an entry that this one does not know.
func TestUnknownEntryHaltsOneGroupAndStatusSaysSo(t *testing.T) {
	t.Parallel()
	r := founded(t, 1, 2, 3)
	r.populate()
	entry := fsm.Digest()[:2]
	entry[0]++
	entry = binary.LittleEndian.AppendUint32(entry, crc32.Checksum(entry, crc32.MakeTable(crc32.Castagnoli)))
	group, _ := r.first().Group(2)
	if _, err := group.Apply(r.ctx, entry); err == nil {
		t.Fatal("the entry was applied")
	}
	for range 2 {
		r.eventually(func() error {
			status, err := r.first().Status(r.ctx)
			if err != nil || !strings.Contains(fmt.Sprint(status.Groups[1].Faults), "upgrade") {
				return fmt.Errorf("status: %+v (%w)", status, err)
			}
			return nil
		})
		r.wantEdges("g1", 10)
		r.kill("n1")
		r.start("n1")
	}
}
