// Package deploy_test tests Spanwin as it is shipped: in containers, archives and packages.
package deploy_test

import (
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
)

const (
	patience = testenv.Patience
	// buildPatience bounds any one command, which may compile everything.
	buildPatience = 15 * time.Minute
)

// onlyUnder keeps a test out of a plain "go test", since it builds releases.
func onlyUnder(t *testing.T, target string) {
	t.Helper()
	if os.Getenv("SPANWIN_TEST_DEPLOY") == "" {
		t.Skipf("skipped: run it with make %s", target)
	}
}

// shell runs programs in a directory, with some more variables. It still works in a clean-up.
type shell struct {
	t   testing.TB
	dir string
	env []string
}

func (s shell) command(program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(context.Background(), buildPatience)
	s.t.Cleanup(cancel)
	cmd := localcluster.Command(ctx, program, args...)
	// Variables given to the make that runs the tests must not reach those that the tests run.
	cmd.Dir, cmd.Env = s.dir, append(append(cmd.Env, "MAKEFLAGS=", "DESTDIR="), s.env...)
	return cmd
}

func (s shell) try(stdin io.Reader, program string, args ...string) testenv.Outcome {
	s.t.Helper()
	return testenv.Run(s.t, s.command(program, args...), stdin)
}

// pipe returns the standard output of a program that must succeed.
func (s shell) pipe(stdin io.Reader, program string, args ...string) string {
	s.t.Helper()
	result := s.try(stdin, program, args...)
	if result.Code != 0 {
		s.t.Fatalf("%s %s: exit code %d\n%s%s", program, strings.Join(args, " "), result.Code, result.Stdout, result.Stderr)
	}
	return result.Stdout
}

// run is pipe with no input, and trims the output.
func (s shell) run(program string, args ...string) string {
	s.t.Helper()
	return strings.TrimSpace(s.pipe(nil, program, args...))
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	testenv.Check(t, err)
	return string(text)
}
