package replica

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/cluster/internal/replica/raftlog"
	"github.com/spanwin/spanwin/internal/failpoint"
)

// The keys under which raft keeps its term and vote.
const (
	termKey     = "CurrentTerm"
	voteTermKey = "LastVoteTerm"
	voteForKey  = "LastVoteCand"
)

// disk is the log as raft sees it. It times each write for the watchdog, and
// halts the replica at the first failure: after a failed sync nothing is known
// of the file, and a replica that cannot write must not win elections.
type disk struct {
	g *Group

	writing sync.Mutex
	since   atomic.Pointer[time.Time] // the start of the write in progress

	voteTerm uint64 // held back until raft gives the candidate

	// raft does not forget its last index when a snapshot replaces a longer,
	// dead branch of the log. It would look for entries up to that index, and
	// refuse every append for want of them. Until the next append they are
	// shown with term 0, which makes raft discard them as conflicts.
	phantomsThrough atomic.Uint64
}

var (
	_ raft.LogStore    = (*disk)(nil)
	_ raft.StableStore = (*disk)(nil)
)

func (d *disk) write(op func() error) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	now := time.Now()
	d.since.Store(&now)
	defer d.since.Store(nil)

	err := failpoint.Hit("log.write")
	if err == nil && d.g.cfg.beforeDiskWrite != nil {
		err = d.g.cfg.beforeDiskWrite()
	}
	if stopped := d.g.Err(); stopped != nil {
		return stopped
	}
	if err == nil {
		err = op()
	}
	if err != nil {
		d.g.stop(d.g.cfg.storageError(err))
	}
	return err
}

// busyFor returns the age of the write in progress, or 0.
func (d *disk) busyFor() time.Duration {
	if since := d.since.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

func (d *disk) hung() error {
	if busy := d.busyFor(); busy > d.g.cfg.DiskTimeout {
		return d.g.cfg.haltError(ErrDiskHung, fmt.Errorf("a write to the log has taken %v", busy.Round(time.Millisecond)))
	}
	return nil
}

func (d *disk) FirstIndex() (uint64, error) {
	if floor := d.g.log.Floor(); floor < d.g.log.Last() {
		return floor + 1, nil
	}
	return 0, nil
}

func (d *disk) LastIndex() (uint64, error) {
	if last := d.g.log.Last(); last > d.g.log.Floor() {
		return last, nil
	}
	return 0, nil
}

func (d *disk) GetLog(index uint64, out *raft.Log) error {
	err := d.g.log.Get(index, out)
	switch {
	case err == nil:
		return nil
	case !errors.Is(err, raft.ErrLogNotFound):
		d.g.stop(d.g.cfg.storageError(err))
	case d.g.Err() == nil && (index <= d.g.log.Floor() || index > d.phantomsThrough.Load()):
		return raft.ErrLogNotFound // raft compares with ==
	}
	*out = raft.Log{Index: index, Type: raft.LogNoop} // a phantom, or see Group.stop
	return nil
}

func (d *disk) StoreLog(l *raft.Log) error { return d.StoreLogs([]*raft.Log{l}) }

func (d *disk) StoreLogs(entries []*raft.Log) error {
	start := time.Now()
	if err := d.write(func() error { return d.g.log.Append(entries) }); err != nil {
		return err
	}
	d.phantomsThrough.Store(0)
	if hook := d.g.cfg.Hooks.LogSynced; hook != nil {
		bytes := 0
		for _, l := range entries {
			bytes += len(l.Data)
		}
		hook(len(entries), bytes, time.Since(start))
	}
	return nil
}

// DeleteRange removes a suffix, since raft is configured never to trim.
func (d *disk) DeleteRange(from, _ uint64) error {
	return d.write(func() error { return d.g.log.Truncate(from - 1) })
}

func (d *disk) trim(floor uint64) error {
	if err := d.write(func() error { return d.g.log.Trim(floor) }); err != nil {
		return err
	}
	// Removing large files is slow, and need not hold up appends.
	if err := d.g.log.RemoveUnused(); err != nil {
		d.g.cfg.Logger.Warn("cannot remove a trimmed part of the log", "error", err)
	}
	return nil
}

// alignLog follows the restore of a snapshot.
func (d *disk) alignLog(snap raft.SnapshotMeta) error {
	return d.write(func() error {
		last := d.g.log.Last()
		err := d.g.alignLog(snap)
		if last > d.g.log.Last() {
			d.phantomsThrough.Store(last)
		}
		return err
	})
}

func (d *disk) SetUint64(key []byte, value uint64) error {
	switch string(key) {
	case termKey:
		// raft panics on an error here: see Group.stop.
		_ = d.write(func() error { return d.g.log.Update(func(s *raftlog.State) { s.Term = value }) })
	case voteTermKey:
		d.voteTerm = value
	default:
		return unknownKey(key)
	}
	return nil
}

func (d *disk) Set(key, value []byte) error {
	if string(key) != voteForKey {
		return unknownKey(key)
	}
	return d.write(func() error {
		return d.g.log.Update(func(s *raftlog.State) { s.VoteTerm, s.VoteFor = d.voteTerm, string(value) })
	})
}

func (d *disk) GetUint64(key []byte) (uint64, error) {
	switch string(key) {
	case termKey:
		return d.g.log.State().Term, nil
	case voteTermKey:
		return d.g.log.State().VoteTerm, nil
	}
	return 0, unknownKey(key)
}

func (d *disk) Get(key []byte) ([]byte, error) {
	if string(key) != voteForKey {
		return nil, unknownKey(key)
	}
	if vote := d.g.log.State().VoteFor; vote != "" {
		return []byte(vote), nil
	}
	return nil, nil
}

func unknownKey(key []byte) error { return fmt.Errorf("raft uses the unknown key %q", key) }
