package guard_test

import (
	"fmt"
	"os"
	"regexp"
	"strconv"
	"syscall"
	"testing"
	"time"
)

func dieWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// capMemory does what a control group would, without needing the right to make one: it kills the
// process when it holds more than limit bytes that the kernel could not reclaim. `ulimit -d` would
// not do, since it also counts the address space that Go has given back.
func capMemory(t testing.TB, process *os.Process, limit int) {
	anonymous := regexp.MustCompile(`RssAnon:\s+(\d+) kB`)
	peak := make(chan int, 1)
	go func() {
		most := 0
		for ; t.Context().Err() == nil && most <= limit; time.Sleep(5 * time.Millisecond) {
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Pid))
			if match := anonymous.FindSubmatch(status); match != nil {
				most = max(most, must(strconv.Atoi(string(match[1])))<<10)
			}
		}
		if most > limit {
			_ = process.Kill()
		}
		peak <- most
	}()
	t.Cleanup(func() {
		most := <-peak
		t.Logf("the node held at most %d MiB of %d", most>>20, limit>>20)
		if most == 0 || most > limit {
			t.Fail()
		}
	})
}
