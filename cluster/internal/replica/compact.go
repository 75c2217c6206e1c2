package replica

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/snapshot"
)

// retainFactor bounds the log that a leader keeps for a follower that is
// behind, in multiples of the growth that causes a snapshot.
const retainFactor = 16

// compactor takes snapshots and trims the log, by bytes.
type compactor struct {
	wake chan struct{}
	// turn is held to take or install a snapshot. raft lets the two overlap,
	// and then believes whichever ends last.
	turn    turn
	covered atomic.Uint64 // the index of the last snapshot taken or restored
	damaged atomic.Bool   // that snapshot cannot be read
}

// snapshotThreshold keeps the cost of snapshots in proportion to the writes.
func (g *Group) snapshotThreshold() int64 {
	return max(g.cfg.SnapshotBytes, 2*g.snapshots.Latest().Size)
}

func (g *Group) snapshotDue() bool {
	return g.compactor.damaged.Load() || g.log.Bytes(g.compactor.covered.Load(), g.applied.Load()) >= g.snapshotThreshold()
}

// replaceSnapshot mends a damaged snapshot from the state in memory.
func (g *Group) replaceSnapshot(cause error) {
	if !g.compactor.damaged.Swap(true) {
		g.cfg.Logger.Warn("replacing a damaged snapshot", "error", cause)
	}
	poke(g.compactor.wake)
}

// snapshotStore is the snapshot store as raft sees it. It has a damaged
// snapshot replaced, which raft would try to send for ever.
type snapshotStore struct {
	*snapshot.Store
	g *Group
}

func (s snapshotStore) Open(id string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	meta, r, err := s.Store.Open(id)
	if errors.Is(err, snapshot.ErrDamaged) || errors.Is(err, fs.ErrNotExist) && id == s.Latest().ID {
		s.g.replaceSnapshot(err)
	}
	return meta, r, err
}

func (g *Group) compactLoop() {
	var again <-chan time.Time
	for {
		select {
		case <-g.compactor.wake:
		case <-again:
		case <-g.ctx.Done():
			return
		}
		again = nil
		if g.snapshotDue() {
			// The log still has everything, so a failure only delays trimming.
			if err := g.takeSnapshot(g.ctx); err != nil && g.Err() == nil {
				g.cfg.Logger.Warn("cannot take a snapshot; will try again", "error", err)
				select {
				case <-time.After(4 * g.cfg.ElectionTimeout):
					poke(g.compactor.wake)
				case <-g.ctx.Done():
				}
			}
		}
		if held := g.trim(); held {
			again = time.After(g.cfg.ElectionTimeout)
		}
	}
}

// Snapshot takes a snapshot now, unless nothing has been applied since the
// last, and trims the log.
func (g *Group) Snapshot(ctx context.Context) error {
	done := make(chan error, 1)
	go func() {
		err := g.takeSnapshot(ctx)
		if held := g.trim(); held {
			poke(g.compactor.wake)
		}
		done <- err
	}()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-g.ctx.Done():
		return g.Err()
	}
}

func (g *Group) takeSnapshot(ctx context.Context) error {
	if err := g.compactor.turn.take(ctx, g); err != nil {
		return err
	}
	defer g.compactor.turn.release()
	if g.applied.Load() == g.compactor.covered.Load() && !g.compactor.damaged.Load() {
		return nil
	}
	start := time.Now()
	if err := g.raft.Snapshot().Error(); errors.Is(err, raft.ErrRaftShutdown) {
		return g.Err()
	} else if err != nil {
		return fmt.Errorf("snapshot of group %d: %w", g.cfg.Group, err)
	}
	meta := g.snapshots.Latest()
	g.compactor.covered.Store(min(meta.Index, g.applied.Load()))
	g.compactor.damaged.Store(false)
	g.cfg.Logger.Debug("took a snapshot", "index", meta.Index, "bytes", meta.Size, "took", time.Since(start))
	if hook := g.cfg.Hooks.SnapshotSaved; hook != nil {
		hook(meta.Size, time.Since(start))
	}
	return nil
}

// trim drops the log that the snapshot covers, but for a short tail that spares
// a follower's brief absence a snapshot. It reports whether a follower holds
// back more.
//
// A leader keeps what its live followers still need. Otherwise one that is
// loading a snapshot would find the entries after it gone, and need another.
func (g *Group) trim() (held bool) {
	goal := min(g.compactor.covered.Load(), g.log.FloorKeeping(g.cfg.SnapshotBytes/4))
	keep := goal
	if l := g.leadership(); l != nil {
		for _, m := range g.Members() {
			if p := l.progressOf(m.ID); time.Since(p.LastContact) < patientTimeouts*g.cfg.ElectionTimeout {
				keep = min(keep, max(p.Match, g.log.FloorKeeping(retainFactor*g.snapshotThreshold())))
			}
		}
	}
	// The entry that a follower ends with stays: the next append needs its term.
	if keep > g.log.Floor()+1 {
		_ = g.disk.trim(keep - 1) // a failure halts
	}
	return keep < goal
}
