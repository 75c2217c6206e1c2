package client

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/spanwin/spanwin/api"
)

const (
	// lookupPatience bounds the wait for a slow node once another has said that there is no leader.
	lookupPatience = 200 * time.Millisecond
	// refreshLimit bounds one round of asking a group's replicas who leads.
	refreshLimit = 2 * time.Second
)

// routes caches each graph's group and each group's leader. Nothing here needs to be right: the
// nodes refuse what is not theirs, and the entry is then dropped and looked up again.
type routes struct {
	life  context.Context
	nodes *nodes

	mu     sync.RWMutex
	graphs map[string]placement // by the name that the caller used
	groups map[uint64]*group
}

// placement is where a graph was at one epoch. Its group is nil if it is unknown.
type placement struct {
	*group
	id, epoch uint64
}

// group is guarded by routes.mu.
type group struct {
	leader    string // empty while unknown
	term      uint64
	replicas  []string
	refreshed time.Time
}

func newRoutes(life context.Context, nodes *nodes) *routes {
	return &routes{life: life, nodes: nodes, graphs: map[string]placement{}, groups: map[uint64]*group{}}
}

func (r *routes) cached(graph string) (leader string, replicas []string) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if g := r.graphs[graph].group; g != nil {
		return g.leader, g.replicas
	}
	return "", nil
}

// learn records a route. While a leader is known, only a later term or epoch displaces it, since
// a node that is cut off goes on giving the old route.
func (r *routes) learn(graph string, route *api.Route) {
	r.nodes.learn(append(slices.Clone(route.Replicas), route.Leader))
	r.mu.Lock()
	defer r.mu.Unlock()
	g := r.groups[route.Group]
	if g == nil {
		g = new(group)
		r.groups[route.Group] = g
	}
	known := r.graphs[graph]
	behind := cmp.Or(cmp.Compare(route.GraphId, known.id), cmp.Compare(route.Epoch, known.epoch)) < 0
	if !behind || known.leader == "" {
		r.graphs[graph] = placement{g, route.GraphId, route.Epoch}
	}
	if route.Leader != "" && (g.leader == "" || route.Term > g.term) {
		g.leader, g.term = route.Leader, route.Term
	}
	if len(route.Replicas) > 0 {
		g.replicas = route.Replicas
	}
}

// distrust notes that addr failed as the graph's leader.
func (r *routes) distrust(graph, addr string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if g := r.graphs[graph].group; g != nil && g.leader == addr {
		g.leader = ""
	}
}

func (r *routes) forget(graph string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.graphs, graph)
}

func (r *routes) ask(ctx context.Context, addr, graph string) (*api.Route, error) {
	conn, err := r.nodes.conn(addr)
	if err != nil {
		return nil, err
	}
	route, err := api.NewGraphsClient(conn).GetRoute(ctx, &api.GetRouteRequest{Graph: graph})
	if err == nil || api.DetailOf(err) != nil {
		r.nodes.reached.Store(true)
	}
	if err != nil {
		return nil, fromRPC(addr, err)
	}
	r.learn(graph, route)
	return route, nil
}

// lookup asks nodes for the graph's route until one names a leader, if that is needed, or refuses
// for good. The result is in the cache.
func (r *routes) lookup(ctx context.Context, graph string, needLeader bool) *Error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	_, replicas := r.cached(graph)
	addrs := r.nodes.ranked(replicas)
	refusal, err := race(ctx, addrs, func(ctx context.Context, addr string) (*Error, error) {
		route, err := r.ask(ctx, addr, graph)
		if err == nil && (route.Leader != "" || !needLeader) {
			return nil, nil
		}
		if err == nil {
			err = unavailablef("group %d, which holds %s, has no leader; a majority of its nodes must be up", route.Group, route.Graph)
		}
		failure := fromRPC(addr, err)
		if !failure.retryable() {
			return failure, nil
		}
		if failure.Reason == api.Reason_REASON_UNSPECIFIED {
			r.nodes.demote(addr)
		} else {
			time.AfterFunc(lookupPatience+hedgeDelay*time.Duration(len(addrs)-1), cancel)
		}
		return nil, failure
	})
	if err != nil {
		return mostTelling(err)
	}
	return refusal
}

// mostTelling picks from the failures of a race: what a node said, over a failure to reach one.
func mostTelling(joined error) *Error {
	var all interface{ Unwrap() []error }
	failures := []error{joined}
	if errors.As(joined, &all) {
		failures = all.Unwrap()
	}
	var said *Error
	for _, err := range failures {
		if failure := fromRPC("", err); failure.Reason != api.Reason_REASON_UNSPECIFIED {
			said = cmp.Or(said, failure)
		}
	}
	return cmp.Or(said, fromRPC("", failures[0]))
}

// refresh asks the other replicas of the graph's group who leads, unless that was done within
// maxAge, and waits a moment for them. This is how a call leaves a leader that is paused or cut
// off: no error will ever come from that one.
func (r *routes) refresh(graph string, maxAge time.Duration) {
	r.mu.Lock()
	g := r.graphs[graph].group
	if g == nil || time.Since(g.refreshed) < maxAge {
		r.mu.Unlock()
		return
	}
	g.refreshed = time.Now()
	leader, replicas := g.leader, g.replicas
	r.mu.Unlock()

	// Seeds stand in for replicas that this client cannot reach.
	others := slices.DeleteFunc(r.nodes.ranked(nil), func(addr string) bool { return addr == leader })
	usable := slices.DeleteFunc(slices.Clone(others), func(addr string) bool {
		return !slices.Contains(replicas, addr) || r.nodes.unreachable(addr)
	})
	if len(usable) == 0 {
		usable = slices.DeleteFunc(others, r.nodes.unreachable)
	}
	answered := make(chan struct{}, len(usable))
	for _, addr := range usable {
		go func() {
			ctx, cancel := context.WithTimeout(r.life, refreshLimit)
			defer cancel()
			_, _ = r.ask(ctx, addr, graph) // a node that fails has nothing to teach
			answered <- struct{}{}
		}()
	}
	if len(usable) > 0 {
		select {
		case <-answered:
		case <-time.After(hedgeDelay):
		}
	}
}
