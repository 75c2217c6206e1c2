package deploy_test

import (
	"crypto/rand"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/internal/job"
)

var stackNodes = []string{"n1", "n2", "n3"}

// Docker passes on the name of a container that is gone to the machine's resolver. This keeps such
// look-ups inside the container that makes them.
const noOutsideDNS = `
services:
  n1: &alone {dns: [127.0.0.1], dns_search: ["."]}
  n2: *alone
  n3: *alone
`

// stack is deploy/compose.yaml, running under a name, an image and ports of its own.
type stack struct {
	shell
	project, secrets string
	composer         []string
	containers       map[string]string // ids, by node
}

func startStack(t *testing.T) *stack {
	testenv.Program(t, "docker")
	dir := t.TempDir()
	s := &stack{
		shell:   shell{t: t, dir: testenv.Root(t)},
		project: "spanwin-test-" + strings.ToLower(rand.Text()[:10]), secrets: filepath.Join(dir, "secrets"),
	}
	if result := s.try(nil, "docker", "info"); result.Code != 0 {
		t.Skipf("skipped: Docker's engine does not answer: %s", result.Stderr)
	}
	if s.composer = []string{"docker", "compose"}; s.try(nil, "docker", "compose", "version").Code != 0 {
		s.composer = []string{testenv.Program(t, "docker-compose")}
	}
	override := filepath.Join(dir, "override.yaml")
	testenv.Check(t, os.WriteFile(override, []byte(noOutsideDNS), 0o600))
	s.composer = append(s.composer, "--project-name", s.project, "--file", "deploy/compose.yaml", "--file", override)
	s.env = []string{
		"IMAGE=" + s.project, "SECRETS=" + s.secrets, "N1_GRPC=", "N2_GRPC=", "N3_GRPC=", "N1_HTTP=", "N2_HTTP=", "N3_HTTP=",
		"PATH=" + filepath.Join(s.dir, "bin") + string(filepath.ListSeparator) + os.Getenv("PATH"),
	}

	s.run("make", "build", "image")
	t.Cleanup(func() { s.run("docker", "image", "rm", s.project) })
	s.run("deploy/secrets.sh", s.secrets)
	t.Cleanup(s.remove)
	s.up()
	return s
}

func (s *stack) compose(args ...string) string {
	s.t.Helper()
	return s.run(s.composer[0], slices.Concat(s.composer[1:], args)...)
}

// up starts whatever is not running, and waits until the cluster is whole.
func (s *stack) up() {
	s.t.Helper()
	s.compose("up", "--detach")
	s.containers = map[string]string{}
	for _, node := range stackNodes {
		s.containers[node] = s.run("docker", "ps", "--all", "--quiet", "--filter", s.label(), "--filter", "label=com.docker.compose.service="+node)
	}
	s.awaitWhole()
}

func (s *stack) label() string { return "label=com.docker.compose.project=" + s.project }

func (s *stack) remove() {
	if s.t.Failed() {
		s.t.Log(s.try(nil, s.composer[0], slices.Concat(s.composer[1:], []string{"logs", "--no-color", "--tail", "80"})...).Stdout)
	}
	s.compose("down", "--volumes", "--timeout", "0")
	for _, list := range [][]string{{"ps", "--all"}, {"network", "ls"}, {"volume", "ls"}} {
		if left := s.run("docker", append(list, "--quiet", "--filter", s.label())...); left != "" {
			s.t.Errorf("docker %s still lists %s", list[0], left)
		}
	}
}

// ctlArgs are docker's arguments that run spanwin-ctl in a node's container. Later flags win.
func (s *stack) ctlArgs(node string, args ...string) []string {
	return append([]string{"exec", "--interactive", s.containers[node], "spanwin-ctl", "--timeout", patience.String()}, args...)
}

func (s *stack) ctlIn(node string) job.Ctl {
	return func(stdin io.Reader, args ...string) string {
		s.t.Helper()
		return s.pipe(stdin, "docker", s.ctlArgs(node, args...)...)
	}
}

func (s *stack) commandIn(node string) func(args ...string) *exec.Cmd {
	return func(args ...string) *exec.Cmd { return s.command("docker", s.ctlArgs(node, args...)...) }
}

// awaitWhole waits until all replicas of all groups answer, with equal digests.
func (s *stack) awaitWhole() {
	s.t.Helper()
	testenv.Eventually(s.t, "the replicas agree", func() error {
		if result := s.try(nil, "docker", s.ctlArgs("n1", "verify", "--timeout", "20s")...); result.Code != 0 {
			return fmt.Errorf("%+v", result)
		}
		return nil
	})
}

// roles returns the node that leads group 1, and one that does not.
func (s *stack) roles() (leader, other string) {
	s.t.Helper()
	testenv.Eventually(s.t, "group 1 has a leader", func() error {
		var status struct{ Groups []struct{ Leader string } }
		job.Decode(s.t, s.ctlIn("n1")(nil, "status", "--output", "json"), &status)
		if leader = status.Groups[0].Leader; leader == "" {
			return fmt.Errorf("the status is %+v", status)
		}
		return nil
	})
	return leader, stackNodes[(slices.Index(stackNodes, leader)+1)%len(stackNodes)]
}

// cutOff takes a node's only link away, so that its peers' packets go unanswered.
func (s *stack) cutOff(node string) {
	s.run("docker", "network", "disconnect", s.project+"_default", s.containers[node])
}

func (s *stack) heal(node string) {
	s.run("docker", "network", "connect", "--alias", node, s.project+"_default", s.containers[node])
}
