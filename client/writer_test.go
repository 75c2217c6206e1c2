package client_test

import (
	"context"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
)

func numbers(n int) (names []string) {
	for i := range n {
		names = append(names, strconv.Itoa(i))
	}
	return names
}

func openWriter(t *testing.T, g *client.Graph, config client.WriterConfig) *client.Writer {
	w, err := g.Writer(t.Context(), config)
	must(t, err)
	t.Cleanup(func() { w.Close() })
	return w
}

func addAll(w *client.Writer, names []string) error {
	for _, u := range names {
		if err := w.Add(client.Edge{U: u, V: "v"}); err != nil {
			return err
		}
	}
	return nil
}

func TestAWriterAppliesEachEdgeOnceInOrderUnderFaults(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(strconv.Itoa(int(seed)), func(t *testing.T) {
			t.Parallel()
			f, random, faults := startFake(t), rand.New(rand.NewPCG(seed, 0)), 0
			f.before = func(uint64) error {
				switch random.IntN(40) {
				case 0:
					return api.Errorf(api.Reason_REASON_RATE_LIMITED, "slow down")
				case 1:
					return api.Errorf(api.Reason_REASON_UNAVAILABLE, "moving")
				case 2:
					return errLost
				}
				return nil
			}
			f.after = func(uint64) error {
				if random.IntN(15) > 0 {
					return nil
				}
				faults++
				f.elect(random.IntN(3))
				return errLost
			}
			want := numbers(2000)
			w := openWriter(t, f.graph(t), client.WriterConfig{BatchSize: 7, InFlight: 1 + 9*int(seed)})
			must(t, addAll(w, want))
			must(t, w.Close())
			expectApplied(t, f, want...)
			f.locked(func() {
				if got := w.Progress().Accepted; got != 2000 || faults == 0 {
					t.Errorf("the writer counted %d edges, through %d lost answers", got, faults)
				}
			})
		})
	}
}

func TestAWriterSendsAPartFilledBatchWhenQuiet(t *testing.T) {
	f := startFake(t)
	w := openWriter(t, f.graph(t), client.WriterConfig{})
	for i, u := range numbers(3) {
		must(t, w.Add(client.Edge{U: u, V: "v"}))
		eventually(t, "the edge is acknowledged", func() bool { return w.Progress().Accepted == uint64(i+1) })
	}
}

func TestAWriterBlocksAtItsLimitAndLeavesAPausedLeader(t *testing.T) {
	t.Parallel()
	f := startFake(t)
	w := openWriter(t, f.graph(t), client.WriterConfig{BatchSize: 1, InFlight: 3})
	f.locked(func() { f.nodes[0].paused, f.lookups = true, 0 })
	added := make(chan error, 4)
	go func() {
		for _, u := range numbers(4) {
			added <- w.Add(client.Edge{U: u, V: "v"})
		}
	}()
	eventually(t, "the writer has checked on the leader twice", func() (checked bool) {
		f.locked(func() { checked = f.lookups >= 4 })
		return checked && len(added) >= 3
	})
	if len(added) != 3 {
		t.Fatal("a fourth batch was let in")
	}
	f.locked(func() { f.elect(2) })
	for range 4 {
		must(t, <-added)
	}
	must(t, w.Flush())
	expectApplied(t, f, numbers(4)...)
}

func TestAWriterStopsAtTheFirstRefusal(t *testing.T) {
	for name, test := range map[string]struct {
		before func(uint64) error
		third  string
		kind   error
	}{
		"by the cluster": {once(3, api.Errorf(api.Reason_REASON_QUOTA, "over")), "2", client.ErrQuota},
		"of a bad edge":  {nil, "", client.ErrInvalid},
	} {
		t.Run(name, func(t *testing.T) {
			f := startFake(t)
			f.before = test.before
			w := openWriter(t, f.graph(t), client.WriterConfig{BatchSize: 1})
			_ = addAll(w, []string{"0", "1", test.third, "3", "4"}) // Close has the error
			<-w.Done()
			expectError(t, w.Add(client.Edge{U: "5", V: "v"}), test.kind, false)
			expectError(t, w.Close(), test.kind, false)
			if expectApplied(t, f, "0", "1"); w.Progress().Accepted != 2 {
				t.Errorf("the progress is %+v", w.Progress())
			}
		})
	}
}

func TestANamedWriterResumesFromItsCheckpoint(t *testing.T) {
	f, want := startFake(t), numbers(6)
	ctx, crash := context.WithCancel(t.Context())
	f.after = func(sequence uint64) error {
		if sequence == 3 && ctx.Err() == nil {
			crash()
			f.before = func(uint64) error { return errLost }
			return errLost
		}
		return nil
	}
	write := func(ctx context.Context) error {
		w, err := f.graph(t).Writer(ctx, client.WriterConfig{Producer: "loader"})
		must(t, err)
		next, _ := strconv.Atoi(string(w.Resumed().Checkpoint))
		for ; next < len(want) && err == nil; next++ {
			err = w.Write(engine.NewBatch(client.Edge{U: want[next], V: "v"}), []byte(strconv.Itoa(next+1)))
		}
		return w.Close()
	}
	expectError(t, write(ctx), context.Canceled, true)
	f.locked(func() { f.before = nil })
	must(t, write(t.Context()))
	expectApplied(t, f, want...)
}

func TestAWriterThatWasForgotten(t *testing.T) {
	t.Run("starts again if nothing is in doubt", func(t *testing.T) {
		f := startFake(t)
		w := openWriter(t, f.graph(t), client.WriterConfig{BatchSize: 1})
		must(t, addAll(w, []string{"a", "b"}))
		must(t, w.Flush())
		f.locked(func() { clear(f.producers) })
		must(t, addAll(w, []string{"c", "d"}))
		must(t, w.Close())
		expectApplied(t, f, "a", "b", "c", "d")
	})
	t.Run("stops if a batch is", func(t *testing.T) {
		f := startFake(t)
		f.after = func(sequence uint64) error {
			if sequence == 2 {
				clear(f.producers)
				return errLost
			}
			return nil
		}
		w := openWriter(t, f.graph(t), client.WriterConfig{BatchSize: 1})
		must(t, addAll(w, []string{"a", "b"}))
		expectError(t, w.Close(), client.ErrConflict, true)
		expectApplied(t, f, "a", "b")
	})
}

func TestAnIdleWriterOutlastsAnOutage(t *testing.T) {
	t.Parallel()
	const timeout = 2 * time.Second
	f := startFake(t)
	w := openWriter(t, f.client(t, client.Config{Timeout: timeout}).Graph("g"), client.WriterConfig{})
	must(t, addAll(w, []string{"a"}))
	must(t, w.Flush())
	f.locked(func() { f.leader = -1 })
	f.nodes[0].server.Stop()
	select {
	case <-w.Done():
		t.Fatal(w.Close())
	case <-time.After(timeout + timeout/4):
	}
	f.locked(func() { f.elect(1) })
	must(t, addAll(w, []string{"b"}))
	must(t, w.Close())
	expectApplied(t, f, "a", "b")
	expectError(t, w.Add(client.Edge{U: "c", V: "v"}), client.ErrClosed, false)
}
