package engine_test

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/engine"
)

func mixedEdges() []engine.Edge {
	return []engine.Edge{
		{U: "7", V: "007"},
		{U: "zero", V: "weight", HasWeight: true},
		{U: "naïve", V: strings.Repeat("x", engine.MaxNameLen), Time: time.Unix(1700000000, 1).UTC()},
		{U: "a\x00", V: "a", Weight: -0.1, HasWeight: true, Time: time.Unix(0, 0).UTC()},
		{U: "last", V: "bare"},
	}
}

func TestBatchEncodingRoundTrips(t *testing.T) {
	edges := mixedEdges()
	decoded := engine.NewBatch(engine.Edge{U: "old", V: "content", Weight: 1, Time: time.Unix(1, 0)})
	for n := range len(edges) + 1 {
		batch := engine.NewBatch(edges[:n]...)
		data, _ := batch.MarshalBinary()
		if err := decoded.UnmarshalBinary(data); err != nil || decoded.Len() != n || len(data) > batch.Size() {
			t.Fatalf("%d edges in %d bytes (Size %d) decode to %d: %v", n, len(data), batch.Size(), decoded.Len(), err)
		}
		for i, want := range edges[:n] {
			if got := decoded.Edge(i); got != want {
				t.Errorf("edge %d of %d is %+v, want %+v", i, n, got, want)
			}
		}
		for cut := range data {
			if err := decoded.UnmarshalBinary(data[:cut]); !errors.Is(err, engine.ErrCorrupt) {
				t.Fatalf("%d of %d bytes: %v, want ErrCorrupt", cut, len(data), err)
			}
		}
	}
}

func TestBatchFormat(t *testing.T) {
	const version1 = "\x01\x03\x02\x01\x02\x02\x01abcbcd\x02\x04\x40\xc0\x20"
	batch := engine.NewBatch(
		engine.Edge{U: "a", V: "bc", Time: time.Unix(0, 1), Weight: 2},
		engine.Edge{U: "bc", V: "d", Time: time.Unix(0, 3), Weight: 4},
	)
	if data, _ := batch.MarshalBinary(); string(data) != version1 {
		t.Errorf("encoded as %q, want %q", data, version1)
	}
	if err := batch.UnmarshalBinary([]byte("\x02" + version1[1:])); !errors.Is(err, engine.ErrVersion) {
		t.Errorf("version 2: %v, want ErrVersion", err)
	}
}

func TestBadBatchIsRefusedWhole(t *testing.T) {
	at := time.Unix(100, 0)
	good := engine.Edge{U: "a", V: "b", Time: at}
	for reason, bad := range map[string]engine.Edge{
		"is empty":     {U: "c", Time: at},
		"1025 bytes":   {U: "c", V: strings.Repeat("x", engine.MaxNameLen+1), Time: at},
		"not UTF-8":    {U: "c", V: "\xff", Time: at},
		`"\xc3" is no`: {U: "\xc3", V: "\xa9", Time: at}, // valid only when joined
		"NaN":          {U: "c", V: "d", Weight: math.NaN(), Time: at},
		"-Inf":         {U: "c", V: "d", Weight: math.Inf(-1), Time: at},
		"years 1700":   {U: "c", V: "d", Time: time.Unix(1700000000000, 0)},
		"to 2199":      {U: "c", V: "d", Time: time.Unix(-1700000000000, 0)},
		"has no time":  {U: "c", V: "d"},
	} {
		g := graphOf(t, "time:1h")
		before := g.Freeze().Digest()
		_, err := g.Insert(engine.NewBatch(good, bad, good))
		var edgeError *engine.EdgeError
		if !errors.As(err, &edgeError) || !errors.Is(err, engine.ErrInvalid) || edgeError.Index != 1 || !strings.Contains(err.Error(), reason) {
			t.Errorf("%s: got %v", reason, err)
		}
		if g.Freeze().Digest() != before {
			t.Errorf("%s: the graph changed", reason)
		}
	}
}

func TestStampFillsOnlyAbsentTimes(t *testing.T) {
	early, now := time.Unix(5, 0).UTC(), time.Unix(9, 0).UTC()
	batch := engine.NewBatch(engine.Edge{U: "a", V: "b"}, engine.Edge{U: "a", V: "b", Time: early})
	batch.Stamp(now)
	if batch.Edge(0).Time != now || batch.Edge(1).Time != early || batch.MaxTime() != now.UnixNano() {
		t.Errorf("times are %v and %v", batch.Edge(0).Time, batch.Edge(1).Time)
	}
}

func FuzzBatch(f *testing.F) {
	seed, _ := engine.NewBatch(mixedEdges()[3:]...).MarshalBinary()
	f.Add(seed)
	f.Add([]byte("\x01\x00\xff\xff\xff\xff\x0f"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var batch engine.Batch
		if batch.UnmarshalBinary(data) != nil {
			return
		}
		receipt, err := graphOf(t, "count:3").Insert(&batch)
		if (err == nil) != (batch.Validate() == nil) || (err == nil && receipt.Accepted != uint64(batch.Len())) {
			t.Fatalf("Insert gave %+v, %v; Validate gave %v", receipt, err, batch.Validate())
		}
	})
}
