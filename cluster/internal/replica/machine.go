package replica

import (
	"bufio"
	"fmt"
	"io"
	"runtime/debug"
	"time"

	"github.com/hashicorp/raft"

	"github.com/spanwin/spanwin/internal/failpoint"
	"github.com/spanwin/spanwin/snapshot"
)

// machine is the state machine as raft sees it. It keeps the applied index,
// answers proposals, and turns a failure into a halt.
type machine[R any] struct {
	g  *Group
	sm StateMachine[R]
}

var _ raft.BatchingFSM = (*machine[int])(nil)

func (m *machine[R]) Apply(l *raft.Log) any { return m.ApplyBatch([]*raft.Log{l})[0] }

// ApplyBatch gives raft no results. Its futures can hang at shutdown, so
// proposals are answered from here.
func (m *machine[R]) ApplyBatch(entries []*raft.Log) []any {
	g, none := m.g, make([]any, len(entries))
	if g.Err() != nil {
		return none
	}
	lead := g.lead.Load()
	if lead != nil {
		lead.announceCommit()
	}

	var indexes []uint64
	var commands [][]byte
	var tickets []ticket
	for _, l := range entries {
		t := parseTicket(l.Extensions)
		if l.Type == raft.LogCommand && len(l.Data) > 0 && t.term == l.Term {
			indexes, commands, tickets = append(indexes, l.Index), append(commands, l.Data), append(tickets, t)
		}
	}
	results, err := m.apply(indexes, commands)
	if err != nil {
		g.stop(g.cfg.haltError(ErrStateMachine, err))
		return none
	}

	for _, l := range entries {
		if l.Type == raft.LogConfiguration {
			g.setCommitted(l.Index, raft.DecodeConfiguration(l.Data))
		}
	}
	last := entries[len(entries)-1]
	g.setApplied(last.Index)
	if lead != nil {
		lead.noteApplied(last.Term)
		for i, t := range tickets {
			if p, ok := lead.claim(t).(*Proposal[R]); ok {
				p.result, p.index = results[i], indexes[i]
				close(p.done)
			}
		}
	}
	if g.snapshotDue() {
		poke(g.compactor.wake)
	}
	return none
}

func (m *machine[R]) apply(indexes []uint64, commands [][]byte) (results []R, err error) {
	if len(commands) == 0 {
		return nil, nil
	}
	start := time.Now()
	err = m.g.contain(func() (err error) {
		if err := failpoint.Hit("fsm.apply"); err != nil {
			return err
		}
		if batcher, ok := m.sm.(BatchStateMachine[R]); ok {
			results, err = batcher.ApplyBatch(indexes, commands)
			return err
		}
		for i, data := range commands {
			result, err := m.sm.Apply(indexes[i], data)
			if err != nil {
				return err
			}
			results = append(results, result)
		}
		return nil
	})
	if err == nil && len(results) != len(commands) {
		err = fmt.Errorf("%d results for %d entries", len(results), len(commands))
	}
	if err != nil {
		return nil, fmt.Errorf("entry %d: %w", indexes[min(len(results), len(indexes)-1)], err)
	}
	if hook := m.g.cfg.Hooks.Applied; hook != nil {
		each := time.Since(start) / time.Duration(len(commands))
		for _, data := range commands {
			hook(len(data), each)
		}
	}
	return results, nil
}

// Restore serves both the start and a snapshot from the leader.
func (m *machine[R]) Restore(source io.ReadCloser) error {
	g, start := m.g, time.Now()
	if wrapper, ok := source.(raft.ReadCloserWrapper); ok {
		source = wrapper.WrappedReadCloser()
	}
	file, ok := source.(*snapshot.Reader)
	if !ok {
		return fmt.Errorf("cannot restore from a %T", source)
	}
	meta := file.Meta()
	err := g.contain(func() error {
		if err := failpoint.Hit("snapshot.restore"); err != nil {
			return err
		}
		return m.sm.Restore(bufio.NewReader(stoppableReader{file, g}))
	})
	switch {
	case file.Err() != nil:
		g.stop(g.cfg.storageError(file.Err()))
	case err != nil:
		g.stop(g.cfg.haltError(ErrStateMachine, fmt.Errorf("snapshot %s: %w", meta.ID, err)))
	default:
		_ = g.disk.alignLog(meta) // a failure halts
	}
	if err := g.Err(); err != nil {
		return err
	}

	g.compactor.covered.Store(meta.Index)
	g.setCommitted(meta.ConfigurationIndex, meta.Configuration)
	g.setApplied(meta.Index)
	g.cfg.Logger.Info("restored a snapshot", "index", meta.Index, "bytes", meta.Size, "took", time.Since(start))
	if hook := g.cfg.Hooks.SnapshotRestored; hook != nil {
		hook(meta.Size, time.Since(start))
	}
	return nil
}

// Snapshot must fail after a halt: raft's idea of the applied index has moved
// on, past entries that were not applied.
func (m *machine[R]) Snapshot() (raft.FSMSnapshot, error) {
	if err := m.g.Err(); err != nil {
		return nil, err
	}
	f := frozen{g: m.g}
	return &f, m.g.contain(func() (err error) { f.state, err = m.sm.Snapshot(); return err })
}

// frozen is a state that waits to be written.
type frozen struct {
	g     *Group
	state io.WriterTo
}

func (f *frozen) Persist(sink raft.SnapshotSink) error {
	return f.g.contain(func() error {
		_, err := f.state.WriteTo(stoppableWriter{sink, f.g})
		return err
	})
}

func (f *frozen) Release() {
	if c, ok := f.state.(io.Closer); ok {
		_ = c.Close() // it has been written, or never will be
	}
}

// contain calls the state machine, and turns its panic into an error. Otherwise
// one bad entry would kill every group of every node, again at each start.
func (g *Group) contain(call func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			g.cfg.Logger.Error("the state machine panicked", "panic", p, "stack", string(debug.Stack()))
			err = fmt.Errorf("panic: %v", p)
		}
	}()
	return call()
}

func (g *Group) setApplied(index uint64) {
	g.applied.Store(index)
	g.progress.notify()
}

// stoppableReader and stoppableWriter keep Close from waiting for a whole
// snapshot.
type stoppableReader struct {
	r io.Reader
	g *Group
}

func (s stoppableReader) Read(p []byte) (int, error) {
	if err := s.g.Err(); err != nil {
		return 0, err
	}
	return s.r.Read(p)
}

type stoppableWriter struct {
	w io.Writer
	g *Group
}

func (s stoppableWriter) Write(p []byte) (int, error) {
	if err := s.g.Err(); err != nil {
		return 0, err
	}
	return s.w.Write(p)
}
