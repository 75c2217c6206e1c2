package snapshot

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hashicorp/raft"
)

var members = raft.Configuration{Servers: []raft.Server{
	{ID: "a", Address: "a", Suffrage: raft.Voter},
	{ID: "b", Address: "b", Suffrage: raft.Nonvoter},
}}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newStore(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := NewStore(dir)
	must(t, err)
	return s
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func begin(t testing.TB, s *Store, index uint64, data []byte) raft.SnapshotSink {
	t.Helper()
	sink, err := s.Create(raft.SnapshotVersionMax, index, 3, members, 2, nil)
	must(t, err)
	for piece := range slices.Chunk(data, 300_000) {
		_, err := sink.Write(piece)
		must(t, err)
	}
	return sink
}

// load opens the store in dir and reads its snapshot.
func load(dir string) (*raft.SnapshotMeta, []byte, error) {
	s, err := NewStore(dir)
	if err != nil {
		return nil, nil, err
	}
	meta, r, err := s.Open(s.Latest().ID)
	if err != nil {
		return nil, nil, err
	}
	data, err := io.ReadAll(r)
	return meta, data, errors.Join(err, r.Close())
}

func files(t testing.TB, dir string) []string {
	names, err := filepath.Glob(filepath.Join(dir, "*"))
	must(t, err)
	return names
}

func wantMeta(id string, size int) *raft.SnapshotMeta {
	return &raft.SnapshotMeta{Version: 1, ID: id, Index: 10, Term: 3, Configuration: members, ConfigurationIndex: 2, Size: int64(size)}
}

func TestRoundTrip(t *testing.T) {
	for _, size := range []int{0, 1, chunkBytes - 1, chunkBytes, chunkBytes + 1, (syncEvery+1)*chunkBytes + 5} {
		dir, data := t.TempDir(), noise(size)
		sink := begin(t, newStore(t, dir), 10, data)
		must(t, sink.Close())
		meta, got, err := load(dir)
		must(t, err)
		if !reflect.DeepEqual(meta, wantMeta(sink.ID(), size)) || !bytes.Equal(got, data) {
			t.Errorf("size %d: read %d bytes and %+v", size, len(got), meta)
		}
		info, err := os.Stat(files(t, dir)[0])
		must(t, err)
		if info.Size() > int64(size+size/50+64<<10) {
			t.Errorf("%d bytes take a file of %d", size, info.Size())
		}
	}
}

func TestFormat1StillOpens(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	meta, data, err := load(dir)
	must(t, err)
	if string(data) != "the state" || !reflect.DeepEqual(meta, wantMeta(meta.ID, len(data))) {
		t.Errorf("read %q and %+v", data, meta)
	}
}

func TestOnlyCompleteSnapshotsAreSeen(t *testing.T) {
	dir := t.TempDir()
	s := newStore(t, dir)
	cancelled, abandoned := begin(t, s, 11, noise(2*chunkBytes)), begin(t, s, 12, noise(2*chunkBytes))
	defer func() { must(t, abandoned.Cancel()) }()
	for range 2 {
		must(t, cancelled.Cancel())
		if cancelled.Close() == nil {
			t.Error("Close succeeded after Cancel")
		}
	}
	if list, _ := s.List(); len(list) != 0 {
		t.Errorf("listed %v", list)
	}
	if s := newStore(t, dir); s.Latest().Index != 0 || len(files(t, dir)) != 0 {
		t.Errorf("a restart left %v", files(t, dir))
	}
}

func TestCloseRepeatsItsResult(t *testing.T) {
	dir := t.TempDir()
	s := newStore(t, dir)
	good := begin(t, s, 10, []byte("good"))
	must(t, errors.Join(good.Close(), good.Close(), good.Cancel()))

	bad := begin(t, s, 11, []byte("bad"))
	must(t, os.Remove(s.path(bad.ID(), partialSuffix)))
	if first, second := bad.Close(), bad.Close(); first == nil || !errors.Is(second, first) {
		t.Errorf("Close gave %v, then %v", first, second)
	}
	if _, data, err := load(dir); err != nil || string(data) != "good" {
		t.Errorf("read %q, %v", data, err)
	}
}

func TestSnapshotsThatOverlap(t *testing.T) {
	dir, data := t.TempDir(), noise(2*chunkBytes)
	s := newStore(t, dir)
	must(t, begin(t, s, 5, data).Close())
	_, reader, err := s.Open(s.Latest().ID)
	must(t, err)
	defer reader.Close()

	older, newer := begin(t, s, 9, nil), begin(t, s, 10, nil)
	must(t, errors.Join(newer.Close(), older.Close()))
	if list, _ := s.List(); len(list) != 2 || list[0].ID != newer.ID() || list[1].ID != older.ID() {
		t.Errorf("listed %v", list)
	}
	if got, err := io.ReadAll(reader); err != nil || !bytes.Equal(got, data) {
		t.Errorf("the reader of a replaced snapshot got %d bytes, %v", len(got), err)
	}

	s = newStore(t, dir)
	again := begin(t, s, 10, nil)
	must(t, again.Close())
	if s.Latest().ID != again.ID() || len(files(t, dir)) != 1 {
		t.Errorf("a second snapshot at one index left %v", files(t, dir))
	}
}

func TestLaterFormatIsRefusedByName(t *testing.T) {
	_, err := decodeMeta("id", []byte(`{"format":2,"index":"of another type"}`))
	if !errors.Is(err, ErrVersion) || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("got %v", err)
	}
}

// sample returns the path and contents of a small snapshot, and its data.
func sample(t testing.TB) (path string, file, data []byte) {
	dir, data := t.TempDir(), noise(5000)
	must(t, begin(t, newStore(t, dir), 10, data).Close())
	path = files(t, dir)[0]
	file, err := os.ReadFile(path)
	must(t, err)
	return path, file, data
}

// wantDataOrDamage checks that a file is refused, or reads as it should.
func wantDataOrDamage(t *testing.T, path string, file, data []byte) (refused bool) {
	t.Helper()
	f, err := os.OpenFile(path, os.O_WRONLY, 0) // truncating to nothing would sync
	must(t, err)
	_, err = f.Write(file)
	must(t, errors.Join(err, f.Truncate(int64(len(file))), f.Close()))
	meta, got, err := load(filepath.Dir(path))
	if errors.Is(err, ErrDamaged) && bytes.HasPrefix(data, got) {
		return true
	}
	if err != nil || !bytes.Equal(got, data) || !reflect.DeepEqual(meta, wantMeta(meta.ID, len(data))) {
		t.Fatalf("read %d bytes and %+v, %v", len(got), meta, err)
	}
	return false
}

func TestDamageIsNeverRead(t *testing.T) {
	path, file, data := sample(t)
	refused := 0
	for at := range file {
		if at%4096 < 300 || at%61 == 0 {
			file[at] ^= 1 << (at % 3)
			if wantDataOrDamage(t, path, file, data) {
				refused++
			}
			file[at] ^= 1 << (at % 3)
		}
	}
	if refused < 500 {
		t.Errorf("only %d changes were refused", refused)
	}
	for size := 0; size < len(file); size += 1000 {
		if !wantDataOrDamage(t, path, file[:size], data) {
			t.Errorf("a file cut at %d of %d bytes was read", size, len(file))
		}
	}
}

func TestFileCutWhileOpen(t *testing.T) {
	dir := t.TempDir()
	s := newStore(t, dir)
	must(t, begin(t, s, 10, noise(2*chunkBytes)).Close())
	_, r, err := s.Open(s.Latest().ID)
	must(t, err)
	defer r.Close()
	must(t, os.Truncate(files(t, dir)[0], chunkBytes))
	if _, err := io.ReadAll(r); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
}

// FuzzOpen writes a patch over a sound file, and cuts its end off.
func FuzzOpen(f *testing.F) {
	path, sound, data := sample(f)
	f.Add(uint16(0), []byte{}, uint16(0))
	f.Add(uint16(4096+32), []byte{3}, uint16(0))
	f.Add(uint16(3*4096+10), []byte{0xff, 0xff, 0xff, 0xff, 0xff, 0x7f}, uint16(1))
	f.Fuzz(func(t *testing.T, at uint16, patch []byte, cut uint16) {
		file := bytes.Clone(sound)
		copy(file[int(at)%len(file):], patch)
		wantDataOrDamage(t, path, file[:len(file)-int(cut)%len(file)], data)
	})
}

func FuzzManifest(f *testing.F) {
	seed, err := encodeMeta(wantMeta("id", 5))
	must(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, value []byte) {
		meta, err := decodeMeta("id", value)
		if err == nil && meta.Size < 0 || err != nil && !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrVersion) {
			t.Errorf("decoded %+v, %v", meta, err)
		}
	})
}
