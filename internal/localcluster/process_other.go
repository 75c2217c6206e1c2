//go:build !linux

package localcluster

import (
	"errors"
	"syscall"
)

func endWithParent() *syscall.SysProcAttr { return nil }

// Usage returns what the running process has used. It works on Linux only.
func (p *Process) Usage() (Usage, error) { return Usage{}, errors.ErrUnsupported }
