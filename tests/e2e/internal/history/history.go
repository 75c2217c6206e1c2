// Package history records what concurrent clients were told of one graph, and checks with Porcupine
// that some single order of their calls explains it all, by brute force.
package history

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/spanwin/spanwin/internal/oracle"
)

// Op is a call and its answer.
type Op interface {
	// step reports whether the answer is right in a state, and gives the next state.
	step(h *History, s *state) (bool, *state)
}

// Insert is a batch. FirstSeq is 0 if its outcome is unknown.
type Insert struct {
	Edges    [][2]string
	FirstSeq uint64
}

// Expire is a request to expire Count edges.
type Expire struct{ Count, Expired uint64 }

// Counts is a read of the graph's counters.
type Counts struct{ Accepted, Vertices, Components uint64 }

// Connected is a query. Oldest is the sequence number of the edge that will part the two, or 0.
type Connected struct {
	U, V      string
	Connected bool
	Oldest    uint64
}

// end follows all other calls. Only after it may a write of unknown outcome have no effect.
type end struct{}

// History is that of a graph with a count window. It is safe for concurrent use.
type History struct {
	window int
	start  time.Time

	mu    sync.Mutex
	ops   []porcupine.Operation
	taken map[uint64]bool // the sequence numbers of acknowledged edges
	most  uint64          // the highest count of accepted edges that was read
}

// New returns an empty history, whose times count from start.
func New(window int, start time.Time) *History {
	return &History{window: window, start: start, taken: map[uint64]bool{}}
}

// Add records a call that began at the given time and has just returned. Calls that failed are left
// out, but for inserts of unknown outcome, which may take effect at any later time.
func (h *History) Add(client int, began time.Time, op Op) {
	o := porcupine.Operation{ClientId: client, Input: op, Call: int64(began.Sub(h.start)), Return: int64(time.Since(h.start))}
	h.mu.Lock()
	defer h.mu.Unlock()
	if insert, ok := op.(Insert); ok {
		if insert.FirstSeq == 0 {
			o.Return = math.MaxInt64
		} else {
			for i := range insert.Edges {
				h.taken[insert.FirstSeq+uint64(i)] = true
			}
		}
	}
	if counts, ok := op.(Counts); ok {
		h.most = max(h.most, counts.Accepted)
	}
	h.ops = append(h.ops, o)
}

// Len returns the number of calls that were answered, and of those whose outcome is unknown.
func (h *History) Len() (answered, unknown int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, o := range h.ops {
		if o.Return == math.MaxInt64 {
			unknown++
		}
	}
	return len(h.ops) - unknown, unknown
}

// Check gives Ok, Illegal, or Unknown if it ran out of time. The last call must have been a
// Counts that began after all the others had returned.
func (h *History) Check(timeout time.Duration) porcupine.CheckResult {
	return porcupine.CheckOperationsTimeout(h.model(), h.closed(), timeout)
}

// Draw writes a web page that shows how far the calls can be ordered.
func (h *History) Draw(path string, timeout time.Duration) error {
	_, info := porcupine.CheckOperationsVerbose(h.model(), h.closed(), timeout)
	return porcupine.VisualizePath(h.model(), info, path)
}

func (h *History) closed() []porcupine.Operation {
	now := int64(time.Since(h.start))
	ops := append(slices.Clone(h.ops), porcupine.Operation{Input: end{}, Call: now + 1, Return: now + 2})
	for i := range ops {
		ops[i].Return = min(ops[i].Return, now+3)
	}
	return ops
}

func (h *History) model() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return &state{} },
		Step: func(s, op, _ any) (bool, any) { return op.(Op).step(h, s.(*state)) },
		Equal: func(a, b any) bool {
			x, y := a.(*state), b.(*state)
			return x.accepted == y.accepted && x.ended == y.ended && slices.Equal(x.live, y.live)
		},
		DescribeOperation: func(op, _ any) string { return fmt.Sprintf("%T%+v", op, op) },
		DescribeState: func(s any) string {
			return fmt.Sprint(s.(*state).accepted, " accepted, ", len(s.(*state).live), " live")
		},
	}
}

// state is never changed.
type state struct {
	accepted uint64
	live     []oracle.Edge
	ended    bool
}

func (s *state) graph() *oracle.Graph { return oracle.NewGraph(s.live, false) }

func (op Insert) step(h *History, s *state) (bool, *state) {
	if op.FirstSeq == 0 && s.ended {
		return true, s
	}
	if op.FirstSeq != 0 && op.FirstSeq != s.accepted+1 {
		return false, s
	}
	next := &state{accepted: s.accepted, live: slices.Clone(s.live)}
	for _, e := range op.Edges {
		// This only spares the search, which would else try every order of the unknown writes
		// at every step.
		if next.accepted++; op.FirstSeq == 0 && (h.taken[next.accepted] || next.accepted > h.most) {
			return false, s
		}
		next.live = append(next.live, oracle.Edge{U: e[0], V: e[1], Seq: next.accepted})
	}
	next.live = next.live[max(0, len(next.live)-h.window):]
	return true, next
}

func (op Expire) step(_ *History, s *state) (bool, *state) {
	n := min(op.Count, uint64(len(s.live)))
	return op.Expired == n, &state{accepted: s.accepted, live: s.live[n:]}
}

func (op Counts) step(_ *History, s *state) (bool, *state) {
	if op.Accepted != s.accepted {
		return false, s
	}
	g := s.graph()
	return op.Vertices == uint64(len(g.Vertices())) && op.Components == uint64(len(g.Components())), s
}

func (op Connected) step(_ *History, s *state) (bool, *state) {
	g := s.graph()
	oldest, _ := g.Oldest(op.U, op.V)
	return op.Connected == g.Connected(op.U, op.V) && op.Oldest == oldest.Seq, s
}

func (end) step(*History, *state) (bool, *state) { return true, &state{ended: true} }
