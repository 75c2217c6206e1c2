package deploy_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/internal/job"
)

const (
	unitPath   = "/usr/lib/systemd/system/spanwin.service"
	configPath = "/etc/spanwin/spanwin.env"
	dataPath   = "/var/lib/spanwin"
)

// testDeb unpacks the package, and never installs it.
func testDeb(t *testing.T, dist string) {
	if testenv.Program(t, "dpkg-deb"); runtime.GOOS != "linux" {
		t.Skip("skipped: the .deb is for Linux")
	}
	root := t.TempDir()
	sh := shell{t: t, dir: root}
	deb := filepath.Join(dist, fmt.Sprintf("spanwin_%s_%s.deb", strings.ReplaceAll(release, "-", "~"), runtime.GOARCH))
	sh.run("dpkg-deb", "--raw-extract", deb, root)
	for line := range strings.Lines(sh.run("dpkg-deb", "--contents", deb)) {
		fields := strings.Fields(line)
		if !slices.Contains([]string{"drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--"}, fields[0]) || fields[1] != "root/root" || strings.HasPrefix(fields[5], "./var") {
			t.Errorf("the package holds %s", line)
		}
	}
	sh.run("md5sum", "--check", "DEBIAN/md5sums")
	if got := readFile(t, root+"/DEBIAN/conffiles"); got != configPath+"\n" {
		t.Errorf("an upgrade would keep %q", got)
	}

	t.Run("main job", func(t *testing.T) { runMainJob(t, root+"/usr/bin") })
	t.Run("settings", func(t *testing.T) { checkSettings(t, root) })
	t.Run("service", func(t *testing.T) { runService(t, root) })
	t.Run("unit", func(t *testing.T) { analyzeUnit(t, root) })
	t.Run("scripts", func(t *testing.T) { checkScripts(t, root) })
}

// checkSettings finds a flag for each variable that the settings file suggests.
func checkSettings(t *testing.T, root string) {
	help := shell{t: t}.run(root+"/usr/bin/spanwin-node", "--help")
	variables := regexp.MustCompile(`SPANWIN_(\w+)=`).FindAllStringSubmatch(readFile(t, root+configPath), -1)
	if len(variables) == 0 {
		t.Error("the file suggests no settings")
	}
	for _, match := range variables {
		if flag := "  --" + strings.ToLower(strings.ReplaceAll(match[1], "_", "-")) + " "; !strings.Contains(help, flag) {
			t.Errorf("%s has no flag", match[0])
		}
	}
}

// runService starts the node as the unit says to, under root and on a free port, and stops it as systemd would.
func runService(t *testing.T, root string) {
	unit := map[string]string{}
	for line := range strings.Lines(readFile(t, root+unitPath)) {
		key, value, _ := strings.Cut(strings.TrimSpace(line), "=")
		unit[key] = value
	}
	variable, data, _ := strings.Cut(unit["Environment"], "=")
	if unit["User"] != "spanwin" || unit["EnvironmentFile"] != configPath || data != dataPath || data != "/var/lib/"+unit["StateDirectory"] {
		t.Fatalf("the unit disagrees with the package: %v", unit)
	}
	c := newCluster(t, root+"/usr/bin")
	addr, err := c.FreeAddr()
	testenv.Check(t, err)
	args := []string{variable + "=" + c.Dir + data, "SPANWIN_LISTEN=" + addr, "SPANWIN_HTTP=127.0.0.1:0"}
	node, err := c.Run("service", "env", append(args, strings.Fields(root+unit["ExecStart"])...)...)
	testenv.Check(t, err)
	job.Generated(t)[0].RunWhole(t, ctlOf(t, root+"/usr/bin", addr))
	testenv.Check(t, node.Stop(patient(t)))
	readFile(t, filepath.Join(c.Dir, data, "node.json"))
}

func analyzeUnit(t *testing.T, root string) {
	analyze, sh := testenv.Program(t, "systemd-analyze"), shell{t: t, dir: t.TempDir()}
	unit := filepath.Join(sh.dir, "spanwin.service")
	testenv.Check(t, os.WriteFile(unit, []byte(strings.Replace(readFile(t, root+unitPath), "ExecStart=", "ExecStart="+root, 1)), 0o644))
	// An unknown setting is only a warning.
	if result := sh.try(nil, analyze, "verify", "--man=no", unit); result.Code != 0 || strings.Contains(result.Stderr, "spanwin") {
		t.Errorf("systemd-analyze verify: %+v", result)
	}
	sh.run(analyze, "security", "--offline=true", "--threshold=20", unit) // an exposure of 2.0 out of 10
}

// checkScripts runs the maintainer scripts as dpkg does through a package's life. Their path holds
// only programs that record their arguments, so they can change nothing.
func checkScripts(t *testing.T, root string) {
	machine, path := t.TempDir(), t.TempDir()
	calls := filepath.Join(machine, "calls")
	recorder := `echo "${0##*/} $*" >>"$DPKG_ROOT/calls"`
	for name, body := range map[string]string{
		"adduser": recorder + `; : >"$DPKG_ROOT/user"`, "getent": `[ -e "$DPKG_ROOT/user" ]`,
		"systemctl": recorder, "deb-systemd-invoke": recorder, "rm": recorder,
	} {
		testenv.Check(t, os.WriteFile(filepath.Join(path, name), []byte("#!/bin/sh\n"+body+"\n"), 0o700))
	}
	sh := shell{t: t, dir: machine, env: []string{"PATH=" + path, "DPKG_ROOT=" + machine}}
	expect := func(script string, want ...string) (said string) {
		t.Helper()
		testenv.Check(t, os.WriteFile(calls, nil, 0o600))
		words := strings.Fields(script)
		result := sh.try(nil, filepath.Join(root, "DEBIAN", words[0]), words[1:]...)
		got := strings.TrimSpace(strings.ReplaceAll(readFile(t, calls), machine, ""))
		if result.Code != 0 || result.Stderr != "" || got != strings.Join(want, "\n") {
			t.Errorf("%s gives %+v, and calls %q; want %q", script, result, got, want)
		}
		return result.Stdout
	}

	// Without systemd, as in a container.
	expect("postinst configure", "adduser --system --group --quiet --home "+dataPath+" --no-create-home spanwin")
	expect("prerm remove")
	expect("postrm remove")

	const reload = "systemctl daemon-reload"
	testenv.Check(t, os.MkdirAll(machine+"/run/systemd/system", 0o700))
	testenv.Check(t, os.MkdirAll(machine+dataPath, 0o700))
	expect("postinst configure", reload)
	expect("prerm upgrade 2.0.0")
	expect("postrm upgrade 2.0.0")
	expect("postinst configure 1.0.0", reload, "deb-systemd-invoke try-restart spanwin.service")
	expect("postinst abort-upgrade 2.0.0")
	expect("prerm remove", "deb-systemd-invoke stop spanwin.service")
	expect("postrm remove", reload)
	if said := expect("postrm purge", "rm -f /etc/systemd/system/multi-user.target.wants/spanwin.service", reload); !strings.Contains(said, dataPath) {
		t.Errorf("a purge does not say where the data is: %q", said)
	}
}
