package replica

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/spanwin/spanwin/transport"
)

const (
	// commitLinger lets notices of commits in quick succession share a message.
	commitLinger = time.Millisecond
	// patientTimeouts is for how many election timeouts of silence a leader
	// keeps up a follower's call, and keeps the log that it needs.
	patientTimeouts = 4
)

// Progress is the leader's view of another member.
type Progress struct {
	// Match is the last index known to be in its log, and Applied the last
	// that its state machine was known to have reached.
	Match, Applied uint64
	LastContact    time.Time
	// Live is whether it has answered within the election timeout.
	Live bool
	// Installing is whether it is being sent a snapshot.
	Installing bool
}

// followers is what a leader has learnt of the other members. raft knows much
// of this too, but does not tell.
type followers struct {
	mu      sync.Mutex
	byID    map[string]*follower
	changed signal
}

type follower struct {
	Progress
	told      uint64             // the highest commit index sent
	interrupt context.CancelFunc // ends the append or install in flight, if any
	calledAt  time.Time          // when that began
	missed    bool               // its silence has been logged
}

func (f *followers) update(id string, change func(*follower)) {
	f.mu.Lock()
	if f.byID[id] == nil {
		if f.byID == nil {
			f.byID = map[string]*follower{}
		}
		f.byID[id] = &follower{}
	}
	change(f.byID[id])
	f.mu.Unlock()
	f.changed.notify()
}

// keepOnly forgets those that have left the group.
func (f *followers) keepOnly(members []Member) {
	f.mu.Lock()
	defer f.mu.Unlock()
	maps.DeleteFunc(f.byID, func(id string, old *follower) bool {
		_, member := find(members, id)
		return !member && old.interrupt == nil
	})
}

func (l *leadership) progressOf(id string) Progress {
	l.followers.mu.Lock()
	defer l.followers.mu.Unlock()
	f := l.followers.byID[id]
	if f == nil {
		return Progress{}
	}
	p := f.Progress
	p.Live = time.Since(p.LastContact) < l.g.cfg.ElectionTimeout
	return p
}

// heartbeat sends a pulse, in one message with those of the node's other
// groups, and waits for its echo.
func (l *leadership) heartbeat(id string) error {
	timeout := l.g.cfg.ElectionTimeout
	// A follower may commit only what is known to match the leader's log.
	pulse := transport.Pulse{Term: l.term, Commit: min(l.g.raft.CommitIndex(), l.progressOf(id).Match)}
	answered := make(chan error, 1)
	l.g.endpoint.SendPulse(id, pulse, untilMultiple(timeout/10), func(echo transport.Echo, err error) {
		answered <- l.noteEcho(id, echo, err)
	})
	var err error
	select {
	case err = <-answered:
	case <-time.After(timeout):
		err = fmt.Errorf("no answer in %v", timeout)
	case <-l.ctx.Done():
		return ErrNotLeader
	}
	if err != nil {
		l.noteSilence(id, err)
	}
	return err
}

func (l *leadership) noteEcho(id string, echo transport.Echo, err error) error {
	if err != nil {
		return err
	}
	if echo.Term > l.term {
		l.g.stepDown(echo.Term)
		return ErrNotLeader
	}
	var back bool
	l.followers.update(id, func(f *follower) {
		f.LastContact, f.Applied = time.Now(), echo.Applied
		back, f.missed = f.missed, false
	})
	if back {
		l.g.cfg.Logger.Info("a follower answers again", "follower", id)
	}
	return nil
}

// noteSilence gives up the call in flight to a follower that has long been
// silent. Such a call may rightly take minutes, so its own deadline is far off.
func (l *leadership) noteSilence(id string, cause error) {
	var news bool
	l.followers.update(id, func(f *follower) {
		silent := time.Since(f.LastContact)
		if limit := patientTimeouts * l.g.cfg.ElectionTimeout; f.interrupt != nil && min(silent, time.Since(f.calledAt)) > limit {
			f.interrupt()
		}
		if news = !f.missed && min(silent, time.Since(l.began)) > l.g.cfg.ElectionTimeout; news {
			f.missed = true
		}
	})
	if news {
		l.g.cfg.Logger.Warn("a follower does not answer", "follower", id, "error", cause)
	}
}

// announceCommit tells idle followers of a new commit at once. The others will
// learn of it from their next append, or when their present one ends.
func (l *leadership) announceCommit() {
	commit, last := l.g.raft.CommitIndex(), l.g.raft.LastIndex()
	type notice struct {
		id     string
		commit uint64
	}
	var notices []notice
	l.followers.mu.Lock()
	for id, f := range l.followers.byID {
		if f.Match >= last && f.told < commit {
			f.told = commit
			notices = append(notices, notice{id, min(commit, f.Match)})
		}
	}
	l.followers.mu.Unlock()
	for _, n := range notices {
		l.g.endpoint.SendPulse(n.id, transport.Pulse{Term: l.term, Commit: n.commit}, commitLinger, func(echo transport.Echo, err error) {
			_ = l.noteEcho(n.id, echo, err) // the next heartbeat repeats it
		})
	}
}
