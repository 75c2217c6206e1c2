package localcluster

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// LimitFileSize makes the process's writes beyond this offset of any file fail, much as on a full
// disk. Zero lifts the limit. It works on Linux only.
func (p *Process) LimitFileSize(bytes uint64) error {
	var limit unix.Rlimit
	if err := unix.Prlimit(p.Pid(), unix.RLIMIT_FSIZE, nil, &limit); err != nil {
		return err
	}
	if limit.Cur = bytes; bytes == 0 {
		limit.Cur = limit.Max
	}
	return unix.Prlimit(p.Pid(), unix.RLIMIT_FSIZE, &limit, nil)
}

// Caller returns the node that has connected from one loopback port to another, or nil if none of
// them has. It works on Linux only.
func (c *Cluster) Caller(from, to int) *Node {
	table, _ := os.ReadFile("/proc/net/tcp") // no table, no caller
	_, row, _ := strings.Cut(string(table), fmt.Sprintf(":%04X 0100007F:%04X ", from, to))
	row, _, _ = strings.Cut(row, "\n")
	const inodeField = 6
	fields := strings.Fields(row)
	if len(fields) <= inodeField {
		return nil
	}
	for _, n := range c.Running() {
		files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", n.Process().Pid()))
		for _, file := range files {
			if target, _ := os.Readlink(file); target == "socket:["+fields[inodeField]+"]" {
				return n
			}
		}
	}
	return nil
}
