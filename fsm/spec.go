package fsm

import (
	"fmt"
	"math"
	"time"

	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/engine/msf"
	"github.com/spanwin/spanwin/fsm/internal/wire"
)

// Spec holds a graph's settings, which never change.
type Spec struct {
	engine.Config
	// WallClock makes the leader's clock move the watermark, as well as the edges' times.
	WallClock bool
}

// Validate returns the error with which [Create] would be refused.
func (s Spec) Validate() error {
	if s.WallClock && s.Window.Kind != engine.WindowTime {
		return fmt.Errorf("%w: the wall clock needs a time window, such as time:1h, and this one is %s",
			engine.ErrInvalid, s.Window)
	}
	return s.Config.Validate()
}

// MarshalBinary returns the settings as log entries hold them. The error is always nil.
func (s Spec) MarshalBinary() ([]byte, error) { return s.append(nil), nil }

// UnmarshalBinary decodes what MarshalBinary returns. It does not validate the settings.
func (s *Spec) UnmarshalBinary(data []byte) error {
	in := wire.NewReader(data)
	decoded := readSpec(in)
	if in.Finish() != nil {
		return fmt.Errorf("%w: a graph's settings cannot be decoded", ErrMalformed)
	}
	*s = decoded
	return nil
}

func (s Spec) append(b []byte) []byte {
	for _, number := range [...]uint64{
		uint64(s.Window.Kind), s.Window.Count, uint64(s.Window.Duration), uint64(s.Monitors), uint64(s.K),
		math.Float64bits(s.Epsilon), uint64(s.Forest), s.Seed, math.Float64bits(s.SparsifierConstant),
	} {
		b = wire.AppendUint(b, number)
	}
	for _, flag := range [...]bool{s.Multigraph, s.KeepVertices, s.SparsifierProven, s.WallClock} {
		b = wire.AppendBool(b, flag)
	}
	return b
}

func readSpec(in *wire.Reader) Spec {
	var s Spec
	s.Window.Kind = engine.WindowKind(in.UintTo(math.MaxUint8))
	s.Window.Count, s.Window.Duration = in.Uint(), time.Duration(in.Uint())
	s.Monitors, s.K = engine.Monitors(in.UintTo(math.MaxUint32)), int(in.UintTo(math.MaxInt32))
	s.Epsilon, s.Forest, s.Seed = math.Float64frombits(in.Uint()), msf.Kind(in.UintTo(math.MaxUint8)), in.Uint()
	s.SparsifierConstant = math.Float64frombits(in.Uint())
	s.Multigraph, s.KeepVertices, s.SparsifierProven, s.WallClock = in.Bool(), in.Bool(), in.Bool(), in.Bool()
	return s
}
