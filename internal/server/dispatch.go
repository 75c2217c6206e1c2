package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

const (
	// patience is how long a call waits for a leader, if it makes no progress and has no earlier deadline.
	patience = 15 * time.Second
	// refreshTimeout bounds a question to the catalog's leader. Known routes must work without one.
	refreshTimeout = time.Second
	firstPause     = 2 * time.Millisecond
	longestPause   = 100 * time.Millisecond
)

// call is one request to a graph, through all its attempts.
type call struct {
	graph      string // as the caller gave it
	id         uint64 // if not 0, the graph must have this id
	anyReplica bool   // a stale read
	writes     bool
	// final says that no further attempt is allowed: part of the answer has been sent.
	final bool
	// once says that an attempt which may have been applied must be the last: it has no producer.
	once bool
	// doubt says that an earlier attempt at the write may have been applied.
	doubt bool

	giveUp time.Time
	pause  time.Duration
}

// progressed restores the patience of a stream that has got further.
func (c *call) progressed() { c.giveUp, c.pause = time.Time{}, 0 }

// target is a graph whose group has a replica on this node.
type target struct {
	route catalog.Graph
	group *cluster.Group
}

func (t target) ref() fsm.Ref { return fsm.Ref{ID: t.route.ID, Epoch: t.route.Epoch} }

// read returns the graph with every write that was acknowledged before the call. It does not wait
// for batches that are still queued. In exchange, what is read from the graph may be given out only
// if held then succeeds: a deposed leader can be ahead of its successor, which the next read will meet.
func (t target) read(ctx context.Context) (g *fsm.Graph, held func() error, err error) {
	if held, err = t.group.ConfirmLead(ctx); err != nil {
		return nil, nil, err
	}
	if g, err = t.group.Machine.Graph(t.ref()); err != nil {
		return nil, nil, cmp.Or(held(), err)
	}
	return g, held, nil
}

// writable returns the graph that a write will meet, which keeps most hopeless entries out of the log.
func (t target) writable(ctx context.Context) (*fsm.Graph, error) {
	if g, err := t.group.Machine.Graph(t.ref()); err == nil {
		return g, nil
	}
	g, _, err := t.read(ctx) // a new leader may not have applied all its log yet
	return g, err
}

// dispatch runs a call: through local if this node can serve it, and otherwise through remote on
// the leader. It follows elections and moves for as long as that is safe, and returns a status.
//
// A caller that sets api.DirectHeader gets a route in place of all that. Forwarded calls set it
// too, so no call takes more than one hop.
func (s *Server) dispatch(ctx context.Context, c *call, local func(target) error, remote func(*hop) error) error {
	route, err := s.locate(ctx, c)
	if err != nil {
		return s.publicOfGraph(err)
	}
	for {
		err := s.attempt(ctx, c, route, local, remote)
		if err == nil {
			return nil
		}
		previous := route
		if errors.Is(err, fsm.ErrNotHere) {
			route, err = s.explainAbsence(ctx, c, route)
		}
		err = s.publicOfGraph(err)
		rerouted := route.Epoch != previous.Epoch || route.ID != previous.ID
		if !s.mayRetry(ctx, c, route, rerouted, err) {
			return s.conclude(c, route, err)
		}
		if !rerouted {
			if route, err = s.awaitRetry(ctx, c, route); err != nil {
				return s.conclude(c, route, s.publicOfGraph(err))
			}
		}
	}
}

func (s *Server) attempt(ctx context.Context, c *call, route catalog.Graph, local func(target) error, remote func(*hop) error) error {
	if group, held := s.node.Group(route.Group); held && (c.anyReplica || group.IsLeader()) {
		err := local(target{route, group})
		if errors.Is(err, cluster.ErrNotLeader) && !errors.Is(err, cluster.ErrUnknownOutcome) {
			return notLeader(route)
		}
		if !c.anyReplica || !errors.Is(err, fsm.ErrNotHere) {
			return err
		}
		// This replica may only be behind. Only a confirmed leader's word counts.
		if group.IsLeader() {
			if _, _, err := (target{route, group}).read(ctx); err != nil {
				return err
			}
			return local(target{route, group})
		}
	}
	if isDirect(ctx) {
		return notLeader(route)
	}
	return s.forward(ctx, route, c.once, remote)
}

func notLeader(route catalog.Graph) error {
	return api.Errorf(api.Reason_REASON_NOT_LEADER, "this node does not lead group %d, which holds graph %s", route.Group, route.Name)
}

func isDirect(ctx context.Context) bool {
	return len(metadata.ValueFromIncomingContext(ctx, api.DirectHeader)) > 0
}

// locate trusts this node's copy of the catalog when it has the graph, since the graph's group
// refuses a route that is out of date.
func (s *Server) locate(ctx context.Context, c *call) (catalog.Graph, error) {
	name, err := catalog.FullName(c.graph)
	if err != nil {
		return catalog.Graph{}, err
	}
	route, err := s.node.Route(ctx, name)
	if err == nil && c.id != 0 && route.ID != c.id {
		route, err = s.node.FreshRoute(ctx, name)
	}
	if err != nil {
		return route, err
	}
	return route, c.checkID(route)
}

func (c *call) checkID(route catalog.Graph) error {
	if c.id != 0 && route.ID != c.id {
		return catalog.Refuse(catalog.ErrNotFound, "graph %s was deleted, and the one that now has its name is another", route.Name)
	}
	return nil
}

// explainAbsence finds out why a group does not serve the graph that was routed to it.
func (s *Server) explainAbsence(ctx context.Context, c *call, used catalog.Graph) (catalog.Graph, error) {
	ctx, cancel := context.WithTimeout(ctx, refreshTimeout)
	defer cancel()
	fresh, err := s.node.FreshRoute(ctx, used.Name)
	switch {
	case errors.Is(err, catalog.ErrNotFound):
		return used, err
	case err != nil:
		fresh = used
	case c.checkID(fresh) != nil:
		return used, c.checkID(fresh)
	case fresh.ID == used.ID && fresh.State == used.State && (used.State == catalog.Creating || used.State == catalog.Deleting):
		// The state held both before and after the group's answer, so that answer stands.
		return used, catalog.NoGraph(used.Name)
	}
	return fresh, fmt.Errorf("graph %s is moving, so try again soon: %w", used.Name, fsm.ErrNotHere)
}

func (s *Server) mayRetry(ctx context.Context, c *call, route catalog.Graph, rerouted bool, err error) bool {
	fate := fateOf(err)
	if fate == doubtful && c.writes {
		c.doubt = true
	}
	switch {
	case fate == final, c.final, c.doubt && c.once, s.life.Err() != nil:
		return false
	case isDirect(ctx):
		return rerouted && !c.doubt
	}
	// A move takes as long as the graph is large, and the cluster itself ends it, one way or the other.
	moving := route.State == catalog.Moving
	if _, led := s.node.Leader(route.Group); c.giveUp.IsZero() || moving && led {
		c.giveUp = time.Now().Add(patience)
	}
	return time.Now().Before(c.giveUp)
}

// awaitRetry pauses, and returns the route for the next attempt.
func (s *Server) awaitRetry(ctx context.Context, c *call, route catalog.Graph) (catalog.Graph, error) {
	c.pause = min(max(2*c.pause, firstPause), longestPause)
	if err := s.sleep(ctx, c.pause); err != nil {
		return route, err
	}
	next, err := s.locate(ctx, c)
	if err != nil && !errors.Is(err, catalog.ErrNotFound) {
		return route, nil
	}
	return next, err
}

func (s *Server) sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-s.life.Done():
		return errStopping
	}
}

// conclude makes a call's last error true of all its attempts, and adds the route where it helps.
func (s *Server) conclude(c *call, route catalog.Graph, err error) error {
	if c.doubt && !settlesWrite(err) {
		return outcomeUnknown(err)
	}
	if fateOf(err) == final {
		return err
	}
	detail := &api.ErrorDetail{Reason: api.Reason_REASON_UNAVAILABLE, Route: s.describeRoute(route)}
	if group, held := s.node.Group(route.Group); detail.Route.GetLeader() != "" && (!held || !group.IsLeader()) {
		detail.Reason = api.Reason_REASON_NOT_LEADER
	}
	if detail.Route.GetLeader() == "" && api.DetailOf(err).GetReason() == api.Reason_REASON_NOT_LEADER {
		err = leaderless(route)
	}
	return detail.Errorf("%s", status.Convert(err).Message())
}
