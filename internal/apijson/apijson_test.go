package apijson

import (
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"
	"unicode"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"
	"pgregory.net/rapid"

	"github.com/spanwin/spanwin/api"
)

func TestMarshal(t *testing.T) {
	edge := &api.Edge{U: "7", V: "007", Weight: proto.Float64(0), Time: timestamppb.New(time.Unix(1e9, 0)), Seq: proto.Uint64(1 << 40)}
	for want, m := range map[string]proto.Message{
		`{"components":0,"vertices":0}`:    &api.Answer{Kind: &api.Answer_Components{Components: &api.ComponentsAnswer{}}},
		`{"stale":true,"has_cycle":false}`: &api.Answer{Stale: true, Kind: &api.Answer_Cycle{Cycle: &api.CycleAnswer{}}},
		`{"edges":[]}`:                     &api.Answer{Kind: &api.Answer_Bridges{Bridges: &api.EdgesAnswer{}}},
		`{"weight":"Infinity","exact":false}`: &api.Answer{
			Kind: &api.Answer_Msf{Msf: &api.MsfAnswer{Weight: math.Inf(1)}}},
		`{"components":[{"id":"a","size":2},{"id":"b","size":1}]}`: &api.Answer{
			Kind: &api.Answer_Largest{Largest: &api.LargestAnswer{Components: []*api.ComponentSize{{Id: "a", Size: 2}, {Id: "b", Size: 1}}}}},
		`{"connected":true,"oldest":{"u":"7","v":"007","weight":0,"time":"2001-09-09T01:46:40Z","seq":1099511627776}}`: &api.Answer{
			Kind: &api.Answer_Connected{Connected: &api.ConnectedAnswer{Connected: true, Oldest: edge}}},
		`{"reason":"REASON_QUOTA","quota":"bytes"}`: &api.ErrorDetail{Reason: api.Reason_REASON_QUOTA, Quota: "bytes"},
	} {
		if got, err := Marshal(m); err != nil || string(got) != want {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	}
}

func TestProtojsonReadsItBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := &api.InsertRequest{
			Edges:      []*api.Edge{{U: rapid.String().Draw(t, "u"), Weight: proto.Float64(rapid.Float64().Draw(t, "weight"))}},
			Sequence:   rapid.Uint64().Draw(t, "sequence"),
			Checkpoint: rapid.SliceOf(rapid.Byte()).Draw(t, "checkpoint"),
		}
		text, err := Marshal(want)
		if err != nil || !json.Valid(text) {
			t.Fatalf("%s: %v", text, err)
		}
		if strings.ContainsFunc(string(text), func(r rune) bool { return !unicode.IsGraphic(r) }) {
			t.Fatalf("%q is not safe for a terminal", text)
		}
		got := new(api.InsertRequest)
		if err := protojson.Unmarshal(text, got); err != nil || !proto.Equal(got, want) {
			t.Fatalf("%s read back as %v, %v", text, got, err)
		}
	})
}
