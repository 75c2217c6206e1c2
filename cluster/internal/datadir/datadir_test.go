package datadir

import (
	"bytes"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "write the golden file; only for a format that no release has used")

var sample = &Identity{
	Name: "n1", Incarnation: "i1", Cluster: "c", Joined: 2, Boot: 3, Removed: true,
	Founding:  &Founding{Nodes: []Address{{Name: "n1", Incarnation: "i1"}}, Groups: 4, Replicas: 3},
	Addresses: []Address{{Name: "n2", Incarnation: "i2", Addr: "host:7420", Joined: 5, Boot: 6}},
	Slots:     map[uint64]Slot{7: {Generation: 8, Held: true, Vital: true, Lineage: Lineage{1, 2, 3, "n1"}, Recovering: true}},
	Recovery:  &Recovery{Lost: []string{"i3"}},
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestVersion1IdentityStillOpens(t *testing.T) {
	const path = "testdata/node.v1.json"
	if *update {
		text, err := encode(sample)
		must(t, err)
		must(t, os.WriteFile(path, text, fileMode))
	}
	text, err := os.ReadFile(path)
	must(t, err)
	if got, err := decode(text); err != nil || !reflect.DeepEqual(got, sample) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestUpdatesLastAndLeaveEarlierCopiesAlone(t *testing.T) {
	path := t.TempDir()
	d, err := Open(path)
	must(t, err)
	must(t, d.UpdateSlot(1, func(s *Slot) { s.Held = true }))
	earlier := d.Identity()
	must(t, d.UpdateSlot(1, func(s *Slot) { s.Generation++ }))
	must(t, d.Close())
	reopened, err := Open(path)
	must(t, err)
	defer reopened.Close()
	if !reflect.DeepEqual(reopened.Identity(), d.Identity()) || earlier.Slots[1].Generation != 0 {
		t.Errorf("stored %+v after %+v, and read %+v", d.Identity(), earlier, reopened.Identity())
	}
}

func TestADirectoryThatCannotBeTrustedIsRefused(t *testing.T) {
	good, err := encode(sample)
	must(t, err)
	for words, text := range map[string][]byte{
		"checksum":         bytes.Replace(good, []byte(`"generation": 8`), []byte(`"generation": 9`), 1),
		"is damaged":       good[:len(good)/2],
		"format 2":         bytes.Replace(good, []byte(`"format": 1`), []byte(`"format": 2`), 1),
		"but no node.json": nil,
	} {
		path := t.TempDir()
		must(t, os.MkdirAll(filepath.Join(path, groupsName, "0"), dirMode))
		if text != nil {
			must(t, os.WriteFile(filepath.Join(path, identityName), text, fileMode))
		}
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want an error with %q", err, words)
		}
	}
}
