package server_test

import (
	"errors"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/spanwin/spanwin/api"
)

// With one replica a group, each node knows the other's usage only from its reports.
func TestAMovingGraphCountsOnceAgainstItsQuota(t *testing.T) {
	t.Parallel()
	n := start(t, 2, "--replicas", "1").nodes[0]
	const quota, held = 100_000, 60_000
	must(n.CreateTenant(n.ctx, &api.CreateTenantRequest{Tenant: "acme", Quotas: &api.Quotas{Vertices: proto.Uint64(quota)}}))(t)
	group := n.create("acme/net", "none").GetGroup()
	must(n.Insert(n.ctx, &api.InsertRequest{Graph: "acme/net", Packed: chain("v", 0, held)}))(t)

	moved := make(chan error, 1)
	go func() {
		_, there := n.MoveGraph(n.ctx, &api.MoveGraphRequest{Graph: "acme/net", To: 3 - group})
		_, back := n.MoveGraph(n.ctx, &api.MoveGraphRequest{Graph: "acme/net", To: group})
		moved <- errors.Join(there, back)
	}()
	for next, last := held, false; !last && next < quota-1; next++ {
		last = len(moved) > 0
		must(n.Insert(n.ctx, &api.InsertRequest{Graph: "acme/net", Packed: chain("v", next, next+1)}))(t)
	}
	if err := <-moved; err != nil {
		t.Fatal(err)
	}
	_, err := n.Insert(n.ctx, &api.InsertRequest{Graph: "acme/net", Packed: chain("w", 0, quota-held)})
	wantReason(t, err, api.Reason_REASON_QUOTA)
}
