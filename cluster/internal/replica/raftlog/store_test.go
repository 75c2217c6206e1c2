package raftlog

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hashicorp/raft"
	"pgregory.net/rapid"
)

var small = Options{InlineBytes: 100, SegmentBytes: 1000}

type failer interface {
	Helper()
	Fatal(...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t failer, dir string) *Store {
	t.Helper()
	s, err := Open(dir, small)
	must(t, err)
	return s
}

func makeEntry(index, term uint64, size int) *raft.Log {
	data := bytes.Repeat(fmt.Appendf(nil, "%d/%d.", index, term), size)[:size]
	return &raft.Log{Index: index, Term: term, Type: raft.LogType(index % 2), Data: data, Extensions: data[:min(size, 3)]}
}

// compare checks that a store holds just the given state and entries.
func compare(s *Store, state State, entries []*raft.Log) error {
	last := state.Floor + uint64(len(entries))
	if s.State() != state || s.Last() != last {
		return fmt.Errorf("%+v up to %d, want %+v up to %d", s.State(), s.Last(), state, last)
	}
	var got raft.Log
	var size int64
	for _, want := range entries {
		if err := s.Get(want.Index, &got); err != nil {
			return err
		}
		if got.Index != want.Index || got.Term != want.Term || got.Type != want.Type || s.Term(want.Index) != want.Term ||
			!bytes.Equal(got.Data, want.Data) || !bytes.Equal(got.Extensions, want.Extensions) {
			return fmt.Errorf("read %+v, want %+v", got, want)
		}
		size += sizeOf(want)
	}
	for _, index := range []uint64{state.Floor, last + 1} {
		if err := s.Get(index, &got); !errors.Is(err, raft.ErrLogNotFound) {
			return fmt.Errorf("entry %d should be absent, and gives %w", index, err)
		}
	}
	if s.Bytes(0, last) != size || s.FloorKeeping(size) != state.Floor || s.FloorKeeping(0) != last {
		return fmt.Errorf("%d bytes, want %d", s.Bytes(0, last), size)
	}
	return nil
}

func TestMatchesASlice(t *testing.T) {
	root := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(root, "")
		must(t, err)
		state := State{Group: 7, Replica: "a", Term: 1}
		must(t, Create(dir, state))
		s := open(t, dir)
		defer func() { must(t, s.Close()) }()
		var entries []*raft.Log
		for range rapid.IntRange(1, 12).Draw(t, "steps") {
			switch rapid.IntRange(0, 6).Draw(t, "step") {
			default:
				from := len(entries)
				for _, size := range rapid.SliceOfN(rapid.IntRange(0, 700), 1, 8).Draw(t, "sizes") {
					entries = append(entries, makeEntry(state.Floor+uint64(len(entries))+1, state.Term, size))
				}
				must(t, s.Append(entries[from:]))
			case 3:
				entries = slices.Clip(entries[:rapid.IntRange(0, len(entries)).Draw(t, "kept")])
				must(t, s.Truncate(state.Floor+uint64(len(entries))))
				state.Term++
				must(t, s.Update(func(s *State) { s.Term++ }))
			case 4:
				n := rapid.IntRange(0, len(entries)+2).Draw(t, "trimmed")
				entries, state.Floor = entries[min(n, len(entries)):], state.Floor+uint64(n)
				must(t, errors.Join(s.Trim(state.Floor), s.RemoveUnused()))
				if files, _ := filepath.Glob(filepath.Join(dir, "*.seg")); len(files) > len(entries) {
					t.Fatalf("%d entries keep the segments %v", len(entries), files)
				}
			case 5:
				s.Uncache(s.Last())
			case 6:
				must(t, s.Close())
				s = open(t, dir)
			}
			must(t, compare(s, state, entries))
		}
	})
}

func TestGapIsRefused(t *testing.T) {
	dir := t.TempDir()
	must(t, Create(dir, State{}))
	s := open(t, dir)
	defer s.Close()
	if s.Append([]*raft.Log{makeEntry(2, 1, 1)}) == nil {
		t.Error("entry 2 was accepted into an empty log")
	}
}

// sample is the log in testdata/v1, which must never be written again.
func sample() (State, []*raft.Log) {
	state := State{Group: 7, Replica: "n1/abc", Term: 3, VoteTerm: 3, VoteFor: "n2/def", Floor: 4}
	var entries []*raft.Log
	for index := uint64(5); index <= 44; index++ {
		entries = append(entries, makeEntry(index, 1+index/20, int(index*37%120)))
	}
	return state, entries
}

func writeSample(t *testing.T, dir string) {
	state, entries := sample()
	must(t, Create(dir, State{}))
	s := open(t, dir)
	must(t, errors.Join(s.Trim(state.Floor), s.Update(func(s *State) { *s = state })))
	for chunk := range slices.Chunk(entries, 13) {
		must(t, s.Append(chunk))
	}
	must(t, s.Close())
}

func TestFormat1StillOpens(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	s := open(t, dir)
	defer s.Close()
	state, entries := sample()
	must(t, compare(s, state, entries))
}

func TestLaterFormatIsRefusedByName(t *testing.T) {
	dir := t.TempDir()
	writeSample(t, dir)
	db, err := openBolt(dir)
	must(t, err)
	l := &raft.Log{Index: 45, Term: 3}
	l.Data = seal(entryContext(45, l), []byte{9, 1, 2, 3})
	must(t, errors.Join(db.StoreLog(l), db.Close()))
	_, err = Open(dir, small)
	if want := "entry 45: unknown log format 9: this release reads format 1"; !errors.Is(err, ErrVersion) || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}

func TestLogThatWentBackIsRefused(t *testing.T) {
	for name, change := range map[string]func(*Store) error{
		"an entry": func(s *Store) error { return s.Append([]*raft.Log{makeEntry(45, 3, 1)}) },
		"a vote":   func(s *Store) error { return s.Update(func(s *State) { s.VoteTerm++ }) },
	} {
		dir := t.TempDir()
		writeSample(t, dir)
		path := filepath.Join(dir, boltName)
		old, err := os.ReadFile(path)
		must(t, err)
		s := open(t, dir)
		must(t, errors.Join(change(s), s.Close(), os.WriteFile(path, old, 0o600)))
		if _, err := Open(dir, small); !errors.Is(err, ErrDamaged) {
			t.Errorf("forgetting %s gave %v", name, err)
		}
	}
}

// Every change must be refused, or have hit bytes that are not in use.
func TestNoFlippedBitGivesAWrongLog(t *testing.T) {
	dir := t.TempDir()
	writeSample(t, dir)
	state, entries := sample()
	path := filepath.Join(dir, boltName)
	sound, err := os.ReadFile(path)
	must(t, err)
	refused, tried := 0, 0
	for at := range sound {
		// All of each page's head, where its pointers are, and a sample of the rest.
		head := at%4096 < 64 && !testing.Short()
		if page := sound[at&^4095:][:16]; !head && at%97 != 0 || len(bytes.Trim(page, "\x00")) == 0 {
			continue
		}
		damaged := bytes.Clone(sound)
		damaged[at] ^= 1 << (at / 8 % 3)
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		must(t, err)
		_, err = f.Write(damaged)
		must(t, errors.Join(err, f.Close()))
		tried++
		s, err := Open(dir, small)
		if errors.Is(err, ErrDamaged) {
			refused++
			continue
		}
		if err == nil {
			err = errors.Join(compare(s, state, entries), s.Close())
		}
		if err != nil {
			t.Fatalf("byte %d: %v", at, err)
		}
	}
	if refused < tried/5 {
		t.Errorf("only %d of %d changes were refused", refused, tried)
	}
}

func FuzzEntry(f *testing.F) {
	f.Add([]byte{formatVersion, 0, 0, 'x'})
	f.Add([]byte{formatVersion, 1, 'e', 3, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 9, 1, 2, 3, 4})
	f.Add([]byte{formatVersion, 0xff, 0xff, 0xff, 0xff, 0x0f})
	f.Fuzz(func(t *testing.T, body []byte) {
		stored := &raft.Log{Index: 1, Term: 2}
		stored.Data = seal(entryContext(1, stored), bytes.Clone(body))
		l, at, err := decodeEntry(1, stored)
		if err != nil {
			return
		}
		again, atAgain, err := decodeEntry(1, encodeEntry(&l, at))
		if err != nil || at != atAgain || !bytes.Equal(l.Data, again.Data) || !bytes.Equal(l.Extensions, again.Extensions) {
			t.Errorf("%+v at %+v became %+v at %+v, %v", l, at, again, atAgain, err)
		}
	})
}

// BenchmarkAppend shows what segments gain over raft-boltdb alone.
func BenchmarkAppend(b *testing.B) {
	const size = 384 << 10
	for _, batch := range []int{1, 4} {
		for _, place := range []struct {
			name   string
			inline int
		}{{"bolt", size}, {"segments", 0}} {
			b.Run(fmt.Sprintf("batch=%d/%s", batch, place.name), func(b *testing.B) {
				dir := b.TempDir()
				must(b, Create(dir, State{}))
				s, err := Open(dir, Options{InlineBytes: place.inline})
				must(b, err)
				defer s.Close()
				data := makeEntry(1, 1, size).Data
				b.SetBytes(int64(batch * size))
				for b.Loop() {
					entries := make([]*raft.Log, batch)
					for i := range entries {
						entries[i] = &raft.Log{Index: s.Last() + 1 + uint64(i), Term: 1, Data: data}
					}
					must(b, s.Append(entries))
					if s.Bytes(0, s.Last()) > 80<<20 {
						must(b, errors.Join(s.Trim(s.FloorKeeping(16<<20)), s.RemoveUnused()))
					}
				}
			})
		}
	}
}
