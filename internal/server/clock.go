package server

import (
	"context"
	"sync"
	"time"

	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/fsm"
)

// A wall-clock edge outlives its window by at most a hundredth of it, within these bounds.
const (
	ticksPerWindow = 100
	shortestTick   = 100 * time.Millisecond
	longestTick    = time.Second
	tickTimeout    = 5 * time.Second
)

// driveClocks moves the watermarks of the wall-clock graphs in the groups that this node leads.
// It costs one small entry for a whole group, and none while no such graph has a live edge.
func (s *Server) driveClocks() {
	var ticking sync.Map // the groups with a tick on its way, so that a stalled one holds up no other
	for s.sleep(s.life, shortestTick) == nil {
		for _, group := range s.node.Groups() {
			if !group.IsLeader() {
				continue
			}
			if _, busy := ticking.Load(group); busy {
				continue
			}
			if window, ok := group.Machine.ShortestTickingWindow(); ok {
				ticking.Store(group, true)
				s.background.Go(func() {
					defer ticking.Delete(group)
					s.tick(group, min(window/ticksPerWindow, longestTick))
				})
			}
		}
	}
}

// tick proposes one tick, and returns in time for driveClocks to start the next after period.
func (s *Server) tick(group *cluster.Group, period time.Duration) {
	ctx, cancel := context.WithTimeout(s.life, tickTimeout)
	defer cancel()
	now := time.Now()
	if _, err := group.Apply(ctx, fsm.Tick(now.UnixNano())); err != nil {
		s.log.Debug("a tick of the wall clock failed", "error", err)
	}
	_ = s.sleep(ctx, time.Until(now.Add(period-shortestTick/2)))
}
