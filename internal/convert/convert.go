// Package convert translates between the API's messages and the engine's types. Its errors match
// engine.ErrInvalid.
package convert

import (
	"cmp"
	"fmt"
	"math"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
)

// The values of api.Settings.Clock.
const (
	EventClock = "event"
	WallClock  = "wall"
)

// Config checks settings, and returns them with the defaults filled in. The engine has no clock:
// compare s.GetClock() with [WallClock] for that.
func Config(s *api.Settings) (engine.Config, error) {
	config := engine.Config{
		K: int(s.GetK()), Epsilon: s.GetEpsilon(), Seed: s.GetSeed(),
		Multigraph: s.GetMultigraph(), KeepVertices: s.GetKeepVertices(),
		SparsifierConstant: s.GetSparsifierConstant(), SparsifierProven: s.GetSparsifierProven(),
	}
	var err error
	if s.GetWindow() != "" {
		if config.Window, err = engine.ParseWindow(s.GetWindow()); err != nil {
			return engine.Config{}, err
		}
	}
	if config.Monitors, err = engine.ParseMonitors(s.GetMonitors()...); err != nil {
		return engine.Config{}, err
	}
	if config.Forest, err = msf.ParseKind(cmp.Or(s.GetForest(), msf.Merge.String())); err != nil {
		return engine.Config{}, Invalidf("%v", err)
	}
	if err := config.Validate(); err != nil {
		return engine.Config{}, err
	}
	switch clock := cmp.Or(s.GetClock(), EventClock); {
	case clock != EventClock && clock != WallClock:
		return engine.Config{}, Invalidf("%.40q is not a clock; choose event or wall", clock)
	case clock == WallClock && config.Window.Kind != engine.WindowTime:
		return engine.Config{}, Invalidf("the wall clock moves only a time window, and this one is %s; use one like time:5m", config.Window)
	}
	return config.WithDefaults(), nil
}

// Settings is the inverse of [Config].
func Settings(config engine.Config, wallClock bool) *api.Settings {
	config = config.WithDefaults()
	s := &api.Settings{
		Window: config.Window.String(), Monitors: config.Monitors.Names(),
		K: uint32(config.K), Epsilon: config.Epsilon, Seed: config.Seed,
		Multigraph: config.Multigraph, KeepVertices: config.KeepVertices,
		SparsifierConstant: config.SparsifierConstant, SparsifierProven: config.SparsifierProven,
		Clock: EventClock, Forest: config.Forest.String(),
	}
	if wallClock {
		s.Clock = WallClock
	}
	return s
}

// Batch returns a caller's edges as a valid batch. A bad edge gives an *engine.EdgeError.
func Batch(edges []*api.Edge) (*engine.Batch, error) {
	batch := new(engine.Batch)
	for i, in := range edges {
		edge := engine.Edge{U: in.GetU(), V: in.GetV(), Weight: in.GetWeight(), HasWeight: in != nil && in.Weight != nil}
		if math.IsNaN(edge.Weight) { // one of which would pass for no weight at all
			return nil, &engine.EdgeError{Index: i, Reason: "its weight is NaN; give a finite number"}
		}
		if in.GetTime() != nil {
			// The first instant of year 1 would pass for no time at all.
			if edge.Time = in.Time.AsTime(); !in.Time.IsValid() || edge.Time.IsZero() {
				return nil, &engine.EdgeError{Index: i, Reason: "its time is outside the years 1700 to 2199; check the time's unit"}
			}
		}
		batch.Add(edge)
	}
	if err := batch.Validate(); err != nil {
		return nil, err
	}
	return batch, nil
}

type invalidError string

func (e invalidError) Error() string { return string(e) }
func (invalidError) Unwrap() error   { return engine.ErrInvalid }

// Invalidf returns an error that matches engine.ErrInvalid, and has only the given text.
func Invalidf(format string, args ...any) error { return invalidError(fmt.Sprintf(format, args...)) }
