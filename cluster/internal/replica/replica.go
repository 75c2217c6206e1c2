package replica

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/transport"
)

// Replica is a Group that takes proposals with results of type R.
type Replica[R any] struct{ *Group }

// Group is the part of a replica that does not depend on its result type. It
// is safe for concurrent use.
type Group struct {
	cfg Config
	files
	disk     *disk
	endpoint *transport.Endpoint // nil during Recover
	raft     *raft.Raft          // raft's own goroutines must wait for started
	started  chan struct{}

	ctx      context.Context // ends when the replica stops, with Err as its cause
	cancel   context.CancelCauseFunc
	workers  sync.WaitGroup
	closed   chan struct{} // all goroutines have ended and the files are closed
	closeErr error

	applied   atomic.Uint64
	committed atomic.Pointer[configuration] // the last that was applied
	progress  signal                        // applied or committed has changed
	roles     signal                        // raft's state or leader has changed

	leadMu    sync.Mutex // held to replace lead
	lead      atomic.Pointer[leadership]
	proposals atomic.Uint64 // numbers them

	receiving turn // held to pass an append or a snapshot to raft
	mail      mailbox
	compactor compactor
}

func newGroup(cfg Config, f files) *Group {
	g := &Group{cfg: cfg, files: f, started: make(chan struct{}), closed: make(chan struct{})}
	g.ctx, g.cancel = context.WithCancelCause(context.Background())
	g.disk = &disk{g: g}
	g.committed.Store(&configuration{})
	g.mail.ready = make(chan struct{}, 1)
	g.compactor = compactor{wake: make(chan struct{}, 1), turn: make(turn, 1)}
	g.receiving = make(turn, 1)
	return g
}

// Open starts the replica that Create made, restoring its snapshot into sm.
// Later entries are applied once a leader says that they are committed. It
// fails with fs.ErrNotExist if there is no such replica, and with a *HaltError
// if its files cannot be used.
func Open[R any](cfg Config, sm StateMachine[R]) (*Replica[R], error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	if cfg.Network == nil {
		return nil, errors.New("a replica needs a network")
	}
	f, err := openFiles(cfg)
	if err != nil {
		return nil, err
	}
	if s := f.log.State(); s.Group != cfg.Group || s.Replica != cfg.ID {
		return nil, errors.Join(f.log.Close(), fmt.Errorf("%s holds replica %q of group %d, not replica %q of group %d",
			cfg.Dir, s.Replica, s.Group, cfg.ID, cfg.Group))
	}

	g := newGroup(cfg, f)
	g.endpoint = cfg.Network.Endpoint(transport.Identity{Cluster: cfg.Cluster, Group: cfg.Group, Replica: cfg.ID})
	g.raft, err = raft.NewRaft(cfg.raftConfig(), &machine[R]{g: g, sm: sm}, g.disk, g.disk, snapshotStore{f.snapshots, g}, outbound{g.endpoint, g})
	if err != nil {
		g.stop(cfg.storageError(err)) // unless it has halted for a better reason
		return nil, errors.Join(g.Err(), f.log.Close())
	}
	g.raft.RegisterObserver(raft.NewObserver(nil, false, func(o *raft.Observation) bool {
		switch o.Data.(type) {
		case raft.RaftState, raft.LeaderObservation:
			g.roles.notify()
		}
		return false
	}))
	close(g.started)
	g.workers.Go(g.supervise)
	g.workers.Go(g.deliverMail)
	g.workers.Go(g.compactLoop)
	go g.cleanUp()

	if err := g.endpoint.Serve(inbound{g}); err != nil {
		g.stop(err)
	}
	if err := g.Err(); err != nil {
		return nil, errors.Join(err, g.Close())
	}
	return &Replica[R]{g}, nil
}

// stop ends the replica; the first cause stands. When it returns, nothing more
// is sent, answered, written or applied. The callbacks that raft would panic
// on rely on this to give raft a harmless lie in place of an error.
func (g *Group) stop(cause error) {
	first := g.ctx.Err() == nil
	if g.endpoint != nil {
		_ = g.endpoint.Close() // never fails
	}
	g.cancel(cause)
	if halt := (*HaltError)(nil); first && errors.As(cause, &halt) {
		g.cfg.Logger.Error("replica halted", "error", cause)
	}
}

func (g *Group) cleanUp() {
	<-g.ctx.Done()
	shutdown := g.raft.Shutdown()
	g.leadership() // ends it, and so answers every proposal
	_ = shutdown.Error()
	g.workers.Wait()
	g.closeErr = g.log.Close()
	close(g.closed)
}

// Done is closed when the replica has halted or is being closed.
func (g *Group) Done() <-chan struct{} { return g.ctx.Done() }

// Err is nil until Done is closed, then ErrStopped or a *HaltError.
func (g *Group) Err() error { return context.Cause(g.ctx) }

// Close stops the replica, without handing over, and releases its files. Every
// waiting call returns. It can be called again, and after a halt. If the disk
// hangs it gives up with ErrDiskHung, and the files stay locked.
func (g *Group) Close() error {
	g.stop(ErrStopped)
	for {
		select {
		case <-g.closed:
			return g.closeErr
		case <-time.After(g.cfg.ElectionTimeout):
			if err := g.disk.hung(); err != nil {
				return err
			}
		}
	}
}
