package catalog

import (
	"bytes"
	"encoding/hex"
	"flag"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/fsm/internal/frames"
)

var update = flag.Bool("update", false, "write the golden files; only for a format that no release has used")

// everyCommand succeeds, in this order, and sets every field.
var everyCommand = []Command{
	founding,
	noOp{},
	Digest{},
	Join{Name: "c", Incarnation: "c1", Replaces: "c0"},
	Join{Name: "d", Incarnation: "d0"},
	Leave{"d"},
	Forget{"d"},
	AddGroup{[]string{"a", "c"}},
	Place{Group: 1, Nodes: []string{"a", "c"}},
	Settle{Group: 1, Version: 3},
	Place{Group: 1, Version: 3, Nodes: []string{"a", "b"}},
	Leave{"c"},
	CreateTenant{Name: "t", Quota: Quota{1, 2, 3, 4}},
	SetQuota{"t", new(uint64(5)), new(uint64(6)), new(uint64(7)), new(uint64(8))},
	CreateTenant{Name: "u"},
	DeleteTenant{"u"},
	CreateToken{ID: "one", Hash: TokenHash{1}, Tenant: "t", Role: Read, Note: "née", Created: 9},
	CreateToken{ID: "two", Hash: TokenHash{2}, Tenant: "t", Role: Write},
	RevokeToken{"two"},
	CreateGraph{Name: "t/a", Spec: []byte{1, 2}, Candidates: []Candidate{{1, 1}, {2, 0}}, Request: "r"},
	Advance{Name: "t/a", ID: 5, Epoch: 1, From: Creating},
	MoveGraph{"t/a", 1},
	Advance{Name: "t/a", ID: 5, Epoch: 1, From: Moving, Undo: true},
	CreateGraph{Name: "t/b", Candidates: anyGroup, Request: "s", Restore: true},
	EndRestore{Request: "s", Commit: true, Graphs: 1},
	DeleteGraph{"t/b", 7},
	SkipIDs{100},
	Adopt{Name: "v/c", ID: 50, Group: 3, Epoch: 51, Spec: []byte{3}},
	Adopt{Name: "v/c", ID: 50, Group: 2, Epoch: 52, Spec: []byte{3}, Was: 51},
	MoveGraph{"v/c", 1},
}

func golden(t *testing.T, name string, current []byte) []byte {
	t.Helper()
	if *update {
		if err := os.WriteFile("testdata/"+name, current, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	stored, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return stored
}

func TestVersion1LogAndSnapshotStillOpen(t *testing.T) {
	d := &driver{Catalog: New(), t: t}
	var log []byte
	kinds := map[reflect.Type]bool{}
	for i, c := range everyCommand {
		if err := d.try(uint64(i), c).Err; err != nil {
			t.Fatalf("%T: %v", c, err)
		}
		log = append(hex.AppendEncode(log, mustEncode(t, uint64(i), c)), '\n')
		kinds[reflect.TypeOf(c)] = true
	}
	if len(kinds) != len(commands)-1 {
		t.Errorf("only %d of %d commands are pinned", len(kinds), len(commands)-1)
	}
	want := snapshotOf(t, d.Catalog)

	replayed := New()
	for i, line := range strings.Fields(string(golden(t, "log.v1.hex", log))) {
		b, _ := hex.DecodeString(line)
		if result, err := replayed.Apply(uint64(i+1), b); err != nil || result.Err != nil {
			t.Fatalf("entry %d: %v, %v", i+1, err, result.Err)
		}
	}
	restored := New()
	if err := restored.Restore(bytes.NewReader(golden(t, "snapshot.v1", want))); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(snapshotOf(t, replayed), want) || !bytes.Equal(snapshotOf(t, restored), want) {
		t.Error("the stored log or snapshot gives another state")
	}
}

func framed(header string, body []byte) []byte {
	var b bytes.Buffer
	w := frames.NewWriter(&b)
	_, _ = w.WriteSection([]byte(header)), w.WriteSection(body) // a Buffer cannot fail
	return b.Bytes()
}

func TestABadSnapshotIsRefusedAndChangesNothing(t *testing.T) {
	d := newDriver(t)
	good := snapshotOf(t, d.Catalog)
	for i := range good {
		flipped := bytes.Clone(good)
		flipped[i] ^= 1
		if d.Restore(bytes.NewReader(flipped)) == nil || d.Restore(bytes.NewReader(good[:i])) == nil {
			t.Fatalf("damage at byte %d passed", i)
		}
	}
	if err := d.Restore(bytes.NewReader(framed("spanwin catalog 2", nil))); err == nil || !strings.Contains(err.Error(), "catalog 2") {
		t.Errorf("a later format: %v", err)
	}
	if !bytes.Equal(snapshotOf(t, d.Catalog), good) {
		t.Error("the state has changed")
	}
}
