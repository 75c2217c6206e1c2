package fsm

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
)

var (
	first = Ref{ID: 1, Epoch: 1}
	noon  = time.Date(2025, 6, 1, 12, 0, 0, 0, time.UTC)
)

// group is a machine with a log of its own.
type group struct {
	*Machine
	t     testing.TB
	index uint64
}

func newGroup(t testing.TB) *group { return &group{Machine: New(), t: t} }

// groupWith returns a group that serves the graph "acme/g" as first.
func groupWith(t testing.TB, window string) *group {
	g := newGroup(t)
	g.must(Create(first, "acme/g", specOf(t, window)))
	return g
}

func specOf(t testing.TB, window string) Spec {
	t.Helper()
	w, err := engine.ParseWindow(window)
	if err != nil {
		t.Fatal(err)
	}
	return Spec{Config: engine.Config{Window: w}}
}

func (g *group) apply(entry []byte) Result {
	g.t.Helper()
	g.index++
	result, err := g.Apply(g.index, entry)
	if err != nil {
		g.t.Fatalf("entry %d halted the machine: %v", g.index, err)
	}
	return result
}

func (g *group) propose(entry []byte) error { return g.apply(entry).Err }

func (g *group) must(entry []byte) Result {
	g.t.Helper()
	result := g.apply(entry)
	if result.Err != nil {
		g.t.Fatalf("entry %d was refused: %v", g.index, result.Err)
	}
	return result
}

// refuses also checks that the entry changed nothing.
func (g *group) refuses(entry []byte, want error) {
	g.t.Helper()
	before := g.snapshot()
	if err := g.propose(entry); !errors.Is(err, want) {
		g.t.Fatalf("entry %d gave %v, want %v", g.index, err, want)
	}
	if !bytes.Equal(before, g.snapshot()) {
		g.t.Fatalf("entry %d was refused, but changed the state", g.index)
	}
}

func (g *group) graph(ref Ref) *Graph {
	g.t.Helper()
	graph, err := g.Graph(ref)
	if err != nil {
		g.t.Fatal(err)
	}
	return graph
}

func (g *group) stats(ref Ref) engine.Stats { return g.graph(ref).Engine().Stats() }

func (g *group) snapshot() []byte {
	g.t.Helper()
	frozen, err := g.Snapshot()
	if err != nil {
		g.t.Fatal(err)
	}
	return bytesOf(g.t, frozen)
}

// reopen replaces the machine by one restored from its snapshot.
func (g *group) reopen() {
	g.t.Helper()
	snapshot := g.snapshot()
	g.Machine = New()
	if err := g.Restore(bytes.NewReader(snapshot)); err != nil {
		g.t.Fatal(err)
	}
}

func (g *group) digest() GroupDigest {
	g.t.Helper()
	g.must(Digest())
	digest, err := g.DigestAt(g.t.Context(), g.index)
	if err != nil {
		g.t.Fatal(err)
	}
	return digest
}

func bytesOf(t testing.TB, from io.WriterTo) []byte {
	t.Helper()
	var out bytes.Buffer
	if n, err := from.WriteTo(&out); err != nil || n != int64(out.Len()) {
		t.Fatalf("WriteTo gave %d, %v for %d bytes", n, err, out.Len())
	}
	return out.Bytes()
}

func packEdges(edges ...engine.Edge) []byte {
	packed, _ := engine.NewBatch(edges...).MarshalBinary()
	return packed
}

// pack encodes edges written as "a-b c-d".
func pack(text string) []byte {
	var edges []engine.Edge
	for _, pair := range strings.Fields(text) {
		u, v, _ := strings.Cut(pair, "-")
		edges = append(edges, engine.Edge{U: u, V: v})
	}
	return packEdges(edges...)
}

// chain encodes a path of n edges whose vertex names start with prefix.
func chain(prefix string, n int) []byte {
	edges := make([]engine.Edge, n)
	for i := range edges {
		edges[i] = engine.Edge{U: prefix + strconv.Itoa(i), V: prefix + strconv.Itoa(i+1)}
	}
	return packEdges(edges...)
}

func insertAs(ref Ref, producer string, sequence uint64, edges string) []byte {
	return Insert(ref, Batch{Origin: Origin{producer, sequence}, Packed: pack(edges), Now: noon.UnixNano()})
}
