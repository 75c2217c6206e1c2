package replica

import (
	"errors"
	"fmt"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/cluster/internal/replica/raftlog"
)

// Stored describes a closed replica. Of several, the one with the highest
// LastTerm, and then LastIndex, has the most complete log.
type Stored struct {
	Group               uint64
	ID                  string
	LastIndex, LastTerm uint64
	Members             []Member
}

// Inspect reads a closed replica's directory.
func Inspect(dir string) (Stored, error) {
	cfg := Config{Dir: dir}
	f, err := openFiles(cfg)
	if err != nil {
		return Stored{}, err
	}
	defer f.log.Close()
	state, snap := f.log.State(), f.snapshots.Latest()
	cfg.Group = state.Group
	s := Stored{Group: state.Group, ID: state.Replica, Members: membersOf(snap.Configuration)}
	s.LastIndex, s.LastTerm = f.lastEntry()
	for index := snap.Index + 1; index <= s.LastIndex; index++ {
		var l raft.Log
		if err := f.log.Get(index, &l); err != nil {
			return Stored{}, cfg.storageError(err)
		}
		if l.Type == raft.LogConfiguration {
			s.Members = membersOf(raft.DecodeConfiguration(l.Data))
		}
	}
	return s, nil
}

func (f files) lastEntry() (index, term uint64) {
	if index = f.log.Last(); index > f.log.Floor() {
		return index, f.log.Term(index)
	}
	return index, f.snapshots.Latest().Term
}

// Recover is the way back for a group that has lost its majority for good. It
// commits a closed replica's whole log, renames the replica cfg.ID, and makes
// the given voters the only members. It spoils sm, and can be repeated.
//
// Writes that never reached this replica are lost, and some that were never
// acknowledged may appear. Former members must not reach the recovered one:
// give it a new ID, or a new cluster id.
func Recover[R any](cfg Config, sm StateMachine[R], voters []string) error {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return err
	}
	members, err := configurationOf(cfg.ID, voters)
	if err != nil {
		return err
	}
	f, err := openFiles(cfg)
	if err != nil {
		return err
	}
	defer f.log.Close()
	index, term := f.lastEntry()
	if group := f.log.State().Group; group != cfg.Group {
		return fmt.Errorf("%s holds group %d, not group %d", cfg.Dir, group, cfg.Group)
	} else if index == 0 {
		return fmt.Errorf("%s has never received any of group %d: recover another replica", cfg.Dir, group)
	}

	g := newGroup(cfg, f)
	defer g.stop(ErrStopped)
	m := &machine[R]{g: g, sm: sm}
	if err := m.replay(index); err != nil {
		g.stop(cfg.storageError(err)) // unless the machine has halted it already
		return g.Err()
	}
	frozen, err := m.Snapshot()
	if err != nil {
		return err
	}
	defer frozen.Release()
	sink, err := f.snapshots.Create(raft.SnapshotVersionMax, index, term, members, index, nil)
	if err != nil {
		return cfg.storageError(err)
	}
	if err := frozen.Persist(sink); err != nil {
		return cfg.storageError(errors.Join(err, sink.Cancel()))
	}
	if err := sink.Close(); err != nil {
		return cfg.storageError(err)
	}
	// With no log left, a new member can only get the snapshot, and so never
	// sees the configurations that this one overrules.
	if err := errors.Join(f.log.Trim(index), f.log.Update(func(s *raftlog.State) { s.Replica = cfg.ID })); err != nil {
		return cfg.storageError(err)
	}
	return nil
}

// replay restores the snapshot and applies the log up to last.
func (m *machine[R]) replay(last uint64) error {
	snap := m.g.snapshots.Latest()
	if snap.Index > 0 {
		_, r, err := m.g.snapshots.Open(snap.ID)
		if err != nil {
			return err
		}
		if err := errors.Join(m.Restore(r), r.Close()); err != nil {
			return err
		}
	}
	for index := snap.Index + 1; index <= last && m.g.Err() == nil; index++ {
		var l raft.Log
		if err := m.g.log.Get(index, &l); err != nil {
			return err
		}
		m.Apply(&l)
	}
	return m.g.Err()
}
