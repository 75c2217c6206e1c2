package replica

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"time"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/transport"
)

// MaxEntryBytes is the size of the largest proposal.
const MaxEntryBytes = transport.MaxEntryBytes

// StateMachine is the replicated state of a group, with results of type R.
// Its methods are called one at a time. Readers are its own concern.
type StateMachine[R any] interface {
	// Apply applies a committed entry. Indexes rise, with gaps. It may keep
	// data but not change it. A command that is refused is a result; an error
	// means that this build cannot apply the entry at all (an unknown format
	// version, say), and halts the replica, as does a panic.
	Apply(index uint64, data []byte) (R, error)
	// Snapshot freezes the state, quickly. The result is written beside later
	// calls of Apply, or not at all, and is then closed if it is an io.Closer.
	Snapshot() (io.WriterTo, error)
	// Restore replaces the whole state by one that Snapshot wrote.
	Restore(io.Reader) error
}

// BatchStateMachine is a StateMachine that gains from seeing several committed
// entries at once. ApplyBatch is then called in place of Apply.
type BatchStateMachine[R any] interface {
	StateMachine[R]
	// ApplyBatch returns one result for each entry, or with an error, for
	// each one that it applied.
	ApplyBatch(indexes []uint64, entries [][]byte) ([]R, error)
}

// Config describes a replica.
type Config struct {
	// Dir holds the replica's files and nothing else.
	Dir string
	// Cluster, Group and ID name the replica. An ID stands for one lifetime
	// of one Dir: a replica that has lost its files must take a new one, or it
	// would vote as if it still had its log.
	Cluster string
	Group   uint64
	ID      string

	Network *transport.Network
	Logger  *slog.Logger // nil discards
	Hooks   Hooks
	Tuning

	beforeDiskWrite func() error // lets a test break one replica's disk
}

// Tuning holds the settings that have defaults, which zero selects.
type Tuning struct {
	// ElectionTimeout is how long a leader may be silent before it is
	// replaced. The other protocol timers derive from it. Default 800 ms.
	ElectionTimeout time.Duration
	// DiskTimeout is how long one write to the log may take before the replica
	// halts with ErrDiskHung. A leader gives way much sooner. Default 1 min.
	DiskTimeout time.Duration
	// SnapshotBytes is the growth of the log that causes a snapshot, unless
	// twice the last snapshot is more. Default 64 MiB.
	SnapshotBytes int64
	// InFlightBytes bounds the proposals that are accepted but not yet
	// applied. A larger proposal is accepted alone. Default 4 MiB.
	InFlightBytes int64
}

// Hooks report events, for metrics. Any may be nil; none may block.
type Hooks struct {
	// LogSynced follows each durable append to the log.
	LogSynced func(entries, bytes int, took time.Duration)
	// Applied follows each entry applied. A batch's time is shared out evenly.
	Applied func(bytes int, took time.Duration)
	// SnapshotSaved follows each snapshot of the local state.
	SnapshotSaved func(bytes int64, took time.Duration)
	// SnapshotRestored follows each StateMachine.Restore.
	SnapshotRestored func(bytes int64, took time.Duration)
	// LeaderChanged gives the leader's ID, or "" while none is known.
	LeaderChanged func(leader string)
	// MembersChanged gives each committed configuration.
	MembersChanged func([]Member)
}

func (c Config) withDefaults() (Config, error) {
	if c.Dir == "" || c.ID == "" {
		return c, errors.New("a replica needs a directory and an id")
	}
	if c.ElectionTimeout < 0 || c.DiskTimeout < 0 || c.SnapshotBytes < 0 || c.InFlightBytes < 0 {
		return c, fmt.Errorf("a replica's settings cannot be negative: %+v", c.Tuning)
	}
	c.ElectionTimeout = cmp.Or(c.ElectionTimeout, 800*time.Millisecond)
	c.DiskTimeout = cmp.Or(c.DiskTimeout, time.Minute)
	c.SnapshotBytes = cmp.Or(c.SnapshotBytes, 64<<20)
	c.InFlightBytes = cmp.Or(c.InFlightBytes, 4<<20)
	if c.ElectionTimeout < 20*time.Millisecond {
		return c, fmt.Errorf("an election timeout of %v is too short: use 20ms or more", c.ElectionTimeout)
	}
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler)).With("group", c.Group)
	return c, nil
}

// maxAppendEntries bounds the entries of one append, one write to the log and
// one batch for the state machine.
const maxAppendEntries = 32

func (c Config) raftConfig() *raft.Config {
	return &raft.Config{
		ProtocolVersion:    raft.ProtocolVersionMax,
		LocalID:            raft.ServerID(c.ID),
		Logger:             newRaftLogger(c.Logger),
		NoLegacyTelemetry:  true,
		HeartbeatTimeout:   c.ElectionTimeout,
		ElectionTimeout:    c.ElectionTimeout,
		LeaderLeaseTimeout: c.ElectionTimeout,
		// Pulses announce commits, so raft's empty appends can be rare.
		CommitTimeout:    4 * c.ElectionTimeout,
		MaxAppendEntries: maxAppendEntries,
		BatchApplyCh:     true,
		// raft counts entries; we snapshot and trim by bytes, in compact.go.
		SnapshotInterval:  24 * time.Hour,
		SnapshotThreshold: math.MaxUint64,
		TrailingLogs:      math.MaxUint64,
	}
}
