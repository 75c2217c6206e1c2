package replica

import (
	"context"
	"errors"
	"time"
)

var errUnbuilt = errors.New("replica: not built yet")

// Create makes cfg.Dir, atomically. The founders of a group all pass the same
// voters; a replica that is to be added to a running group passes none. It
// fails with fs.ErrExist if the directory exists.
func Create(cfg Config, voters []string) error { return errUnbuilt }

// Destroy removes a closed replica's directory, atomically.
func Destroy(dir string) error { return errUnbuilt }

// Open starts the replica that Create made, restoring its snapshot into sm.
// It fails with fs.ErrNotExist if there is none, or with a *HaltError.
func Open[R any](cfg Config, sm StateMachine[R]) (*Replica[R], error) { return nil, errUnbuilt }

// Recover forces a closed replica's voters to be the given ones, commits its whole log, and renames it cfg.ID. It spoils sm.
func Recover[R any](cfg Config, sm StateMachine[R], voters []string) error { return errUnbuilt }

// Stored describes a closed replica.
type Stored struct {
	Group               uint64
	ID                  string
	LastIndex, LastTerm uint64
	Members             []Member
}

// Inspect reads a closed replica's directory.
func Inspect(dir string) (Stored, error) { return Stored{}, errUnbuilt }

// Replica is a Group that takes proposals with results of type R.
type Replica[R any] struct{ *Group }

// Proposal is an entry on its way through the log.
type Proposal[R any] struct{}

// Propose queues data and returns; it blocks only while too many bytes are in flight.
// If after is not nil, the entry is applied only if after was, and later.
func (r *Replica[R]) Propose(ctx context.Context, data []byte, after *Proposal[R]) (*Proposal[R], error) {
	return nil, errUnbuilt
}

// Apply is Propose and Wait.
func (r *Replica[R]) Apply(ctx context.Context, data []byte) (res R, err error) {
	return res, errUnbuilt
}

// Wait returns the state machine's result.
func (p *Proposal[R]) Wait(ctx context.Context) (res R, err error) { return res, errUnbuilt }

// Done is closed when Wait would not block.
func (p *Proposal[R]) Done() <-chan struct{} { return nil }

// Index is the entry's index, once Wait has succeeded.
func (p *Proposal[R]) Index() uint64 { return 0 }

// Group is the part of a replica that does not depend on its result type.
type Group struct{}

// Member is a replica in a group's configuration.
type Member struct {
	ID    string
	Voter bool
}

// Progress is the leader's view of another member.
type Progress struct {
	Match, Applied uint64
	LastContact    time.Time
	Live           bool
	Installing     bool
}

// Status is a replica's view of itself and its group.
type Status struct {
	ID, Leader                            string
	IsLeader                              bool
	Term                                  uint64
	LastIndex, CommitIndex, AppliedIndex  uint64
	SnapshotIndex                         uint64
	LogBytes, SnapshotBytes, PendingBytes int64
	Members                               []Member
	Peers                                 map[string]Progress // on the leader only
	Err                                   error
}

// ReadBarrier returns, on the leader, once the state machine holds every write acknowledged before the call.
func (g *Group) ReadBarrier(ctx context.Context) error { return errUnbuilt }

// FollowerReadBarrier is ReadBarrier for any member: a follower asks the leader for the index.
func (g *Group) FollowerReadBarrier(ctx context.Context) error { return errUnbuilt }

// WaitApplied waits until the state machine has reached index.
func (g *Group) WaitApplied(ctx context.Context, index uint64) error { return errUnbuilt }

// AppliedIndex is the index that the state machine has reached.
func (g *Group) AppliedIndex() uint64 { return 0 }

// Leader gives the ID of the likely leader, or "".
func (g *Group) Leader() string { return "" }

// IsLeader reports whether this replica believes that it leads.
func (g *Group) IsLeader() bool { return false }

// WaitLeader waits until a leader is known.
func (g *Group) WaitLeader(ctx context.Context) (string, error) { return "", errUnbuilt }

// Members gives the latest configuration, which may be uncommitted.
func (g *Group) Members() []Member { return nil }

// Status never blocks.
func (g *Group) Status() Status { return Status{} }

// AddLearner adds a member with no vote. Like Promote and Remove it is idempotent, and for the leader only.
func (g *Group) AddLearner(ctx context.Context, id string) error { return errUnbuilt }

// Promote waits for a learner to catch up and gives it a vote.
func (g *Group) Promote(ctx context.Context, id string) error { return errUnbuilt }

// Remove removes a member. Asked to remove itself, the leader hands over and returns a *NotLeaderError.
func (g *Group) Remove(ctx context.Context, id string) error { return errUnbuilt }

// TransferLeadership drains proposals and hands over to id, or to the best voter if id is "".
func (g *Group) TransferLeadership(ctx context.Context, id string) error { return errUnbuilt }

// Snapshot takes a snapshot now and trims the log.
func (g *Group) Snapshot(ctx context.Context) error { return errUnbuilt }

// Done is closed when the replica has halted or been closed.
func (g *Group) Done() <-chan struct{} { return nil }

// Err is nil until Done is closed, then ErrStopped or a *HaltError.
func (g *Group) Err() error { return nil }

// Close stops the replica without handing over; every waiting call returns.
func (g *Group) Close() error { return errUnbuilt }
