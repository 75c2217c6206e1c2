package replica

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/cluster/internal/replica/raftlog"
	"github.com/spanwin/spanwin/internal/boltfile"
	"github.com/spanwin/spanwin/snapshot"
)

const (
	snapshotDir = "snapshots"
	// A directory that is being made or removed has this suffix.
	scratchSuffix = ".tmp"
)

// Create makes cfg.Dir, atomically. The founders of a group all pass the same
// voters; a replica that is to be added to a running group passes none. It
// fails with fs.ErrExist if the directory exists.
func Create(cfg Config, voters []string) error {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return err
	}
	state := raftlog.State{Group: cfg.Group, Replica: cfg.ID}
	var entries []*raft.Log
	if len(voters) > 0 {
		founders, err := configurationOf(cfg.ID, voters)
		if err != nil {
			return err
		}
		state.Term = 1
		entries = []*raft.Log{{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(founders)}}
	}

	dir := filepath.Clean(cfg.Dir)
	if _, err := os.Lstat(dir); err == nil {
		return &fs.PathError{Op: "create replica", Path: dir, Err: fs.ErrExist}
	}
	scratch := dir + scratchSuffix
	for _, step := range []func() error{
		func() error { return os.RemoveAll(scratch) },
		func() error { return os.MkdirAll(filepath.Join(scratch, snapshotDir), 0o700) },
		func() error { return raftlog.Create(scratch, state, entries...) },
		func() error { return boltfile.SyncDir(scratch) },
		func() error { return os.Rename(scratch, dir) },
		func() error { return boltfile.SyncDir(filepath.Dir(dir)) },
		func() error { return boltfile.SyncDir(filepath.Dir(filepath.Dir(dir))) }, // the parent may be new too
	} {
		if err := step(); err != nil {
			return fmt.Errorf("create group %d: %w", cfg.Group, err)
		}
	}
	return nil
}

// configurationOf sorts the voters, so that all founders write the same entry.
func configurationOf(self string, voters []string) (c raft.Configuration, err error) {
	sorted := slices.Compact(slices.Sorted(slices.Values(voters)))
	if len(sorted) != len(voters) || !slices.Contains(sorted, self) || sorted[0] == "" {
		return c, fmt.Errorf("%w: the voters %q must be distinct and include %q", ErrMembership, voters, self)
	}
	for _, id := range sorted {
		c.Servers = append(c.Servers, raft.Server{Suffrage: raft.Voter, ID: raft.ServerID(id), Address: raft.ServerAddress(id)})
	}
	return c, nil
}

// Destroy removes a closed replica's directory, atomically, if it exists.
func Destroy(dir string) error {
	dir = filepath.Clean(dir)
	scratch := dir + scratchSuffix
	if err := os.RemoveAll(scratch); err != nil {
		return err
	}
	if err := os.Rename(dir, scratch); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	if err := boltfile.SyncDir(filepath.Dir(dir)); err != nil {
		return err
	}
	return os.RemoveAll(scratch)
}

// files are a replica's open stores.
type files struct {
	log       *raftlog.Store
	snapshots *snapshot.Store
}

// openFiles opens the stores and checks that they fit together.
func openFiles(cfg Config) (f files, err error) {
	if _, err := os.Stat(cfg.Dir); err != nil {
		return f, err
	}
	f.log, err = raftlog.Open(cfg.Dir, raftlog.Options{SegmentBytes: min(cfg.SnapshotBytes/4, 64<<20)})
	if errors.Is(err, raftlog.ErrLocked) {
		return f, fmt.Errorf("%s: %w", cfg.Dir, err)
	} else if err != nil {
		return f, cfg.storageError(err)
	}
	if f.snapshots, err = snapshot.NewStore(filepath.Join(cfg.Dir, snapshotDir)); err == nil {
		err = f.alignLog(f.snapshots.Latest())
	}
	if err != nil {
		return f, cfg.storageError(errors.Join(err, f.log.Close()))
	}
	return f, nil
}

// alignLog makes the log continue a snapshot. A log that lacks the snapshot's
// last entry is behind it or is a dead branch, and is dropped whole.
func (f files) alignLog(snap raft.SnapshotMeta) error {
	floor := f.log.Floor()
	switch {
	case snap.Index < floor:
		return fmt.Errorf("%w: the snapshot of entries up to %d is missing", snapshot.ErrDamaged, floor)
	case snap.Index == floor || f.log.Term(snap.Index) == snap.Term:
		return nil
	}
	if err := f.log.Truncate(floor); err != nil {
		return err
	}
	if err := f.log.Trim(snap.Index); err != nil {
		return err
	}
	return f.log.RemoveUnused()
}
