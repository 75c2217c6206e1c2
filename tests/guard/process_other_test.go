//go:build !linux

package guard_test

import (
	"os"
	"syscall"
	"testing"
)

func dieWithParent() *syscall.SysProcAttr { return nil }

func capMemory(t testing.TB, _ *os.Process, _ int) {
	t.Log("the node is told its memory limit, but only on Linux is it held to it")
}
