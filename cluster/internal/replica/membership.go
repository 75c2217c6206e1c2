package replica

import (
	"context"
	"fmt"
	"slices"

	"github.com/hashicorp/raft"
)

// Member is a replica in a group's configuration.
type Member struct {
	ID    string
	Voter bool
}

// configuration is a membership and the index of its entry.
type configuration struct {
	index   uint64
	members []Member
}

func membersOf(c raft.Configuration) []Member {
	members := make([]Member, len(c.Servers))
	for i, s := range c.Servers {
		members[i] = Member{ID: string(s.ID), Voter: s.Suffrage == raft.Voter}
	}
	return members
}

func find(members []Member, id string) (Member, bool) {
	if i := slices.IndexFunc(members, func(m Member) bool { return m.ID == id }); i >= 0 {
		return members[i], true
	}
	return Member{}, false
}

// Members gives the latest configuration, which may be uncommitted.
func (g *Group) Members() []Member { return membersOf(g.raft.GetConfiguration().Configuration()) }

// CommittedMembers gives the configuration as of AppliedIndex. While a replica
// replays its log it passes through old ones.
func (g *Group) CommittedMembers() []Member { return slices.Clone(g.committed.Load().members) }

func (g *Group) setCommitted(index uint64, c raft.Configuration) {
	g.committed.Store(&configuration{index, membersOf(c)})
	if hook := g.cfg.Hooks.MembersChanged; hook != nil {
		hook(membersOf(c))
	}
}

func (g *Group) otherVoters() (ids []string) {
	for _, s := range g.raft.GetConfiguration().Configuration().Servers {
		if s.Suffrage == raft.Voter && string(s.ID) != g.cfg.ID {
			ids = append(ids, string(s.ID))
		}
	}
	return ids
}

// AddLearner adds a member with no vote, unless it is a member already. Like
// the other changes of membership it is for the leader only, can be repeated,
// and returns once the change is committed.
func (g *Group) AddLearner(ctx context.Context, id string) error {
	return g.reconfigure(ctx, func(_ *leadership, c *configuration) (func(), error) {
		if id == "" {
			return nil, fmt.Errorf("%w: a member needs an id", ErrMembership)
		}
		if _, ok := find(c.members, id); ok {
			return nil, nil
		}
		return func() { g.raft.AddNonvoter(raft.ServerID(id), raft.ServerAddress(id), c.index, 0) }, nil
	})
}

// Promote waits for a learner to apply all that is committed at the call, and
// then gives it a vote.
func (g *Group) Promote(ctx context.Context, id string) error {
	l, err := g.leading()
	if err != nil {
		return notWritten(err)
	}
	if err := l.awaitReady(ctx); err != nil {
		return notWritten(err)
	}
	goal := g.raft.CommitIndex()
	err = l.await(ctx, &l.followers.changed, func() bool {
		m, ok := find(g.Members(), id)
		p := l.progressOf(id)
		return !ok || m.Voter || p.Live && p.Applied >= goal
	})
	if err != nil {
		return notWritten(fmt.Errorf("waiting for %s to catch up: %w", id, err))
	}
	return g.reconfigure(ctx, func(_ *leadership, c *configuration) (func(), error) {
		if m, ok := find(c.members, id); !ok {
			return nil, fmt.Errorf("%w: %s is no member: add it as a learner first", ErrMembership, id)
		} else if m.Voter {
			return nil, nil
		}
		return func() { g.raft.AddVoter(raft.ServerID(id), raft.ServerAddress(id), c.index, 0) }, nil
	})
}

// Demote makes a voter a learner. See Remove for the conditions.
func (g *Group) Demote(ctx context.Context, id string) error {
	if id == g.cfg.ID {
		return g.leave(ctx)
	}
	return g.reconfigure(ctx, func(l *leadership, c *configuration) (func(), error) {
		if m, _ := find(c.members, id); !m.Voter {
			return nil, nil
		}
		return func() { g.raft.DemoteVoter(raft.ServerID(id), c.index, 0) }, l.checkMajorityWithout(ctx, id)
	})
}

// Remove removes a member, which may never learn of it: its owner must close
// it. The voters that remain must have a live majority. Asked to remove itself,
// the leader hands over and returns a *NotLeaderError.
func (g *Group) Remove(ctx context.Context, id string) error {
	if id == g.cfg.ID {
		return g.leave(ctx)
	}
	return g.reconfigure(ctx, func(l *leadership, c *configuration) (func(), error) {
		if _, ok := find(c.members, id); !ok {
			return nil, nil
		}
		return func() { g.raft.RemoveServer(raft.ServerID(id), c.index, 0) }, l.checkMajorityWithout(ctx, id)
	})
}

func (g *Group) leave(ctx context.Context) error {
	if err := g.TransferLeadership(ctx, ""); err != nil {
		return notWritten(err)
	}
	return notWritten(g.notLeader())
}

// checkMajorityWithout refuses a change that could never be committed. raft
// acts on a configuration as soon as it is written, so the group would stop.
func (l *leadership) checkMajorityWithout(ctx context.Context, id string) error {
	voters := slices.DeleteFunc(l.g.otherVoters(), func(v string) bool { return v == id })
	// A new leader may not have heard from everyone yet.
	ctx, cancel := context.WithTimeoutCause(ctx, l.g.cfg.ElectionTimeout,
		fmt.Errorf("%w: without %s, too few of the voters are alive", ErrMembership, id))
	defer cancel()
	return l.await(ctx, &l.followers.changed, func() bool {
		live := 1
		for _, v := range voters {
			if l.progressOf(v).Live {
				live++
			}
		}
		return 2*live > len(voters)+1
	})
}

// reconfigure asks plan for the change to make to the committed configuration,
// until it returns none. A change names the index of the configuration it was
// planned for, so raft drops one that has been overtaken; either way the index
// moves on. raft's futures are not used, since they can hang at shutdown.
func (g *Group) reconfigure(ctx context.Context, plan func(*leadership, *configuration) (change func(), err error)) error {
	l, err := g.leading()
	if err != nil {
		return notWritten(err)
	}
	if err := l.changing.Acquire(ctx, 1); err != nil {
		return notWritten(err)
	}
	defer l.changing.Release(1)
	// A deposed leader must not report that there is nothing to do.
	if err := g.ReadBarrier(ctx); err != nil {
		return notWritten(err)
	}
	for {
		before := g.committed.Load()
		change, err := plan(l, before)
		if err != nil {
			return notWritten(err)
		} else if change == nil {
			return nil
		}
		go change() // blocks until raft takes it, or stops
		if err := l.await(ctx, &g.progress, func() bool { return g.committed.Load() != before }); err != nil {
			return unknownOutcome(err)
		}
		l.followers.keepOnly(g.Members())
		g.cfg.Logger.Info("changed members", "members", g.committed.Load().members)
	}
}
