package server

import (
	"cmp"
	"context"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/internal/limits"
	"github.com/spanwin/spanwin/internal/query"
)

// After each look at its graph a watch rests, for restFactor times as long as the look took, within
// bounds. However fast the graph changes, it takes only a small share of a core and of the lock.
const (
	restFactor   = 20
	shortestRest = 20 * time.Millisecond
	longestRest  = time.Second
)

// watch is one Watch stream. It never goes back in time: each attempt starts with a linearizable
// read, and then follows that leader, whose state only moves on, for no longer than its term.
type watch struct {
	call
	stream  api.Graphs_WatchServer
	query   *api.Query
	verdict holder
	started bool // the caller has had the first message
}

// Watch gives a query's answer, and then each change of it.
func (s *Server) Watch(req *api.WatchRequest, stream api.Graphs_WatchServer) error {
	q, err := questionOf(req.GetQuery(), req.GetQ())
	if err != nil {
		return s.public(err)
	}
	if !query.Watchable(q) {
		return invalid("this query cannot be watched; choose from connected, components, largest, bipartite, cycle and msf")
	}
	if pairs, size := len(q.GetConnectedPairs().GetPairs()), proto.Size(q); pairs > limits.MaxWatchPairs || size > limits.MaxWatchBytes {
		return invalid("a watch takes at most %d pairs and %d bytes, and this query has %d and %d; split it among several watches",
			limits.MaxWatchPairs, limits.MaxWatchBytes, pairs, size)
	}
	if hold := req.GetHold(); hold != nil && (hold.CheckValid() != nil || hold.AsDuration() < 0) {
		return invalid("hold must be a duration of zero or more")
	}
	w := &watch{
		call:   call{graph: req.GetGraph(), id: req.GetGraphId()},
		stream: stream, query: q,
		verdict: holder{hold: req.GetHold().AsDuration(), reported: req.GetSince()},
	}
	req.Since = nil // or the request would keep it after the answer has changed
	return s.dispatch(stream.Context(), &w.call, func(t target) error {
		return s.follow(stream.Context(), w, t)
	}, func(h *hop) error {
		return w.doubtRoute(w.relay(h, req))
	})
}

// start sends the first message, unless an earlier attempt has.
func (w *watch) start(graphID uint64, first *api.Answer) error {
	w.id = graphID // from now on, a new graph of the same name will not do
	w.progressed()
	if w.started {
		return nil
	}
	w.started = true
	return w.report(first)
}

func (w *watch) report(answer *api.Answer) error {
	w.verdict.reported = answer
	err := w.stream.Send(answer)
	w.final = err != nil
	return err
}

func (w *watch) relay(h *hop, req *api.WatchRequest) error {
	req.Since, req.GraphId = w.verdict.reported, h.route.ID
	answers, err := h.Watch(h.ctx, req)
	if err != nil {
		return err
	}
	first := true
	return relay(answers, func(answer *api.Answer) error {
		if first {
			first = false
			return w.start(h.route.ID, answer)
		}
		return w.report(answer)
	})
}

// follow runs the watch for as long as this node leads the group that serves the graph. Ingest
// pays only for closing a channel, so a watcher that reads slowly holds up nothing but itself.
func (s *Server) follow(ctx context.Context, w *watch, t target) error {
	g, held, err := t.read(ctx)
	if err != nil {
		return err
	}
	w.verdict.candidate = nil // no one saw whether it lasted between the attempts
	for first := true; ; {
		changed := g.Changed()
		current, err := t.group.Machine.Graph(t.ref())
		if err != nil {
			return cmp.Or(held(), err)
		}
		if current != g {
			g = current
			continue
		}
		answer, took, err := s.look(ctx, t, g, w.query)
		if err == nil {
			err = held()
		}
		if err == nil {
			err = w.observe(t.route.ID, answer, first)
		}
		if err == nil {
			err = s.sleep(ctx, min(max(shortestRest, restFactor*took), max(took, longestRest)))
		}
		if err == nil {
			err = s.awaitChange(ctx, t.group, changed, w.verdict.due())
		}
		if err != nil {
			return err
		}
		first = false
	}
}

func (w *watch) observe(graphID uint64, answer *api.Answer, first bool) error {
	if first {
		if w.verdict.reported == nil {
			w.verdict.reported = answer
		}
		if err := w.start(graphID, w.verdict.reported); err != nil {
			return err
		}
	}
	if w.verdict.lasted(answer, time.Now()) {
		return w.report(answer)
	}
	return nil
}

// look returns the present answer. It waits for a slot and for memory if the query is heavy.
func (s *Server) look(ctx context.Context, t target, g *fsm.Graph, q *api.Query) (answer *api.Answer, took time.Duration, err error) {
	for {
		var whole joiner
		began := time.Now()
		err := s.run(ctx, t, g, q, whole.add)
		if api.DetailOf(err).GetReason() != api.Reason_REASON_OVERLOADED {
			return whole.answer, time.Since(began), err
		}
		if err := s.sleep(ctx, longestPause); err != nil {
			return nil, 0, err
		}
	}
}

// awaitChange returns nil when it is time to look again.
func (s *Server) awaitChange(ctx context.Context, group *cluster.Group, changed <-chan struct{}, due <-chan time.Time) error {
	poll := time.NewTicker(leaderPoll)
	defer poll.Stop()
	for group.IsLeader() {
		select {
		case <-changed:
			return nil
		case <-due:
			return nil
		case <-poll.C:
		case <-ctx.Done():
			return ctx.Err()
		case <-s.life.Done():
			return errStopping
		}
	}
	return cluster.ErrNotLeader
}
