package replica

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// TransferLeadership hands over to the voter id, or if id is "" to the live
// voter with the longest log. It returns nil once that voter is known to lead.
//
// New proposals wait meanwhile, and those in flight are finished first, so none
// is left with an unknown outcome. raft's own transfer does neither, and if it
// is interrupted can leave a leader that refuses every write.
func (g *Group) TransferLeadership(ctx context.Context, id string) error {
	l, err := g.leading()
	if err != nil || id == g.cfg.ID {
		return err
	}
	if err := l.changing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer l.changing.Release(1)
	if id, err = l.chooseSuccessor(ctx, id); err != nil {
		return err
	}

	// Writers pause only for a successor that is nearly ready, and not for long.
	awaitMatch := func(ctx context.Context, index uint64) error {
		return l.await(ctx, &l.followers.changed, func() bool { return l.progressOf(id).Match >= index })
	}
	tooSlow := fmt.Errorf("the handover to %s timed out: %w", id, context.DeadlineExceeded)
	ctx, cancel := context.WithTimeoutCause(ctx, 8*g.cfg.ElectionTimeout, tooSlow)
	defer cancel()
	if err := errors.Join(l.awaitReady(ctx), awaitMatch(ctx, g.raft.CommitIndex())); err != nil {
		return err
	}
	ctx, cancel = context.WithTimeoutCause(ctx, 3*g.cfg.ElectionTimeout, tooSlow)
	defer cancel()
	if err := l.budget.Acquire(ctx, g.cfg.InFlightBytes); err != nil {
		return context.Cause(ctx)
	}
	defer l.budget.Release(g.cfg.InFlightBytes)
	if err := awaitMatch(ctx, g.raft.LastIndex()); err != nil {
		return err
	}
	if err := g.endpoint.SendTimeoutNow(ctx, id, l.term); err != nil {
		return fmt.Errorf("hand over to %s: %w", id, err)
	}

	var leader string
	err = g.await(ctx, &g.roles, func() bool {
		leader = g.Leader()
		return leader != "" && g.raft.CurrentTerm() > l.term
	})
	if err == nil && leader != id {
		return fmt.Errorf("%s won the election that was meant for %s", leader, id)
	}
	return err
}

func (l *leadership) chooseSuccessor(ctx context.Context, wanted string) (best string, err error) {
	candidates := l.g.otherVoters()
	if wanted != "" {
		if !slices.Contains(candidates, wanted) {
			return "", fmt.Errorf("%w: %s is no voter, and cannot lead", ErrMembership, wanted)
		}
		candidates = []string{wanted}
	} else if len(candidates) == 0 {
		return "", fmt.Errorf("%w: there is no other voter to hand over to", ErrMembership)
	}
	// A new leader may not have heard from everyone yet.
	ctx, cancel := context.WithTimeoutCause(ctx, l.g.cfg.ElectionTimeout,
		fmt.Errorf("%w: cannot hand over: no answer from %q", ErrMembership, candidates))
	defer cancel()
	err = l.await(ctx, &l.followers.changed, func() bool {
		var top Progress
		for _, id := range candidates {
			p := l.progressOf(id)
			if p.Live && (best == "" || p.Match > top.Match || p.Match == top.Match && p.LastContact.After(top.LastContact)) {
				best, top = id, p
			}
		}
		return best != ""
	})
	return best, err
}
