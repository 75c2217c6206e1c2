package testenv

import (
	"bytes"
	"io"
	"os/exec"
	"testing"
	"time"
)

// Patience bounds any one wait, generously, since the machine may be busy.
const Patience = 2 * time.Minute

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits for try to return nil, and ends the test if that takes longer than Patience.
func Eventually(t testing.TB, what string, try func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for err := try(); err != nil; err = try() {
		if time.Now().After(deadline) {
			t.Fatalf("waiting until %s: %v", what, err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Outcome is how a run of a program ended.
type Outcome struct {
	Code           int
	Stdout, Stderr string
}

// Run runs cmd to its end. It ends the test only if the program cannot be started.
func Run(t testing.TB, cmd *exec.Cmd, stdin io.Reader) Outcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr = stdin, &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return Outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}
