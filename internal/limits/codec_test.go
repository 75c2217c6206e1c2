package limits

import (
	"bytes"
	"testing"

	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
)

func field(number protowire.Number, body []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(nil, number, protowire.BytesType), body)
}

func receive(t testing.TB, wire []byte, into proto.Message) error {
	if err := Codec().Unmarshal(mem.BufferSlice{mem.SliceBuffer(wire)}, into); err != nil {
		t.Fatal(err)
	}
	return CheckDecoded(into)
}

func TestItemsAreCountedBeforeTheyAreAllocated(t *testing.T) {
	edges := func(n int) []byte { return bytes.Repeat(field(2, nil), n) }
	var request api.InsertRequest
	if err := receive(t, edges(MaxBatchEdges), &request); err != nil || len(request.Edges) != MaxBatchEdges {
		t.Errorf("at the limit: %d edges, %v", len(request.Edges), err)
	}
	pairs := field(2, field(11, bytes.Repeat(field(1, nil), MaxBatchEdges+1)))
	for wire, into := range map[*[]byte]proto.Message{new(edges(MaxBatchEdges + 1)): &request, &pairs: &api.QueryRequest{}} {
		var err error
		allocations := testing.AllocsPerRun(1, func() { err = receive(t, *wire, into) })
		if api.DetailOf(err).GetReason() != api.Reason_REASON_INVALID || allocations > 100 {
			t.Errorf("%T over the limit: %v after %v allocations", into, err, allocations)
		}
	}
}

func TestMalformedRequestsAreInvalid(t *testing.T) {
	for name, wire := range map[string][]byte{"not UTF-8": field(2, field(1, []byte{0xff})), "cut short": field(1, []byte("net"))[:3]} {
		if err := receive(t, wire, &api.InsertRequest{}); api.DetailOf(err).GetReason() != api.Reason_REASON_INVALID {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestANewerClientsFieldsAreIgnored(t *testing.T) {
	var request api.InsertRequest
	if err := receive(t, append(field(faultField, []byte("x")), field(1, []byte("net"))...), &request); err != nil || request.Graph != "net" {
		t.Errorf("got %v, %v", &request, err)
	}
}
