package replica

import (
	"bytes"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func TestCreateOpenDestroy(t *testing.T) {
	c := emptyCluster(t, brisk)
	n := c.addNode()
	wantError(t, n.open(), fs.ErrNotExist)
	wantError(t, Create(n.config(), []string{"other"}), ErrMembership)
	wantError(t, Create(n.config(), []string{n.id, n.id}), ErrMembership)
	c.must(os.MkdirAll(filepath.Join(n.dir+scratchSuffix, "log.db"), 0o700)) // as a crash might leave
	c.must(Create(n.config(), []string{n.id}))
	wantError(t, Create(n.config(), []string{n.id}), fs.ErrExist)

	wrong := n.config()
	wrong.ID = "other"
	if _, err := Open(wrong, n.newLedger()); err == nil || !strings.Contains(err.Error(), `holds replica "n0"`) {
		t.Errorf("opening under another id gave %v", err)
	}
	n.start()
	if _, err := Inspect(n.dir); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("opening twice gave %v", err)
	}
	n.stop()
	for range 2 {
		c.must(Destroy(n.dir))
	}
	wantError(t, n.open(), fs.ErrNotExist)
}

func (n *testNode) file(pattern string) string {
	n.c.t.Helper()
	files, _ := filepath.Glob(filepath.Join(n.dir, pattern))
	if len(files) == 0 {
		n.c.t.Fatalf("no file matches %s", pattern)
	}
	return files[len(files)-1]
}

// scribble changes, in place, the first byte of each occurrence of text.
func scribble(path, text string) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = f.WriteAt(bytes.ReplaceAll(data, []byte(text), []byte("#"+text[1:])), 0)
	return err
}

func TestDamagedFilesAreRefused(t *testing.T) {
	cut := func(path string) error { return os.Truncate(path, 9000) }
	for _, tc := range []struct {
		name, file string
		damage     func(path string) error
	}{
		{"log missing", "log.db", os.Remove},
		{"log empty", "log.db", func(path string) error { return os.Truncate(path, 0) }},
		{"log cut", "log.db", cut},
		{"log changed", "log.db", func(path string) error { return scribble(path, "small") }},
		{"vote changed", "log.db", func(path string) error { return scribble(path, "vote_term") }},
		{"segment missing", "*.seg", os.Remove},
		{"segment cut", "*.seg", cut},
		{"segment changed", "*.seg", func(path string) error { return scribble(path, "large") }},
		{"snapshot missing", "snapshots/*", os.Remove},
		{"snapshot cut", "snapshots/*", cut},
		{"snapshot changed", "snapshots/*", func(path string) error { return scribble(path, "Names") }},
	} {
		t.Run(tc.name, func(t *testing.T) {
			c := newCluster(t, 1, brisk.snapshotEvery(100<<10))
			n := c.leader()
			c.write(3, 30<<10)
			c.must(n.r().Snapshot(c.ctx))
			for name, size := range map[string]int{"small": 10, "large": 30 << 10} {
				_, err := n.r().Apply(c.ctx, entry(name, size))
				c.must(err)
			}
			n.stop()
			c.must(tc.damage(n.file(tc.file)))
			err := n.open()
			wantHalt(t, err, ErrDamaged)
			if !strings.Contains(err.Error(), n.dir) || !strings.Contains(err.Error(), "replace this replica") {
				t.Errorf("the error does not say where, and what to do: %v", err)
			}
		})
	}
}

func TestDamageFoundWhileRunningHalts(t *testing.T) {
	c := newCluster(t, 1, brisk)
	leader := c.leader()
	_, err := leader.r().Apply(c.ctx, entry("large", 30<<10))
	c.must(err)
	c.must(scribble(leader.file("*.seg"), "large"))
	leader.r().log.Uncache(leader.r().log.Last() + 1)

	learner := c.addNode()
	c.must(Create(learner.config(), nil))
	learner.start()
	_ = leader.r().AddLearner(c.ctx, learner.id) // the halt may come first
	c.halted(leader, ErrDamaged)
	if last := learner.r().Status().LastIndex; last != 0 {
		t.Errorf("the learner was sent entries up to %d", last)
	}
}

func TestLeaderReplacesItsDamagedSnapshot(t *testing.T) {
	for name, damage := range map[string]func(string) error{
		"missing": os.Remove,
		"cut":     func(path string) error { return os.Truncate(path, 9000) },
		"changed": func(path string) error { return scribble(path, "Names") },
	} {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 1, brisk.snapshotEvery(100<<10))
			leader := c.leader()
			c.write(3, 30<<10)
			c.must(leader.r().Snapshot(c.ctx))
			c.must(damage(leader.file("snapshots/*")))
			c.join()
			c.converge()
		})
	}
}

func TestRecoverFromLostMajority(t *testing.T) {
	c := newCluster(t, 3, brisk.snapshotEvery(8<<10))
	c.write(25, 100)
	want := c.converge()
	for _, n := range c.nodes {
		n.stop()
	}
	stored, err := Inspect(c.nodes[1].dir)
	c.must(err)
	if stored.ID != "n1" || stored.Group != 1 || len(stored.Members) != 3 || stored.LastIndex < 27 || stored.LastTerm < 2 {
		t.Errorf("inspected %+v", stored)
	}

	heir := c.addNode()
	heir.dir = c.nodes[1].dir
	for range 2 {
		c.must(Recover(heir.config(), heir.newLedger(), []string{heir.id}))
	}
	heir.start()
	c.nodes[0].start() // a former member that returns must do no harm
	if got := c.converge(heir); got.Sum != want.Sum || !slices.Equal(got.Names, want.Names) {
		t.Fatalf("recovered %v, want %v", got, want)
	}
	n := c.join()
	c.onLeader(func(r *instance) error { return r.Promote(c.ctx, n.id) }, heir, n)
	c.write(1, 10, heir, n)
	c.converge(heir, n)
}

func TestRecoverRefusesWhatItCannotApply(t *testing.T) {
	c := newCluster(t, 1, brisk)
	n := c.leader()
	_, err := n.r().Apply(c.ctx, entry("v2", 1))
	c.must(err)
	n.stop()
	n.outdated.Store(true)
	wantHalt(t, Recover(n.config(), n.newLedger(), []string{n.id}), ErrStateMachine, errLaterFormat)
	n.outdated.Store(false)
	n.start()
	if names := c.converge().Names; !slices.Equal(names, []string{"v2"}) {
		t.Errorf("applied %v", names)
	}
}
