package replica

import (
	"errors"
	"fmt"

	"github.com/spanwin/spanwin/cluster/internal/replica/raftlog"
	"github.com/spanwin/spanwin/snapshot"
)

// Every error of a proposal or a membership change matches exactly one of
// these two, besides its cause.
var (
	// ErrNotWritten means that the change has not taken effect and never will.
	ErrNotWritten = errors.New("not written")
	// ErrUnknownOutcome means that the change may have taken effect, or may yet.
	ErrUnknownOutcome = errors.New("outcome unknown")
)

// Causes of a failed call.
var (
	// ErrNotLeader is matched by every *NotLeaderError.
	ErrNotLeader = errors.New("not the leader")
	// ErrStopped means that the replica was closed or has halted.
	ErrStopped = errors.New("replica stopped")
	// ErrEntrySize refuses a proposal that is empty or above MaxEntryBytes.
	ErrEntrySize = errors.New("bad entry size")
	// ErrMembership refuses a membership change or a transfer that names the
	// wrong replica, or that would leave the group without a working majority.
	ErrMembership = errors.New("membership change refused")
)

// Kinds of *HaltError.
var (
	// ErrDisk means that the disk is full or failing. The files are intact:
	// the replica can be opened again once the disk works.
	ErrDisk = errors.New("disk failure")
	// ErrDiskHung means that a write outlasted Tuning.DiskTimeout. The write
	// cannot be taken back, so the process should exit.
	ErrDiskHung = errors.New("disk hung")
	// ErrDamaged means that a file is missing, cut short or fails its checksum.
	// The replica must be destroyed, and replaced under a new ID.
	ErrDamaged = errors.New("damaged data")
	// ErrVersion means that a file was written in a later format.
	ErrVersion = errors.New("unknown storage format")
	// ErrStateMachine means that the state machine could not apply an entry or
	// restore an intact snapshot. Its own error is in the chain.
	ErrStateMachine = errors.New("state machine failure")
)

// NotLeaderError refuses a call that only the leader can serve.
type NotLeaderError struct {
	Leader string // the ID of the likely leader, or ""
}

func (e *NotLeaderError) Error() string {
	if e.Leader == "" {
		return "not the leader, and no leader is known"
	}
	return "not the leader: try " + e.Leader
}

// Is matches ErrNotLeader.
func (e *NotLeaderError) Is(target error) bool { return target == ErrNotLeader }

// HaltError says why a replica cannot open or go on, and what to do about it.
// It matches ErrStopped, its Kind and its Cause.
type HaltError struct {
	Group uint64
	Dir   string
	Kind  error
	Cause error
}

var remedies = map[error]string{
	ErrDisk:         "free some space or mend the disk, then restart the node; nothing acknowledged is lost",
	ErrDiskHung:     "check the disk, then restart the node; nothing acknowledged is lost",
	ErrDamaged:      "replace this replica from its peers, or restore a backup if it has none",
	ErrVersion:      "run the release that wrote these files, or a later one",
	ErrStateMachine: "if a later release wrote this, upgrade the node; nothing was skipped",
}

func (e *HaltError) Error() string {
	return fmt.Sprintf("group %d in %s halted: %v: %v: %s", e.Group, e.Dir, e.Kind, e.Cause, remedies[e.Kind])
}

func (e *HaltError) Unwrap() []error { return []error{ErrStopped, e.Kind, e.Cause} }

func notWritten(cause error) error     { return fmt.Errorf("%w: %w", ErrNotWritten, cause) }
func unknownOutcome(cause error) error { return fmt.Errorf("%w: %w", ErrUnknownOutcome, cause) }

// storageError classifies a failure of the log or the snapshot store.
func (c Config) storageError(cause error) *HaltError {
	kind := ErrDisk
	switch {
	case errors.Is(cause, raftlog.ErrDamaged), errors.Is(cause, snapshot.ErrDamaged):
		kind = ErrDamaged
	case errors.Is(cause, raftlog.ErrVersion), errors.Is(cause, snapshot.ErrVersion):
		kind = ErrVersion
	}
	return c.haltError(kind, cause)
}

func (c Config) haltError(kind, cause error) *HaltError {
	return &HaltError{Group: c.Group, Dir: c.Dir, Kind: kind, Cause: cause}
}
