package server_test

import (
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
)

func TestGraphsAreCreatedListedAndDeleted(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	request := &api.CreateGraphRequest{Graph: "b", Settings: &api.Settings{Window: "none", Monitors: []string{"sparsifier"}}, Group: 2, RequestId: "r"}
	created := must(n.CreateGraph(n.ctx, request))(t)
	if again := must(n.CreateGraph(n.ctx, request))(t); !proto.Equal(again, created) || created.GetGroup() != 2 || created.GetSettings().GetSeed() == 0 {
		t.Errorf("created %v, and on a retry %v", created, again)
	}
	request.RequestId = "another"
	_, err := n.CreateGraph(n.ctx, request)
	wantReason(t, err, api.Reason_REASON_EXISTS)
	_, err = n.CreateGraph(n.ctx, &api.CreateGraphRequest{Graph: "c"})
	wantReason(t, err, api.Reason_REASON_INVALID, "window")
	_, err = n.CreateGraph(n.ctx, &api.CreateGraphRequest{Graph: "nobody/c", Settings: request.Settings})
	wantReason(t, err, api.Reason_REASON_NOT_FOUND, "nobody")
	_, err = n.MoveGraph(n.ctx, &api.MoveGraphRequest{Graph: "b", To: 9})
	wantReason(t, err, api.Reason_REASON_NOT_FOUND)
	_, err = n.DeleteGraph(n.ctx, &api.DeleteGraphRequest{Graph: "b", GraphId: created.GetId() + 100})
	wantReason(t, err, api.Reason_REASON_GRAPH_NOT_FOUND)

	for _, name := range []string{"d", "a", "c"} {
		n.create(name, "none")
	}
	must(n.DeleteGraph(n.ctx, &api.DeleteGraphRequest{Graph: "c"}))(t)
	var names []string
	for page := (&api.ListGraphsResponse{}); len(names) == 0 || page.GetNext() != ""; {
		page = must(n.ListGraphs(n.ctx, &api.ListGraphsRequest{Limit: 2, After: page.GetNext()}))(t)
		for _, g := range page.GetGraphs() {
			names = append(names, g.GetGraph())
		}
	}
	if !slices.Equal(names, []string{"default/a", "default/b", "default/d"}) {
		t.Errorf("listed %v", names)
	}
}

func TestQuotasSpanGroupsAndAreNamed(t *testing.T) {
	t.Parallel()
	n := start(t, 1).nodes[0]
	must(n.CreateTenant(n.ctx, &api.CreateTenantRequest{Tenant: "acme", Quotas: &api.Quotas{Graphs: proto.Uint64(2)}}))(t)
	set := must(n.SetTenant(n.ctx, &api.SetTenantRequest{Tenant: "acme", Quotas: &api.Quotas{Vertices: proto.Uint64(5)}}))(t)
	if set.GetQuotas().GetGraphs() != 2 || n.create("acme/a", "manual").GetGroup() == n.create("acme/b", "manual").GetGroup() {
		t.Fatalf("got %v, or the graphs share a group", set)
	}
	wantQuota := func(err error, quota string) {
		t.Helper()
		if wantReason(t, err, api.Reason_REASON_QUOTA); api.DetailOf(err).GetQuota() != quota {
			t.Errorf("%v does not name the quota %s", err, quota)
		}
	}
	_, err := n.CreateGraph(n.ctx, &api.CreateGraphRequest{Graph: "acme/c", Settings: &api.Settings{Window: "none"}})
	wantQuota(err, "graphs")
	n.insert("acme/a", "a-b c-d")
	_, err = n.Insert(n.ctx, &api.InsertRequest{Graph: "acme/b", Edges: edges("x-y")})
	wantQuota(err, "vertices")
	must(n.Expire(n.ctx, &api.ExpireRequest{Graph: "acme/a", Count: 1}))(t)
	n.insert("acme/b", "x-y")
	_, err = n.DeleteTenant(n.ctx, &api.DeleteTenantRequest{Tenant: "acme"})
	wantReason(t, err, api.Reason_REASON_PRECONDITION)
}
