package localcluster

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

func endWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }

// Usage returns what the running process has used. It works on Linux only.
func (p *Process) Usage() (Usage, error) {
	var u Usage
	proc := fmt.Sprint("/proc/", p.Pid())
	// The threads' counts are in nanoseconds, where the process's own is in hundredths of a second.
	threads, _ := filepath.Glob(proc + "/task/*/schedstat")
	for _, path := range threads {
		var ran time.Duration
		text, _ := os.ReadFile(path) // the thread may have ended
		_, _ = fmt.Sscan(string(text), &ran)
		u.CPU += ran
	}
	status, err := os.ReadFile(proc + "/status")
	if err != nil {
		return u, err
	}
	_, kilobytes, _ := strings.Cut(string(status), "RssAnon:")
	if _, err := fmt.Sscan(kilobytes, &u.Memory); err != nil || u.CPU == 0 {
		return u, fmt.Errorf("%s tells no memory or no processor time", proc)
	}
	u.Memory <<= 10
	return u, nil
}
