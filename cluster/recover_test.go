package cluster

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/fsm/catalog"
)

func (r *rig) groupDir(node, group string) string {
	return filepath.Join(r.dirOf(node), "groups", group)
}

// scramble overwrites the start of every file in a directory.
func (r *rig) scramble(dir string) {
	r.must(filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return os.WriteFile(path, []byte(strings.Repeat("rubbish", 5000)), 0o600)
	}))
}

func (r *rig) recoverNode(name string, o RecoverOptions) string {
	r.t.Helper()
	var out strings.Builder
	o.DataDir = r.dirOf(name)
	r.must(Recover(o, &out))
	return out.String()
}

func (r *rig) recovered() {
	r.t.Helper()
	r.eventually(func() error {
		for _, name := range r.running() {
			if r.node(name).dir.Identity().Recovery != nil {
				return errors.New(name + " has not finished its recovery")
			}
		}
		return nil
	})
	r.verified()
}

func TestDamagedReplicasAreRebuiltFromPeers(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 2, 3)
	check := r.populate()
	r.kill("n2")
	r.scramble(r.groupDir("n2", "0"))
	r.scramble(r.groupDir("n2", "1"))
	r.must(os.RemoveAll(r.groupDir("n2", "2")))
	r.start("n2")
	r.verified()
	for _, replica := range r.node("n2").replicas.all() {
		if replica.id.generation == 0 {
			t.Errorf("group %d kept the id of the replica that it lost", replica.group)
		}
	}
	r.kill("n1")
	check()
}

func TestDamagedOnlyReplicaStopsTheNodeUntilItIsDiscarded(t *testing.T) {
	t.Parallel()
	r := founded(t, 1, 2, 3)
	r.populate()
	r.kill("n1")
	r.scramble(r.groupDir("n1", "2"))
	wantError(t, r.tryStart("n1", nil), nil, "--discard 2")
	r.recoverNode("n1", RecoverOptions{Discard: []uint{2}})
	r.start("n1")
	r.recovered()
	r.wantEdges("g1", 10)
	_, err := r.accepted("g2")
	wantError(t, err, catalog.ErrNotFound, "")
	r.create("g2", 2)
}

func TestRecoveryFromOneNodeOfThree(t *testing.T) {
	t.Parallel()
	r := founded(t, 3, 2, 3)
	check := r.populate()
	r.verified()
	wantError(t, Recover(RecoverOptions{DataDir: r.dirOf("n3"), Lost: []string{"n1"}}, io.Discard), nil, "another node is using it")
	r.kill("n1", "n2", "n3")
	for words, o := range map[string]RecoverOptions{
		"--lost":          {DataDir: r.dirOf("n3")},
		"knows no node":   {DataDir: r.dirOf("n3"), Lost: []string{"n7"}},
		"this very node":  {DataDir: r.dirOf("n3"), Lost: []string{"n3"}},
		"can be read":     {DataDir: r.dirOf("n3"), Discard: []uint{1}},
		"not the id":      {DataDir: r.dirOf("n3"), Discard: []uint{0}},
		"is not a node's": {DataDir: r.dirOf("n7"), Lost: []string{"n1"}},
	} {
		wantError(t, Recover(o, io.Discard), ErrConfig, words)
	}
	if out := r.recoverNode("n3", RecoverOptions{Lost: []string{"n1"}, DryRun: true}); strings.Count(out, "has a majority") != 3 {
		t.Errorf("with one node lost:\n%s", out)
	}
	for _, dryRun := range []bool{true, false} {
		if out := r.recoverNode("n3", RecoverOptions{Lost: []string{"n1", "n2"}, DryRun: dryRun}); strings.Count(out, "has no majority") != 3 {
			t.Errorf("with two nodes lost:\n%s", out)
		}
	}
	r.start("n3")
	r.recovered()
	check()

	// A lost node that turns up after all is sent away.
	if err := r.tryStart("n1", func(c *Config) { c.Join = r.node("n3").Self().Addr }); err == nil {
		<-r.node("n1").Done()
		r.kill("n1")
	}
	wantError(t, r.tryStart("n1", nil), ErrRemoved, "")
	for _, name := range []string{"n1", "n2"} {
		r.wipe(name)
		r.join(name, "n3")
	}
	r.verified()
	r.kill("n3")
	check()
}

func TestRecoveryOnSeveralNodesKeepsTheFullestLog(t *testing.T) {
	t.Parallel()
	r := founded(t, 5, 1, 5)
	r.create("g", 0)
	r.verified()
	r.kill("n5")
	r.must(r.insert("g", 1, 10))
	r.eventually(func() error {
		if r.node("n4").Groups()[0].Machine.Usages()["default"].Vertices == 0 {
			return errors.New("n4 does not have the write yet")
		}
		return nil
	})
	r.kill(r.running()...)
	for _, name := range []string{"n4", "n5"} {
		r.recoverNode(name, RecoverOptions{Lost: numbered(3)})
	}
	r.start("n5")
	r.join("n4", "n5")
	r.recovered()
	r.wantEdges("g", 10)
}

// Groups 4 and 5 are on n4 and n5 alone, whose copies of the catalog are made to miss some changes.
func TestRecoveredCatalogLearnsWhatItForgot(t *testing.T) {
	t.Parallel()
	r := founded(t, 5, 5, 1)
	for _, name := range []string{"moved", "deleted"} {
		r.must(r.insert(r.create(name, 4).Name, 1, 10))
	}
	r.verified()
	survivors := []string{"n4", "n5"}
	r.kill(survivors...)
	for _, name := range survivors {
		r.must(os.CopyFS(r.dirOf(name+".catalog"), os.DirFS(r.groupDir(name, "0"))))
	}
	r.start(survivors...)
	_, err := r.first().MoveGraph(r.ctx, "moved", 5)
	r.must(errors.Join(err, r.first().DeleteGraph(r.ctx, "deleted", 0), r.first().CreateTenant(r.ctx, catalog.Tenant{Name: "t"})))
	created := r.create("t/created", 5)
	r.must(errors.Join(r.insert("t/created", 1, 7), r.insert("moved", 2, 10)))
	r.kill(r.running()...)
	for _, name := range survivors {
		r.must(errors.Join(os.RemoveAll(r.groupDir(name, "0")), os.Rename(r.dirOf(name+".catalog"), r.groupDir(name, "0"))))
	}

	r.recoverNode("n4", RecoverOptions{Lost: numbered(3), Discard: []uint{1, 2, 3}})
	r.recoverNode("n5", RecoverOptions{Lost: numbered(3)})
	r.startTogether(survivors...)
	r.recovered()
	r.wantEdges("moved", 20)
	r.wantEdges("t/created", 7)
	if again := r.create("deleted", 4); again.ID <= created.ID {
		t.Errorf("id %d comes after id %d", again.ID, created.ID)
	}
}
