package main

import "syscall"

// endWithParent has the kernel end a child even if the demo is killed outright.
func endWithParent() *syscall.SysProcAttr { return &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} }
