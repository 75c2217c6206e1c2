package convert

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

func TestEverySettingSurvivesTheRoundTrip(t *testing.T) {
	unseen := map[protoreflect.Name]bool{}
	fields := new(api.Settings).ProtoReflect().Descriptor().Fields()
	for i := range fields.Len() {
		unseen[fields.Get(i).Name()] = true
	}
	for _, want := range []*api.Settings{
		{Window: "time:7d", Monitors: []string{"cycle", "sparsifier"}, K: 5, Epsilon: 0.25, Multigraph: true,
			KeepVertices: true, Clock: "wall", Forest: "rc", SparsifierConstant: 2, Seed: 9},
		{Window: "count:10", K: 3, Epsilon: 0.1, Clock: "event", Forest: "merge", SparsifierProven: true},
	} {
		config, err := Config(want)
		if got := Settings(config, want.Clock == WallClock); err != nil || !proto.Equal(got, want) {
			t.Errorf("%v came back as %v, %v", want, got, err)
		}
		for field := range want.ProtoReflect().Range {
			delete(unseen, field.Name())
		}
	}
	if len(unseen) > 0 {
		t.Errorf("these settings are not tested: %v", unseen)
	}
}

func TestBadSettingsNameTheirCause(t *testing.T) {
	for cause, settings := range map[string]*api.Settings{
		"needs a window": nil,
		"not a window":   {Window: "cuont:5"},
		"not a monitor":  {Window: "none", Monitors: []string{"cycles"}},
		"forest":         {Window: "none", Forest: "RC"},
		"not a clock":    {Window: "time:1s", Clock: "sun"},
		"time window":    {Window: "none", Clock: "wall"},
		"epsilon":        {Window: "none", Epsilon: math.NaN()},
		"k is":           {Window: "none", K: math.MaxUint32},
	} {
		if _, err := Config(settings); !errors.Is(err, engine.ErrInvalid) || !strings.Contains(err.Error(), cause) {
			t.Errorf("%v gave %v, want %q", settings, err, cause)
		}
	}
}

func TestBatchKeepsZeroApartFromAbsent(t *testing.T) {
	epoch := time.Unix(0, 0).UTC()
	batch, err := Batch([]*api.Edge{{U: "a", V: "b"}, {U: "b", V: "c", Weight: new(0.0), Time: timestamppb.New(epoch)}})
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []engine.Edge{{U: "a", V: "b"}, {U: "b", V: "c", HasWeight: true, Time: epoch}} {
		if got := batch.Edge(i); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestBatchPointsAtTheBadEdge(t *testing.T) {
	for _, bad := range []*api.Edge{
		nil,
		{U: "a"},
		{U: "a", V: "b", Weight: new(math.NaN())},
		{U: "a", V: "b", Weight: new(engine.NoWeight())},
		{U: "a", V: "b", Time: timestamppb.New(time.Time{})},
		{U: "a", V: "b", Time: &timestamppb.Timestamp{Nanos: -1}},
		{U: "a", V: "b", Time: &timestamppb.Timestamp{Seconds: math.MaxInt64}},
	} {
		_, err := Batch([]*api.Edge{{U: "x", V: "y"}, bad})
		if edgeErr, ok := errors.AsType[*engine.EdgeError](err); !ok || edgeErr.Index != 1 {
			t.Errorf("%v gave %v", bad, err)
		}
	}
}
