package catalog

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/fsm/internal/entry"
)

// driver applies commands to a catalog with the nodes a, b and c, and two data groups.
type driver struct {
	*Catalog
	t     testing.TB
	index uint64
}

var founding = Found{
	Replicas: 2,
	Nodes:    []Node{{Name: "c", Incarnation: "c0"}, {Name: "a", Incarnation: "a0"}, {Name: "b", Incarnation: "b0"}},
	Groups:   [][]string{{"a", "b", "c"}, {"a", "b"}, {"b", "c"}},
}

var anyGroup = []Candidate{{Group: 1}, {Group: 2}}

func newDriver(t testing.TB) *driver {
	d := &driver{Catalog: New(), t: t}
	d.must(founding)
	return d
}

func mustEncode(t testing.TB, request uint64, c Command) []byte {
	t.Helper()
	b, err := Encode(request, c)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func (d *driver) try(request uint64, c Command) Result {
	d.t.Helper()
	d.index++
	result, err := d.Apply(d.index, mustEncode(d.t, request, c))
	if err != nil {
		d.t.Fatal(err)
	}
	return result
}

func (d *driver) must(c Command) uint64 {
	d.t.Helper()
	result := d.try(0, c)
	if result.Err != nil {
		d.t.Fatalf("%T%+v: %v", c, c, result.Err)
	}
	return result.Value
}

func (d *driver) refuses(kind error, commands ...Command) {
	d.t.Helper()
	for _, c := range commands {
		if err := d.try(0, c).Err; !errors.Is(err, kind) {
			d.t.Fatalf("%T%+v: got %v, want %v", c, c, err, kind)
		}
	}
}

// next returns the report that the work of a graph's present state is done.
func (d *driver) next(name string) Advance {
	g, _ := d.Graph(name)
	return Advance{Name: name, ID: g.ID, Epoch: g.Epoch, From: g.State}
}

func (d *driver) want(name string, state State, group, epoch uint64) {
	d.t.Helper()
	if g, _ := d.Graph(name); g.State != state || g.Group != group || g.Epoch != epoch {
		d.t.Fatalf("got %+v, want it %s in group %d at epoch %d", g, state, group, epoch)
	}
}

func snapshotOf(t testing.TB, c *Catalog) []byte {
	t.Helper()
	var b bytes.Buffer
	frozen, err := c.Snapshot()
	if err == nil {
		_, err = frozen.WriteTo(&b)
	}
	if err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestGraphLife(t *testing.T) {
	d, name := newDriver(t), "default/g"
	id := d.must(CreateGraph{Name: "g", Candidates: anyGroup, Request: "r"})
	if again := d.must(CreateGraph{Name: name, Candidates: anyGroup, Request: "r"}); again != id {
		t.Errorf("a repeated creation gave id %d, then %d", id, again)
	}
	d.refuses(ErrExists, CreateGraph{Name: name, Candidates: anyGroup})
	d.refuses(ErrBusy, MoveGraph{name, 2})
	d.must(d.next(name))
	d.want(name, Active, 1, 1)
	d.refuses(ErrNotFound, MoveGraph{name, 0}, MoveGraph{name, 3}, MoveGraph{"default/h", 1}, DeleteGraph{name, id + 1})

	undone := d.must(MoveGraph{name, 2})
	d.refuses(ErrBusy, DeleteGraph{Name: name}, MoveGraph{name, 1})
	late, undo := d.next(name), d.next(name)
	undo.Undo = true
	d.must(undo)
	d.want(name, Returning, 1, undone)
	d.must(d.next(name))

	moved := d.must(MoveGraph{name, 2})
	d.refuses(ErrStale, late, undo)
	d.must(d.next(name))
	if d.want(name, Arriving, 2, moved); moved <= undone || d.GraphsInGroup(1) != 0 || d.GraphsInGroup(2) != 1 {
		t.Errorf("epoch %d follows %d, and group 1 has %d graphs", moved, undone, d.GraphsInGroup(1))
	}
	d.must(d.next(name))

	d.must(DeleteGraph{name, id})
	d.refuses(ErrBusy, CreateGraph{Name: name, Candidates: anyGroup})
	d.must(d.next(name))
	if again := d.must(CreateGraph{Name: name, Candidates: anyGroup}); again <= id {
		t.Errorf("id %d follows %d", again, id)
	}
}

func TestNewGraphsGoToTheLeastLoadedGroup(t *testing.T) {
	d := newDriver(t)
	for i := range 9 {
		d.must(CreateGraph{Name: fmt.Sprint("g", i), Candidates: []Candidate{{Group: 1, Weight: 3}, {Group: 2}}})
	}
	if one, two := d.GraphsInGroup(1), d.GraphsInGroup(2); one != 3 || two != 6 {
		t.Errorf("the groups have %d and %d graphs", one, two)
	}
}

func TestRestoreEndsAsOne(t *testing.T) {
	d := newDriver(t)
	for name, restore := range map[string]string{"a": "kept", "b": "kept", "c": "undone"} {
		d.must(CreateGraph{Name: name, Candidates: anyGroup[:1], Request: restore, Restore: true})
	}
	d.refuses(ErrNotFound, DeleteGraph{Name: "default/a"})
	d.refuses(ErrExists, CreateGraph{Name: "a", Candidates: anyGroup, Request: "kept", Restore: true})
	d.must(EndRestore{Request: "undone"})
	d.refuses(ErrStale, EndRestore{Request: "undone", Commit: true, Graphs: 1})
	d.must(EndRestore{Request: "kept", Commit: true, Graphs: 2})
	d.must(EndRestore{Request: "kept"})
	d.want("default/a", Active, 1, 1)
	d.want("default/b", Active, 1, 1)
	d.want("default/c", Deleting, 1, 1)
}

func TestTenantsAndTokens(t *testing.T) {
	d := newDriver(t)
	token := Token{ID: "id", Hash: TokenHash{1}, Tenant: "t", Role: Write}
	d.refuses(ErrNotFound, CreateToken(token), SetQuota{Tenant: "t"}, RevokeToken{"id"}, CreateGraph{Name: "t/g", Candidates: anyGroup})
	d.must(CreateTenant{Name: "t", Quota: Quota{Graphs: 5, Vertices: 7, Bytes: 9}})
	d.must(SetQuota{Tenant: "t", Graphs: new(uint64(1)), Bytes: new(uint64(0))})
	if got, _ := d.Tenant("t"); got.Quota != (Quota{Graphs: 1, Vertices: 7}) {
		t.Errorf("the quota is %+v", got.Quota)
	}
	d.must(CreateToken(token))
	d.must(CreateGraph{Name: "t/g", Candidates: anyGroup})
	d.refuses(ErrQuota, CreateGraph{Name: "t/h", Candidates: anyGroup})
	d.refuses(ErrExists, CreateTenant{Name: "t"}, CreateTenant{Name: defaultTenant}, CreateToken(token))
	d.refuses(ErrInvalid, DeleteTenant{"t"}, DeleteTenant{defaultTenant}, CreateTenant{Name: "a/b"},
		CreateToken{ID: "x", Tenant: "t", Role: "admin"}, CreateToken{ID: "x", Tenant: "t", Role: Read, Note: "\x1b[2J"})

	d.must(DeleteGraph{Name: "t/g"})
	d.must(d.next("t/g"))
	d.must(DeleteTenant{"t"})
	d.must(CreateTenant{Name: "t"})
	if _, ok := d.Token(token.Hash); ok {
		t.Error("a token outlived its tenant")
	}
}

func TestNodeLife(t *testing.T) {
	d := newDriver(t)
	d.refuses(ErrExists, Join{Name: "a", Incarnation: "a1"})
	if first, again := d.must(Join{"a", "a1", "a0"}), d.must(Join{"a", "a1", "a0"}); first == 0 || again != first {
		t.Errorf("joined at %d, then at %d", first, again)
	}
	d.refuses(ErrInvalid, Join{"a", "a0", "a1"})

	d.must(Leave{"c"})
	d.refuses(ErrStale, Forget{"c"}, Forget{"a"}, AddGroup{[]string{"c"}})
	for _, group := range []uint64{GroupID, 2} {
		version := d.must(Place{Group: group, Nodes: []string{"a", "b"}})
		d.refuses(ErrStale, Forget{"c"}, Settle{Group: group}, Place{Group: group, Nodes: []string{"a"}})
		d.must(Settle{group, version})
	}
	d.must(Forget{"c"})
	d.must(Leave{"a"})
	d.refuses(ErrInvalid, Leave{"b"})
	if retired := d.Topology().Retired; !slices.Equal(retired, []string{"a0", "c0"}) {
		t.Errorf("retired: %v", retired)
	}
}

func TestARepeatedRequestAppliesOnce(t *testing.T) {
	d := newDriver(t)
	first := d.try(7, AddGroup{[]string{"a"}})
	if err := d.Restore(bytes.NewReader(snapshotOf(t, d.Catalog))); err != nil {
		t.Fatal(err)
	}
	for request := range uint64(keptRequests - 1) {
		d.try(100+request, noOp{})
	}
	if again := d.try(7, AddGroup{[]string{"a"}}); again != first || len(d.Topology().DataGroups()) != 3 {
		t.Errorf("got %+v, then %+v", first, again)
	}
	if d.try(8, noOp{}); len(d.state.requests.values) != keptRequests {
		t.Errorf("%d requests are kept", len(d.state.requests.values))
	}
}

func TestNames(t *testing.T) {
	for name, want := range map[string]string{"g": "default/g", "T-1/a.b_c": "T-1/a.b_c", "t/" + strings.Repeat("x", 128): "t/" + strings.Repeat("x", 128)} {
		if got, err := FullName(name); err != nil || got != want {
			t.Errorf("FullName(%q) = %q, %v", name, got, err)
		}
	}
	for _, name := range []string{"", "/", "/g", "t/", "../x", "t/..", "a/b/c", "-g", "a b", "é", "\xff", "g\n", strings.Repeat("x", 129)} {
		if _, err := FullName(name); !errors.Is(err, ErrInvalid) {
			t.Errorf("FullName(%q): %v", name, err)
		}
	}
}

func TestEntriesOfALaterReleaseAreNeverSkipped(t *testing.T) {
	later := mustEncode(t, 0, noOp{})
	later[0]++
	for words, b := range map[string][]byte{
		"version 2":   entry.Seal(later[:len(later)-4]),
		"command 200": entry.Seal(append(entry.Start(200, 0), "\x00{}"...)),
		`"colour"`:    entry.Seal(append(entry.Start(10, 0), "\x00"+`{"name":"t","colour":1}`...)),
		"checksum":    append(mustEncode(t, 0, noOp{}), 0),
	} {
		if _, err := newDriver(t).Apply(2, b); err == nil || !strings.Contains(err.Error(), words) || Check(b) == nil {
			t.Errorf("got %v, want an error with %s", err, words)
		}
	}
}
