package deploy_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/internal/job"
)

// release is a tag of the test's own repository. Its hyphen must be spelt otherwise in a .deb.
const release = "1.2.3-rc1"

func TestPackages(t *testing.T) {
	onlyUnder(t, "test-packages")
	clone, dist := cloneRelease(t), t.TempDir()
	shell{t: t, dir: clone}.run("make", "dist", "DIST="+dist, "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH)

	t.Run("checksums", func(t *testing.T) { checkSums(t, dist) })
	t.Run("archive", func(t *testing.T) {
		sh, name := shell{t: t, dir: t.TempDir()}, fmt.Sprintf("spanwin-%s-%s-%s", release, runtime.GOOS, runtime.GOARCH)
		sh.run("tar", "-xzf", filepath.Join(dist, name+".tar.gz"))
		for _, file := range []string{"LICENSE", "docs/install.md", "samples/network.csv"} {
			readFile(t, filepath.Join(sh.dir, name, file))
		}
		runMainJob(t, filepath.Join(sh.dir, name))
	})
	t.Run("deb", func(t *testing.T) { testDeb(t, dist) })
	t.Run("make install", func(t *testing.T) {
		sh, root := shell{t: t, dir: clone}, t.TempDir()
		place, bin := []string{"DESTDIR=" + root, "PREFIX=/opt/span win"}, filepath.Join(root, "opt/span win/bin")
		sh.run("make", append(place, "install")...)
		runMainJob(t, bin)
		sh.run("make", append(place, "uninstall")...)
		testenv.Check(t, os.Remove(bin)) // it must be empty
	})
	t.Run("another module", func(t *testing.T) { testConsumer(t, clone) })
}

// cloneRelease commits the working tree to a new repository, tags it, and clones that by its URL.
func cloneRelease(t *testing.T) string {
	testenv.Program(t, "git")
	sh := shell{t: t, dir: t.TempDir(), env: []string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_CONFIG_NOSYSTEM=1"}}
	origin := filepath.Join(sh.dir, "origin.git")
	sh.run("git", "init", "--bare", origin)
	for _, args := range [][]string{{"add", "--all"}, {"commit", "--message", "Release"}, {"tag", "v" + release}} {
		common := []string{"-C", testenv.Root(t), "--git-dir", origin, "--work-tree", ".", "-c", "user.name=test", "-c", "user.email=test@localhost"}
		sh.run("git", append(common, args...)...)
	}
	sh.run("git", "clone", "file://"+origin, "clone")
	return filepath.Join(sh.dir, "clone")
}

func checkSums(t *testing.T, dist string) {
	files, err := filepath.Glob(filepath.Join(dist, "spanwin*"))
	testenv.Check(t, err)
	var want []string
	for _, file := range files {
		want = append(want, fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(readFile(t, file))), filepath.Base(file)))
	}
	got := slices.Sorted(strings.Lines(readFile(t, filepath.Join(dist, "SHA256SUMS"))))
	if slices.Sort(want); len(want) == 0 || !slices.Equal(got, want) {
		t.Errorf("SHA256SUMS holds %q, want %q", got, want)
	}
}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// newCluster returns a cluster of the programs in bin, with no nodes yet.
func newCluster(t *testing.T, bin string) *localcluster.Cluster {
	c, err := localcluster.New(localcluster.Config{Program: filepath.Join(bin, "spanwin-node"), Flags: []string{"--groups", "1"}})
	testenv.Check(t, err)
	t.Cleanup(func() { testenv.Check(t, c.Close()) })
	return c
}

func ctlOf(t *testing.T, bin string, addrs ...string) job.Ctl {
	sh := shell{t: t, dir: t.TempDir(), env: []string{"SPANWIN_ADDR=" + strings.Join(addrs, ","), "SPANWIN_TIMEOUT=" + patience.String()}}
	return func(stdin io.Reader, args ...string) string {
		t.Helper()
		return sh.pipe(stdin, filepath.Join(bin, "spanwin-ctl"), args...)
	}
}

// runMainJob gives three nodes a stream, kills their leader, and asks again.
func runMainJob(t *testing.T, bin string) {
	c := newCluster(t, bin)
	_, err := c.Found(patient(t), 3)
	testenv.Check(t, err)
	ctl, j := ctlOf(t, bin, c.Addrs()...), job.Generated(t)[1]
	j.RunWhole(t, ctl)

	var status struct {
		Nodes  []struct{ Version string }
		Groups []struct{ Leader string }
	}
	testenv.Eventually(t, "there is a leader", func() error {
		if job.Decode(t, ctl(nil, "status", "--output", "json"), &status); status.Groups[0].Leader == "" {
			return fmt.Errorf("the status is %+v", status)
		}
		return nil
	})
	if got := ctl(nil, "version"); !strings.Contains(got, " v"+release+" ") || status.Nodes[0].Version != "v"+release {
		t.Errorf("the releases are %q and %+v, want v%s", got, status.Nodes, release)
	}
	c.Node(status.Groups[0].Leader).Kill()
	j.Check(t, ctl, job.Points-1)
}

// testConsumer builds testdata/consumer as a module of its own, which takes Spanwin from the clone.
func testConsumer(t *testing.T, clone string) {
	const module = "github.com/spanwin/spanwin"
	sh := shell{t: t, dir: t.TempDir(), env: []string{"CGO_ENABLED=0", "GOWORK=off"}}
	testenv.Check(t, os.CopyFS(sh.dir, os.DirFS("testdata/consumer")))
	testenv.Check(t, os.WriteFile(filepath.Join(sh.dir, "go.sum"), []byte(readFile(t, filepath.Join(clone, "go.sum"))), 0o600))
	sh.run("go", "mod", "init", "example.com/consumer")
	sh.run("go", "mod", "edit", "-require", module+"@v"+release, "-replace", module+"="+clone)
	sh.run("go", "build", "-mod=mod", "-trimpath", "-o", "consumer", ".")

	c := newCluster(t, filepath.Join(clone, "bin", runtime.GOOS, runtime.GOARCH))
	_, err := c.Found(patient(t), 3)
	testenv.Check(t, err)
	j := job.Generated(t)[0]
	last := j.Points[job.Points-1]
	window := j.Settings[slices.Index(j.Settings, "--window")+1]
	got := sh.pipe(strings.NewReader(j.Rows(0, last.Edges)), filepath.Join(sh.dir, "consumer"), append([]string{window}, c.Addrs()...)...)
	if want := fmt.Sprintf("engine %[1]s\ncluster %[1]s\n", last.Answers["components"]); got != want {
		t.Errorf("the components and vertices are\n%swant\n%s", got, want)
	}
}
