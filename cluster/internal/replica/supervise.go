package replica

import (
	"math/rand/v2"
	"time"

	"github.com/hashicorp/raft"
)

// supervise follows raft's state and does what depends on the clock.
func (g *Group) supervise() {
	timeout := g.cfg.ElectionTimeout
	alarm := newElectionAlarm(g)
	timer := time.NewTimer(0)
	defer timer.Stop()
	var leader string
	var lastSeen uint64
	for {
		changed := g.roles.wait()
		g.leadership()
		if now := g.Leader(); now != leader {
			leader = now
			g.reportLeader(leader)
		}
		select {
		case <-changed:
			continue
		case <-g.ctx.Done():
			return
		case <-timer.C:
		}

		if err := g.disk.hung(); err != nil {
			g.stop(err)
		}
		if last := g.log.Last(); last == lastSeen {
			g.log.Uncache(last) // an idle group needs only its last entry
		} else {
			lastSeen = last
		}
		timer.Reset(min(untilMultiple(timeout/2), alarm.check()))
	}
}

func (g *Group) reportLeader(leader string) {
	if leader == "" {
		g.cfg.Logger.Info("no leader", "term", g.raft.CurrentTerm())
	} else {
		g.cfg.Logger.Info("new leader", "leader", leader, "term", g.raft.CurrentTerm())
	}
	if hook := g.cfg.Hooks.LeaderChanged; hook != nil {
		hook(leader)
	}
}

// electionAlarm makes a follower act as soon as its leader has been silent for
// the election timeout, plus up to a quarter so that followers take turns. raft
// alone looks only now and then, and takes up to three timeouts; so for the
// same pause after a crash, the timeout can be twice as patient with a leader
// that is merely slow.
type electionAlarm struct {
	g       *Group
	opened  time.Time
	jitter  time.Duration
	rangFor time.Time // the last contact at the time
	rang    bool
}

func newElectionAlarm(g *Group) *electionAlarm {
	a := &electionAlarm{g: g, opened: time.Now()}
	if len(g.otherVoters()) > 0 {
		a.jitter = rand.N(g.cfg.ElectionTimeout / 4)
	}
	return a
}

// check rings if it is time, and returns how soon to check again.
func (a *electionAlarm) check() time.Duration {
	timeout, contact := a.g.cfg.ElectionTimeout, a.g.raft.LastContact()
	if a.g.raft.State() != raft.Follower || a.rang && contact.Equal(a.rangFor) {
		return timeout
	}
	// A replica that has just started need not wait: if there is a leader,
	// the pre-vote fails and disturbs nobody.
	due := a.opened
	if !contact.IsZero() {
		due = contact.Add(timeout)
	}
	if wait := time.Until(due.Add(a.jitter)); wait > 0 {
		return wait
	}
	a.rang, a.rangFor, a.jitter = true, contact, rand.N(timeout/4)

	// Lowering the timeout is the one way to make raft look now.
	settings := a.g.raft.ReloadableConfig()
	settings.HeartbeatTimeout++
	settings.ElectionTimeout++
	_ = a.g.raft.ReloadConfig(settings) // valid, since the present ones are
	settings.HeartbeatTimeout--
	settings.ElectionTimeout--
	_ = a.g.raft.ReloadConfig(settings)
	return timeout
}
