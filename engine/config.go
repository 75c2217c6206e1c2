package engine

import (
	"encoding/binary"
	"math"
	"strings"
	"time"

	"github.com/spanwin/spanwin/engine/internal/wire"
	"github.com/spanwin/spanwin/engine/msf"
)

// Monitors is a set of the optional monitors. Connectivity is always on.
type Monitors uint32

// The monitors, which combine with |.
const (
	MonitorBipartite Monitors = 1 << iota
	MonitorCycle
	MonitorMSF
	MonitorKCert
	MonitorSparsifier
)

// ParseMonitors reads the names bipartite, cycle, msf, kcert and sparsifier.
func ParseMonitors(names ...string) (Monitors, error) {
	var set Monitors
next:
	for _, name := range names {
		for _, kind := range monitorKinds {
			if kind.name == name {
				set |= kind.bit
				continue next
			}
		}
		return 0, errorf(ErrInvalid, "%.40q is not a monitor; choose from %s", name, ^Monitors(0))
	}
	return set, nil
}

// Names returns the names of the monitors in the set.
func (m Monitors) Names() []string {
	var names []string
	for _, kind := range monitorKinds {
		if m&kind.bit != 0 {
			names = append(names, kind.name)
		}
	}
	return names
}

func (m Monitors) String() string { return strings.Join(m.Names(), ",") }

// Defaults and limits of a graph's settings.
const (
	DefaultK       = 3
	MaxK           = 256
	DefaultEpsilon = 0.1
	MinEpsilon     = 0.001

	DefaultSparsifierConstant = 0.7
	MinSparsifierConstant     = 0.01
	MaxSparsifierConstant     = 1000
)

// Config holds a graph's settings, which are fixed when it is made. Only Window is required.
type Config struct {
	Window   Window
	Monitors Monitors
	// K is the highest edge connectivity that MonitorKCert tells apart. Zero means DefaultK.
	K int
	// Epsilon is the relative error of MonitorMSF on a window and of MonitorSparsifier, from
	// MinEpsilon to 1. Zero means DefaultEpsilon.
	Epsilon float64
	// Multigraph makes a repeated pair a parallel edge, and a loop an odd cycle. Without it a repeat
	// refreshes the link, and a loop only keeps its vertex live.
	Multigraph bool
	// KeepVertices keeps a vertex whose edges have all expired, as a component of its own.
	KeepVertices bool
	// Forest chooses the implementation. It changes costs, and no answer.
	Forest msf.Kind
	// Seed keys the sparsifier's coins. Keep it from whoever chooses the edges.
	Seed uint64
	// SparsifierConstant scales how many edges MonitorSparsifier keeps: a larger one errs less.
	// Zero means DefaultSparsifierConstant, whose error is measured and not proven.
	SparsifierConstant float64
	// SparsifierProven takes, in place of SparsifierConstant, the rate that Theorem 5.8 needs.
	// That keeps every edge of any practical graph.
	SparsifierProven bool
}

// WithDefaults returns the settings with each zero that stands for a default filled in.
func (c Config) WithDefaults() Config {
	if c.K == 0 {
		c.K = DefaultK
	}
	if c.Epsilon == 0 {
		c.Epsilon = DefaultEpsilon
	}
	if c.SparsifierConstant == 0 && !c.SparsifierProven {
		c.SparsifierConstant = DefaultSparsifierConstant
	}
	return c
}

// Validate returns the error that [New] would.
func (c Config) Validate() error {
	c = c.WithDefaults()
	known, _ := ParseMonitors(c.Monitors.Names()...)
	switch {
	case known != c.Monitors:
		return errorf(ErrInvalid, "the settings name an unknown monitor; choose from %s", ^Monitors(0))
	case c.K < 1 || c.K > MaxK:
		return errorf(ErrInvalid, "k is %d; choose it from 1 to %d", c.K, MaxK)
	case !(c.Epsilon >= MinEpsilon && c.Epsilon <= 1):
		return errorf(ErrInvalid, "epsilon is %v; choose it from %v to 1", c.Epsilon, MinEpsilon)
	case c.SparsifierProven && c.SparsifierConstant != 0:
		return errorf(ErrInvalid, "the sparsifier's constant is both %v and the proven one; choose one", c.SparsifierConstant)
	case !c.SparsifierProven && !(c.SparsifierConstant >= MinSparsifierConstant && c.SparsifierConstant <= MaxSparsifierConstant):
		return errorf(ErrInvalid, "the sparsifier's constant is %v; choose it from %v to %v",
			c.SparsifierConstant, MinSparsifierConstant, MaxSparsifierConstant)
	case c.Forest > msf.RC:
		return errorf(ErrInvalid, "the forest is %v; choose merge or rc", c.Forest)
	}
	return c.Window.validate()
}

// order is how the window ranks edges.
func (c Config) order() msf.Order {
	if c.Window.Kind == WindowTime {
		return msf.ByTime
	}
	return msf.BySeq
}

const (
	flagMultigraph = 1 << iota
	flagKeepVertices
	flagSparsifierProven
	flagsEnd
)

// appendTo leaves out Forest, which must not reach a digest.
func (c Config) appendTo(out []byte) []byte {
	var flags uint64
	if c.Multigraph {
		flags |= flagMultigraph
	}
	if c.KeepVertices {
		flags |= flagKeepVertices
	}
	if c.SparsifierProven {
		flags |= flagSparsifierProven
	}
	for _, number := range []uint64{
		uint64(c.Window.Kind), c.Window.Count, uint64(c.Window.Duration), uint64(c.Monitors), uint64(c.K), flags, c.Seed,
	} {
		out = binary.AppendUvarint(out, number)
	}
	return wire.AppendFloat(wire.AppendFloat(out, c.Epsilon), c.SparsifierConstant)
}

func readConfig(r *wire.Reader) Config {
	var c Config
	c.Window = Window{WindowKind(min(r.Uint(), math.MaxUint8)), r.Uint(), time.Duration(r.Uint())}
	c.Monitors, c.K = Monitors(min(r.Uint(), math.MaxUint32)), int(min(r.Uint(), math.MaxInt32))
	flags := r.Uint()
	if flags >= flagsEnd {
		r.Fail("its settings have unknown flags")
	}
	c.Multigraph, c.KeepVertices = flags&flagMultigraph != 0, flags&flagKeepVertices != 0
	c.SparsifierProven = flags&flagSparsifierProven != 0
	c.Seed, c.Epsilon, c.SparsifierConstant = r.Uint(), r.Float(), r.Float()
	return c
}
