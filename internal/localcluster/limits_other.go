//go:build !linux

package localcluster

import "errors"

// LimitFileSize makes the process's writes beyond this offset of any file fail, much as on a full
// disk. Zero lifts the limit. It works on Linux only.
func (p *Process) LimitFileSize(uint64) error { return errors.ErrUnsupported }

// Caller returns the node that has connected from one loopback port to another, or nil if none of
// them has. It works on Linux only.
func (c *Cluster) Caller(_, _ int) *Node { return nil }
