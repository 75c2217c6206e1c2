package fsm

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"time"

	"golang.org/x/sync/errgroup"
)

// parallelBytes is the least work in a run of writes that pays for starting goroutines.
const parallelBytes = 16 << 10

// Result is the outcome of one entry.
type Result struct {
	// Err says why the entry was refused. A refused entry changes nothing but, on a wall clock,
	// the watermark.
	Err error
	// Duplicate says that the write had been applied before. The counts are then those of that
	// time, or zero if the producer has written too much since.
	Duplicate bool

	Accepted, Late, FirstSeq uint64    // of an insert
	Expired                  uint64    // of an expire
	Watermark                time.Time // after an advance
	Producer                 Producer  // after an insert or expire, without the checkpoint
}

// Apply applies one committed entry, which it may keep. An error means that the entry could be
// neither applied nor refused, so that going on would make replicas differ: the machine has halted.
func (m *Machine) Apply(index uint64, data []byte) (Result, error) {
	results, err := m.ApplyBatch([]uint64{index}, [][]byte{data})
	if err != nil {
		return Result{}, err
	}
	return results[0], nil
}

// ApplyBatch does what Apply would do for each entry in turn, but writes to different graphs in
// parallel. With an error come the results of the first entries, which are known to be applied.
func (m *Machine) ApplyBatch(indexes []uint64, entries [][]byte) ([]Result, error) {
	if err := m.haltError(); err != nil {
		return nil, err
	}
	commands := make([]command, 0, len(entries))
	var undecodable error
	for i, data := range entries {
		c, err := decode(data)
		if err != nil {
			undecodable = fmt.Errorf("log entry %d: %w", indexes[i], err)
			break
		}
		commands = append(commands, c)
	}
	results := make([]Result, len(commands))
	for next := 0; next < len(commands); {
		end := next
		for end < len(commands) && commands[end].writesOneGraph() {
			end++
		}
		if end > next {
			m.applyWrites(commands[next:end], results[next:end])
		} else {
			m.guarded(func() { results[next].Err = m.applyStep(indexes[next], &commands[next]) })
			end++
		}
		if err := m.haltError(); err != nil {
			return results[:next], err
		}
		next = end
	}
	if undecodable != nil {
		m.halt(undecodable)
	}
	return results, m.haltError()
}

func (c *command) writesOneGraph() bool {
	return c.err == nil && (c.kind == kindInsert || c.kind == kindExpire || c.kind == kindAdvance)
}

// applyStep applies an entry that concerns the group as a whole, with no write running beside it.
func (m *Machine) applyStep(index uint64, c *command) error {
	if c.err != nil {
		return c.err
	}
	switch c.kind {
	case kindCreate:
		return m.create(c.ref, c.name, c.spec)
	case kindDelete:
		m.delete(c.ref.ID)
	case kindTick:
		return m.tick(c.batch.Now)
	case kindDigest:
		m.startDigest(index)
	case kindFreeze:
		return m.freeze(c.ref)
	case kindThaw:
		return m.thaw(c.ref)
	case kindChunk:
		return m.addChunk(c.ref, c.number, c.data)
	case kindSeal:
		return m.seal(c.ref, c.name, c.number)
	case kindActivate:
		return m.activate(c.ref)
	case kindAbort:
		return m.abort(c.ref)
	case kindDrop:
		return m.drop(c.ref)
	}
	return nil
}

// applyWrites applies a run of writes, each lane of it in order.
func (m *Machine) applyWrites(commands []command, results []Result) {
	lanes := m.lanes(commands)
	if len(lanes) < 2 {
		m.guarded(func() {
			for i := range commands {
				results[i] = m.write(&commands[i])
			}
		})
		return
	}
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for _, lane := range lanes {
		workers.Go(func() error {
			m.guarded(func() {
				for _, i := range lane {
					results[i] = m.write(&commands[i])
				}
			})
			return nil
		})
	}
	_ = workers.Wait() // a worker reports by halting the machine
}

// lanes divides a run of writes into lists that cannot affect each other, or returns nil if the
// run is too small to gain by it. A lane is one graph's writes, except that a quota ties all of
// a tenant's graphs together: what one may take depends on what the others hold at that entry.
func (m *Machine) lanes(commands []command) [][]int {
	size := 0
	for i := range commands {
		size += len(commands[i].batch.Packed)
	}
	if len(commands) < 2 || size < parallelBytes {
		return nil
	}
	bounded := make(map[*account]bool)
	for i := range commands {
		if g := m.graphs[commands[i].ref.ID]; g != nil && commands[i].batch.Quota != (Usage{}) {
			bounded[g.account] = true
		}
	}
	type owner struct {
		graph  uint64
		tenant *account
	}
	var lanes [][]int
	laneOf := make(map[owner]int)
	for i := range commands {
		key := owner{graph: commands[i].ref.ID}
		if g := m.graphs[key.graph]; g != nil && bounded[g.account] {
			key = owner{tenant: g.account}
		}
		lane, ok := laneOf[key]
		if !ok {
			lane, laneOf[key] = len(lanes), len(lanes)
			lanes = append(lanes, nil)
		}
		lanes[lane] = append(lanes[lane], i)
	}
	return lanes
}

// guarded confines a bug to this group: a panic halts the machine and spares the process.
func (m *Machine) guarded(work func()) {
	defer func() {
		if cause := recover(); cause != nil {
			m.halt(fmt.Errorf("panic: %v\n%s", cause, debug.Stack()))
		}
	}()
	work()
}
