package guard_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	grpcgzip "google.golang.org/grpc/encoding/gzip"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/edgefile"
	"github.com/spanwin/spanwin/internal/limits"
	"github.com/spanwin/spanwin/internal/testenv"
)

const cappedMiB = 256

func TestEachLimitJustUnderAndJustOver(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{tokens: true, memoryMiB: cappedMiB})
	n, ctx := c.all[0], c.as(adminToken)
	graphs := n.graphs()
	c.graph("net", 1, "count:10")
	send := func(request *api.InsertRequest) error {
		_, err := graphs.Insert(ctx, request)
		return err
	}
	created := 0
	create := func(name string, settings *api.Settings) error {
		created++
		settings.Window = "count:10"
		_, err := graphs.CreateGraph(ctx, &api.CreateGraphRequest{Graph: fmt.Sprintf("%s%03d", name, created), Settings: settings})
		return err
	}
	ask := func(request *api.QueryRequest) error {
		request.Graph = "net"
		stream, err := graphs.StreamQuery(ctx, request)
		for err == nil {
			_, err = stream.Recv()
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		return err
	}

	for _, limit := range []struct {
		name string
		at   int
		try  func(size int) error
	}{
		{"vertex name", engine.MaxNameLen, func(size int) error {
			return send(&api.InsertRequest{Graph: "net", Edges: []*api.Edge{{U: "a", V: strings.Repeat("v", size)}}})
		}},
		{"graph name", 128, func(size int) error { return create(strings.Repeat("g", size-3), &api.Settings{}) }},
		{"producer name", 128, func(size int) error {
			return send(&api.InsertRequest{Graph: "net", Producer: strings.Repeat("p", size), Sequence: 1, Edges: repeats("", 1).Edges})
		}},
		{"checkpoint", 1024, func(size int) error {
			return send(&api.InsertRequest{Graph: "net", Producer: fmt.Sprint(size), Sequence: 1, Checkpoint: make([]byte, size)})
		}},
		{"batch", limits.MaxBatchEdges, func(size int) error { return send(repeats("net", size)) }},
		{"packed batch", limits.MaxBatchEdges, func(size int) error {
			var batch engine.Batch
			for range size {
				batch.Add(engine.Edge{U: "a", V: "b"})
			}
			return send(&api.InsertRequest{Graph: "net", Packed: must(batch.MarshalBinary())})
		}},
		{"k", engine.MaxK, func(size int) error { return create("k", &api.Settings{Monitors: []string{"kcert"}, K: uint32(size)}) }},
		{"1/epsilon", 1 / engine.MinEpsilon, func(size int) error {
			return create("e", &api.Settings{Monitors: []string{"msf"}, Epsilon: 1 / float64(size)})
		}},
		{"pairs", limits.MaxBatchEdges, func(size int) error {
			return ask(&api.QueryRequest{Query: client.ConnectedPairs(slices.Repeat([][2]string{{"a", "b"}}, size)...)})
		}},
		{"question in words", limits.MaxQueryText, func(size int) error {
			return ask(&api.QueryRequest{Q: "components" + strings.Repeat(" ", size-len("components"))})
		}},
	} {
		if err := limit.try(limit.at); err != nil {
			t.Errorf("%s at its limit: %v", limit.name, err)
		}
		expectReason(t, limit.name+" over its limit", limit.try(limit.at+1), api.Reason_REASON_INVALID, "")
	}

	t.Run("message size", func(t *testing.T) { messageSize(t, c.in(t)) })
	t.Run("body size", func(t *testing.T) { bodySize(t, c.in(t)) })
	t.Run("line length", func(t *testing.T) { lineLength(t, c.in(t)) })
	t.Run("bad values", func(t *testing.T) { badValues(t, c.in(t)) })
	t.Run("open streams", func(t *testing.T) { openStreams(t, c.in(t)) })
	t.Run("heavy queries", func(t *testing.T) { heavyQueries(t, c.in(t)) })
	testenv.Check(t, send(repeats("net", 1)))
}

// padded returns a small request that an unknown field of zeros brings to size bytes.
func padded(size int) *api.InsertRequest {
	request := repeats("net", 1)
	tag := protowire.AppendTag(nil, 1000, protowire.BytesType)
	room := size - proto.Size(request) - len(tag) - protowire.SizeVarint(uint64(size))
	request.ProtoReflect().SetUnknown(protowire.AppendBytes(tag, make([]byte, room)))
	return request
}

func messageSize(t *testing.T, c *cluster) {
	graphs, ctx := c.all[0].graphs(), c.as(adminToken)
	for _, options := range [][]grpc.CallOption{nil, {grpc.UseCompressor(grpcgzip.Name)}} {
		_, err := graphs.Insert(ctx, padded(limits.MaxMessageBytes), options...)
		testenv.Check(t, err)
		_, err = graphs.Insert(ctx, padded(limits.MaxMessageBytes+1), options...)
		testenv.Check(t, hasCode(err, codes.ResourceExhausted))
	}
	// Four million empty edges fit a message, and would not fit the node's memory.
	request := &api.InsertRequest{Graph: "net"}
	request.ProtoReflect().SetUnknown(bytes.Repeat([]byte{2<<3 | byte(protowire.BytesType), 0}, limits.MaxMessageBytes/2-10))
	_, err := graphs.Insert(ctx, request)
	expectReason(t, "a message of empty edges", err, api.Reason_REASON_INVALID, "")
}

func bodySize(t *testing.T, c *cluster) {
	n := c.all[0]
	zip := func(text string) string {
		var out bytes.Buffer
		w := must(gzip.NewWriterLevel(&out, gzip.BestSpeed))
		must(io.WriteString(w, text))
		testenv.Check(t, w.Close())
		return out.String()
	}
	spaced := func(size int) string {
		const batch = `{"edges":[{"u":"a","v":"b"}]}`
		return batch + strings.Repeat(" ", size-len(batch))
	}
	edges := func(count int) string {
		return `{"edges":[` + strings.Repeat(`{"u":"a","v":"b"},`, count-1) + `{"u":"a","v":"b"}]}`
	}
	for name, body := range map[string]struct {
		text, encoding string
		want           int
	}{
		"at the limit":         {spaced(limits.MaxMessageBytes), "", 200},
		"over":                 {spaced(limits.MaxMessageBytes + 1), "", 413},
		"zipped, at the limit": {zip(spaced(limits.MaxMessageBytes)), "gzip", 200},
		"zipped, over":         {zip(spaced(limits.MaxMessageBytes + 1)), "gzip", 413},
		"twice the memory":     {strings.Repeat(zip(spaced(1<<20)), 2*cappedMiB), "gzip", 413},
		"a full batch":         {edges(limits.MaxBatchEdges), "", 200},
		"one edge more":        {edges(limits.MaxBatchEdges + 1), "", 400},
	} {
		request := n.request("POST /v1/graphs/default/net/edges", adminToken, body.text)
		request.Header.Set("Content-Encoding", body.encoding)
		if body.want == http.StatusRequestEntityTooLarge && body.encoding == "" {
			request.Header.Set("Expect", "100-continue") // as curl does
		}
		if got := n.send(request); got.status != body.want {
			t.Errorf("%s: %d %s", name, got.status, got.body)
		}
	}
}

func lineLength(t *testing.T, c *cluster) {
	for size, want := range map[int]int{edgefile.MaxLineBytes - 1: 0, edgefile.MaxLineBytes + 1: 3} {
		line := "a,b," + strings.Repeat("x", size-4) + "\n"
		if code, output := c.ctl(adminToken, "a,b,x\n"+line, "ingest", "net", "-", "--columns", "u,v,_"); code != want {
			t.Errorf("a line of %d bytes: exit %d: %.300s", size, code, output)
		}
	}
}

func badValues(t *testing.T, c *cluster) {
	graphs, ctx := c.all[0].graphs(), c.as(adminToken)
	c.graph("timed", 2, "time:1h", "msf")
	applied := func() (sum uint64) {
		for _, group := range must(c.admin.Status(t.Context())).Groups {
			sum += group.Applied
		}
		return sum
	}
	before := applied()

	notUTF8 := &api.Edge{V: "b"}
	notUTF8.ProtoReflect().SetUnknown(protowire.AppendString(protowire.AppendTag(nil, 1, protowire.BytesType), "\xff"))
	for name, edge := range map[string]*api.Edge{
		"NaN":              {U: "a", V: "b", Weight: new(math.NaN())},
		"infinity":         {U: "a", V: "b", Weight: new(math.Inf(1))},
		"an empty name":    {U: "a", Weight: new(1.0)},
		"invalid UTF-8":    notUTF8,
		"the year 1":       {U: "a", V: "b", Weight: new(1.0), Time: &timestamppb.Timestamp{Seconds: -62135596799}},
		"a time past 9999": {U: "a", V: "b", Weight: new(1.0), Time: &timestamppb.Timestamp{Seconds: math.MaxInt64}},
		"two days ahead":   {U: "a", V: "b", Weight: new(1.0), Time: timestamppb.New(time.Now().Add(48 * time.Hour))},
	} {
		_, err := graphs.Insert(ctx, &api.InsertRequest{Graph: "timed", Edges: []*api.Edge{{U: "a", V: "b", Weight: new(1.0)}, edge}})
		expectReason(t, name, err, api.Reason_REASON_INVALID, "")
	}
	for _, name := range []string{"", "../x", "default/..", "a/b/c", "default/", "a b", "a\n"} {
		_, err := graphs.CreateGraph(ctx, &api.CreateGraphRequest{Graph: name, Settings: &api.Settings{Window: "none"}})
		expectReason(t, fmt.Sprintf("the graph name %q", name), err, api.Reason_REASON_INVALID, "")
	}
	if after := applied(); after != before {
		t.Errorf("%d entries reached a log", after-before)
	}
}
