package localcluster

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// Process is one run of a program.
type Process struct {
	cmd      *exec.Cmd
	ended    chan struct{}
	logPath  string
	logStart int64
}

// Usage is the processor time that a process has had, and the bytes of memory that it holds now and
// that the kernel could not reclaim.
type Usage struct {
	CPU    time.Duration
	Memory int64
}

// Command is [exec.CommandContext] for a process that ends with this one, where the system can see
// to that, and that gets none of the user's SPANWIN_ variables, which are meant for a real cluster.
func Command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SPANWIN_") })
	cmd.SysProcAttr = endWithParent()
	return cmd
}

// startProcess appends the program's output to dir/name.log.
func startProcess(dir, name, program string, args, env []string) (*Process, error) {
	if strings.ContainsRune(program, filepath.Separator) {
		var err error
		if program, err = filepath.Abs(program); err != nil { // it will run in dir
			return nil, err
		}
	}
	log, err := os.OpenFile(filepath.Join(dir, name+".log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p := &Process{cmd: Command(context.Background(), program, args...), ended: make(chan struct{}), logPath: log.Name()}
	if p.logStart, err = log.Seek(0, io.SeekEnd); err != nil {
		return nil, err
	}
	p.cmd.Dir, p.cmd.Env, p.cmd.Stdout, p.cmd.Stderr = dir, append(p.cmd.Env, env...), log, log
	starting.RLock()
	defer starting.RUnlock()
	if err := p.cmd.Start(); err != nil {
		return nil, err
	}
	go func() {
		defer close(p.ended)
		_ = p.cmd.Wait() // Wait gives the exit code
	}()
	return p, nil
}

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Ended is closed when the process has ended.
func (p *Process) Ended() <-chan struct{} { return p.ended }

// Wait returns the exit code, which is -1 after a signal.
func (p *Process) Wait(ctx context.Context) (int, error) {
	select {
	case <-p.ended:
		return p.cmd.ProcessState.ExitCode(), nil
	case <-ctx.Done():
		return 0, fmt.Errorf("process %d is still running: %w", p.Pid(), ctx.Err())
	}
}

// Kill is kill -9, and returns when the process is gone.
func (p *Process) Kill() {
	_ = p.cmd.Process.Kill() // it fails only if the process has ended
	<-p.ended
}

// Stop sends SIGTERM, and fails unless the process then exits with code 0.
func (p *Process) Stop(ctx context.Context) error {
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		return err
	}
	code, err := p.Wait(ctx)
	if code != 0 {
		return fmt.Errorf("process %d exited with code %d", p.Pid(), code)
	}
	return err
}

// Log returns the output of this run.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.logPath) // callers are looking for a line, or reporting another error
	return string(text[min(p.logStart, int64(len(text))):])
}
