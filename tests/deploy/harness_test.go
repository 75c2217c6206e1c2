// Package deploy_test tests Spanwin as it is shipped: in containers, archives and packages.
package deploy_test

import (
	"bytes"
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/internal/localcluster"
)

const (
	// patience bounds any one wait, and buildPatience any one command, which may compile everything.
	patience      = 2 * time.Minute
	buildPatience = 15 * time.Minute
)

// onlyUnder keeps a test out of a plain "go test", since it builds releases.
func onlyUnder(t *testing.T, target string) {
	t.Helper()
	if os.Getenv("SPANWIN_TEST_DEPLOY") == "" {
		t.Skipf("skipped: run it with make %s", target)
	}
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually waits for try to return nil.
func eventually(t testing.TB, what string, try func() error) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatalf("waiting until %s: %v", what, err)
		}
		time.Sleep(100 * time.Millisecond)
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

type outcome struct {
	code           int
	stdout, stderr string
}

func (s shell) try(stdin io.Reader, program string, args ...string) outcome {
	s.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := s.command(program, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		s.t.Fatal(err)
	}
	return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}

// pipe returns the standard output of a program that must succeed.
func (s shell) pipe(stdin io.Reader, program string, args ...string) string {
	s.t.Helper()
	result := s.try(stdin, program, args...)
	if result.code != 0 {
		s.t.Fatalf("%s %s: exit code %d\n%s%s", program, strings.Join(args, " "), result.code, result.stdout, result.stderr)
	}
	return result.stdout
}

// run is pipe with no input, and trims the output.
func (s shell) run(program string, args ...string) string {
	s.t.Helper()
	return strings.TrimSpace(s.pipe(nil, program, args...))
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	check(t, err)
	return string(text)
}
