package client

import (
	"testing"

	"github.com/spanwin/spanwin/api"
)

func TestOldRoutesDoNotDisplaceAWorkingLeader(t *testing.T) {
	r := newRoutes(t.Context(), newNodes(nil, nil))
	for _, step := range []struct {
		what     string
		distrust string
		route    *api.Route
		want     string
	}{
		{"the first", "", &api.Route{GraphId: 5, Epoch: 1, Group: 1, Term: 7, Leader: "a"}, "a"},
		{"an old term", "", &api.Route{GraphId: 5, Epoch: 1, Group: 1, Term: 6, Leader: "b"}, "a"},
		{"no leader", "", &api.Route{GraphId: 5, Epoch: 1, Group: 1}, "a"},
		{"a new term", "", &api.Route{GraphId: 5, Epoch: 1, Group: 1, Term: 8, Leader: "b"}, "b"},
		{"a move", "", &api.Route{GraphId: 5, Epoch: 2, Group: 2, Term: 1, Leader: "c"}, "c"},
		{"an old epoch", "", &api.Route{GraphId: 5, Epoch: 1, Group: 1, Term: 9, Leader: "a"}, "c"},
		{"a rebuilt cluster", "c", &api.Route{GraphId: 1, Epoch: 1, Group: 3, Term: 1, Leader: "d"}, "d"},
	} {
		r.distrust("g", step.distrust)
		r.learn("g", step.route)
		if got, _ := r.cached("g"); got != step.want {
			t.Fatalf("after %s the leader is %q, want %q", step.what, got, step.want)
		}
	}
}
