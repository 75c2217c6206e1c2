package server_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/internal/backup"
)

func (c caller) backup() []byte {
	c.t.Helper()
	stream := must(c.Backup(c.ctx, &api.BackupRequest{}))(c.t)
	var file []byte
	for {
		chunk, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return file
		}
		file = append(file, must(chunk, err)(c.t).GetData()...)
	}
}

func (c caller) restore(file []byte) (*api.RestoreResponse, error) {
	stream := must(c.Restore(c.ctx))(c.t)
	for chunk := range slices.Chunk(file, 100_000) {
		_ = stream.Send(&api.BackupChunk{Data: chunk}) // CloseAndRecv gives the cause
	}
	return stream.CloseAndRecv()
}

// state returns each graph's digest, each tenant and each token.
func (c caller) state() map[string]string {
	c.t.Helper()
	state := make(map[string]string)
	verified := must(c.Verify(c.ctx, &api.VerifyRequest{}))(c.t)
	if !verified.GetOk() {
		c.t.Fatalf("replicas differ: %v", verified)
	}
	for _, group := range verified.GetGroups() {
		for _, g := range group.GetGraphs() {
			state[g.GetGraph()] = g.GetDigest()
		}
	}
	for _, tenant := range must(c.ListTenants(c.ctx, &api.ListTenantsRequest{}))(c.t).GetTenants() {
		state["tenant "+tenant.GetTenant()] = tenant.String()
	}
	for _, token := range must(c.ListTokens(c.ctx, &api.ListTokensRequest{}))(c.t).GetTokens() {
		state["token "+token.GetId()] = token.String()
	}
	return state
}

func fill(n caller) {
	t := n.t
	must(n.CreateTenant(n.ctx, &api.CreateTenantRequest{Tenant: "acme", Quotas: &api.Quotas{Graphs: proto.Uint64(9)}}))(t)
	must(n.SetTenant(n.ctx, &api.SetTenantRequest{Tenant: "default", Quotas: &api.Quotas{Bytes: proto.Uint64(1 << 30)}}))(t)
	must(n.CreateToken(n.ctx, &api.CreateTokenRequest{Tenant: "acme", Role: "read", Note: "on call"}))(t)
	for i, window := range []string{"count:4", "time:1h", "manual", "none"} {
		name := fmt.Sprint("acme/g", i)
		n.create(name, window, "bipartite", "cycle", "msf", "kcert", "sparsifier")
		request := &api.InsertRequest{Graph: name, Edges: edges("a-b b-c c-a c-d e-f"), Producer: "p", Sequence: 1}
		for j, edge := range request.Edges {
			edge.Weight = proto.Float64(float64(j + 1))
		}
		must(n.Insert(n.ctx, request))(t)
	}
	n.create("empty", "none")
	n.create("large", "none")
	must(n.Insert(n.ctx, &api.InsertRequest{Graph: "large", Packed: chain(strings.Repeat("n", 1000), 0, 1500), Producer: "p", Sequence: 1}))(t)
}

func TestBackupRestoresIntoAClusterOfAnotherSize(t *testing.T) {
	t.Parallel()
	source, target := start(t, 3, "--replicas", "1").nodes[2], start(t, 2, "--groups", "3").nodes[1]
	fill(source)
	counts := must(target.restore(source.backup()))(t)
	if !proto.Equal(counts, &api.RestoreResponse{Tenants: 2, Tokens: 1, Graphs: 6}) {
		t.Errorf("restored %v", counts)
	}
	if got, want := target.state(), source.state(); len(want) != 9 || !maps.Equal(got, want) {
		t.Errorf("restored %v\nwant %v", got, want)
	}
	if !proto.Equal(target.info("acme/g1").GetSettings(), source.info("acme/g1").GetSettings()) {
		t.Errorf("the settings became %v", target.info("acme/g1").GetSettings())
	}
	retry := &api.InsertRequest{Graph: "large", Packed: chain(strings.Repeat("n", 1000), 0, 1500), Producer: "p", Sequence: 1}
	if !must(target.Insert(target.ctx, retry))(t).GetDuplicate() {
		t.Error("a retry was applied again after the restore")
	}
}

func TestRefusedRestoreChangesNothing(t *testing.T) {
	t.Parallel()
	source, target := start(t, 1).nodes[0], start(t, 1).nodes[0]
	fill(source)
	good := source.backup()
	flipped := bytes.Clone(good)
	flipped[len(good)-100]++
	forged := func(name string) []byte {
		var file bytes.Buffer
		w := backup.NewWriter(&file)
		_ = w.Tenant(backup.Tenant{Name: "acme"})
		_, _ = io.WriteString(w.Graph(name), "not an image")
		_ = w.Close()
		return file.Bytes()
	}
	before := target.state()
	for _, file := range [][]byte{nil, []byte("a,b\n"), flipped, good[:len(good)/2], forged("acme/g"), forged("../x")} {
		_, err := target.restore(file)
		wantReason(t, err, api.Reason_REASON_CORRUPT)
	}
	if got := target.state(); !maps.Equal(got, before) {
		t.Errorf("damaged files left %v", got)
	}

	target.create("large", "manual")
	before = target.state()
	_, err := target.restore(good)
	wantReason(t, err, api.Reason_REASON_EXISTS, "default/large")
	if got := target.state(); !maps.Equal(got, before) {
		t.Errorf("a refused overwrite left %v", got)
	}
}
