package backup

import (
	"bytes"
	"errors"
	"io"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
)

var sample = Contents{
	Tenants: []Tenant{{Name: "acme", Graphs: 1, Vertices: 2, Bytes: 1 << 60, EdgesPerSecond: 4}, {Name: "default"}},
	Tokens: []Token{{
		ID: "t1", Tenant: "acme", Role: "read", Hash: []byte{1, 2, 3}, Note: "on call",
		Created: time.Date(2025, 6, 1, 12, 0, 0, 0, time.UTC),
	}},
	Graphs: []string{"acme/g", "default/h"},
}

func write(t testing.TB, images ...string) []byte {
	var file bytes.Buffer
	w := NewWriter(&file)
	errs := []error{w.Tenant(sample.Tenants[0]), w.Tenant(sample.Tenants[1]), w.Token(sample.Tokens[0])}
	w.Graph("acme/deleted-meanwhile")
	for i, image := range images {
		_, err := io.WriteString(w.Graph(sample.Graphs[i]), image)
		errs = append(errs, err)
	}
	if err := errors.Join(append(errs, w.Close())...); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestRoundTrip(t *testing.T) {
	want := []string{strings.Repeat("large", maxRecord/2), "small"}
	var got []string
	contents, err := Read(bytes.NewReader(write(t, want...)), func(_ string, image io.Reader) error {
		data, err := io.ReadAll(image)
		got = append(got, string(data))
		return err
	})
	if err != nil || !reflect.DeepEqual(contents, sample) || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v with %d images, %v", contents, len(got), err)
	}
}

func TestEveryDamageIsNoticed(t *testing.T) {
	good := write(t, "one", "two")
	damaged := [][]byte{append(bytes.Clone(good), 0)}
	for i := range good {
		flipped := bytes.Clone(good)
		flipped[i] ^= 1
		damaged = append(damaged, flipped, good[:i])
	}
	for i, file := range damaged {
		if _, err := Verify(bytes.NewReader(file)); !errors.Is(err, ErrCorrupt) && !errors.Is(err, ErrVersion) {
			t.Fatalf("damage %d: %v", i, err)
		}
	}
}

func TestLaterVersionIsRefusedByName(t *testing.T) {
	_, err := Verify(strings.NewReader(magic + "\x07"))
	if !errors.Is(err, ErrVersion) || !strings.Contains(err.Error(), "version 7") {
		t.Errorf("got %v", err)
	}
}

func TestVisitorsErrorEndsTheRead(t *testing.T) {
	refusal := errors.New("refused")
	if _, err := Read(bytes.NewReader(write(t, "one")), func(string, io.Reader) error { return refusal }); !errors.Is(err, refusal) {
		t.Errorf("got %v", err)
	}
}

// testdata/v1.backup was written by the first release, and must never be written anew.
func TestVersion1StillOpens(t *testing.T) {
	file, err := os.ReadFile("testdata/v1.backup")
	if err != nil {
		t.Fatal(err)
	}
	if got, err := Verify(bytes.NewReader(file)); err != nil || !reflect.DeepEqual(got, sample) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func FuzzRead(f *testing.F) {
	good := write(f, "one", "two")
	f.Add(good)
	f.Add([]byte(magic + "\x01D\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, file []byte) {
		read := int64(0)
		_, err := Read(bytes.NewReader(file), func(_ string, image io.Reader) error {
			n, err := io.Copy(io.Discard, image)
			read += n
			return err
		})
		if read > int64(len(file)) || err != nil && !errors.Is(err, ErrCorrupt) && !errors.Is(err, ErrVersion) {
			t.Errorf("read %d bytes of images from %d: %v", read, len(file), err)
		}
	})
}
