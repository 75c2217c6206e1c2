package replica

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/snapshot"
	"github.com/spanwin/spanwin/transport"
)

// outbound is the transport as raft sees it.
type outbound struct {
	*transport.Endpoint
	g *Group
}

// leadershipIn returns the leadership that a request of raft's belongs to.
func (o outbound) leadershipIn(term uint64) (*leadership, error) {
	<-o.g.started
	if l := o.g.leadership(); l != nil && l.term == term {
		return l, nil
	}
	return nil, ErrNotLeader
}

func (o outbound) AppendEntries(server raft.ServerID, _ raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	l, err := o.leadershipIn(req.Term)
	if err != nil {
		return err
	}
	id := string(server)
	if len(req.Entries) == 0 && req.PrevLogEntry == 0 && req.LeaderCommitIndex == 0 {
		err := l.heartbeat(id)
		*resp = raft.AppendEntriesResponse{RPCHeader: transport.Header(id), Term: req.Term, Success: err == nil}
		return err
	}

	// After failures raft backs off for up to ten seconds, so a follower that
	// returns would stay behind that long. An append can safely be repeated:
	// do so as soon as the follower answers a heartbeat.
	for {
		err := l.call(id, false, func(ctx context.Context) error { return o.SendAppend(ctx, id, req, resp) })
		if err == nil {
			break
		}
		o.g.cfg.Logger.Debug("an append failed", "follower", id, "error", err)
		if !l.awaitContact(id) {
			return err
		}
	}
	if resp.Success {
		l.noteMatch(id, req.PrevLogEntry+uint64(len(req.Entries)), req.LeaderCommitIndex)
	}
	return nil
}

func (o outbound) InstallSnapshot(server raft.ServerID, _ raft.ServerAddress, req *raft.InstallSnapshotRequest, resp *raft.InstallSnapshotResponse, data io.Reader) error {
	l, err := o.leadershipIn(req.Term)
	if err != nil {
		return err
	}
	id := string(server)
	err = l.call(id, true, func(ctx context.Context) error { return o.SendSnapshot(ctx, id, req, resp, data) })
	if err == nil {
		if resp.Success {
			o.g.cfg.Logger.Info("sent a snapshot", "follower", id, "index", req.LastLogIndex, "bytes", req.Size)
			l.noteMatch(id, req.LastLogIndex, 0)
		}
		return nil
	}
	if errors.Is(err, snapshot.ErrDamaged) {
		o.g.replaceSnapshot(err)
	} else if l.ctx.Err() == nil {
		o.g.cfg.Logger.Warn("cannot send a snapshot; will try again", "follower", id, "error", err)
	}
	if !l.awaitContact(id) {
		return err
	}
	// After an error an idle raft waits for its next empty append; after a
	// refusal it tries again at once.
	*resp = raft.InstallSnapshotResponse{Term: req.Term}
	return nil
}

// RequestPreVote repeats a request that is refused. When a leader dies, the
// first follower to notice is refused by those who have not noticed yet; if it
// has the only complete log, raft would wait a whole timeout before asking again.
func (o outbound) RequestPreVote(id raft.ServerID, addr raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) error {
	<-o.g.started
	timeout := o.g.cfg.ElectionTimeout
	for deadline := time.Now().Add(timeout); ; {
		err := o.Endpoint.RequestPreVote(id, addr, req, resp)
		if err == nil && (resp.Granted || resp.Term > req.Term) || time.Now().After(deadline) {
			return err
		}
		select {
		case <-time.After(timeout / 10):
		case <-o.g.ctx.Done():
		}
		if o.g.ctx.Err() != nil || o.g.raft.State() != raft.Candidate || o.g.raft.CurrentTerm() >= req.Term {
			return err
		}
	}
}

// call runs an append or an install, which noteSilence may interrupt.
func (l *leadership) call(id string, install bool, send func(context.Context) error) error {
	ctx, cancel := context.WithCancel(l.ctx)
	defer cancel()
	l.followers.update(id, func(f *follower) { f.interrupt, f.calledAt, f.Installing = cancel, time.Now(), install })
	defer l.followers.update(id, func(f *follower) { f.interrupt, f.Installing = nil, false })
	return send(ctx)
}

// awaitContact waits for a follower's next answer. It reports false if the
// follower is removed or the leadership ends.
func (l *leadership) awaitContact(id string) bool {
	since := time.Now()
	var member bool
	err := l.await(l.ctx, &l.followers.changed, func() bool { // each heartbeat signals, even if it fails
		_, member = find(l.g.Members(), id)
		return !member || l.progressOf(id).LastContact.After(since)
	})
	return err == nil && member
}

func (l *leadership) noteMatch(id string, match, told uint64) {
	l.followers.update(id, func(f *follower) {
		f.Match, f.LastContact = max(f.Match, match), time.Now()
		f.told = max(f.told, min(told, match))
	})
	l.announceCommit()
}
