package metrics

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/cluster"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/testenv"
)

type graphList []Graph

func (graphList) Replicas() []cluster.ReplicaState { return nil }
func (l graphList) LedGraphs() []Graph             { return l }

func TestACrowdOfGraphsDoesNotHideAnotherTenants(t *testing.T) {
	window, _ := engine.ParseWindow("none")
	g, err := engine.New(engine.Config{Window: window, Monitors: engine.MonitorCycle})
	if err != nil {
		t.Fatal(err)
	}
	var graphs graphList
	for i := range uint64(50) {
		graphs = append(graphs, Graph{ID: i, Tenant: "crowd", Name: fmt.Sprint("g", i), Engine: g})
	}
	moving := Graph{ID: 99, Tenant: "ops", Name: "wan", Engine: g}
	w := httptest.NewRecorder()
	New().Handler(append(graphs, moving, moving), 5).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))

	text := w.Body.String()
	for _, line := range []string{
		`spanwin_graph_components{graph="wan",tenant="ops"} 0`, `spanwin_graph_has_cycle{graph="g3",tenant="crowd"} 0`, "spanwin_graphs_unreported 46",
	} {
		if !strings.Contains(text, line+"\n") {
			t.Errorf("no line %s", line)
		}
	}
	if n := strings.Count(text, "spanwin_graph_vertices{"); n != 5 || strings.Contains(text, "bipartite") {
		t.Errorf("%d graphs in:\n%s", n, text)
	}
}

func TestAlertRules(t *testing.T) {
	promtool := testenv.Program(t, "promtool")
	dir := filepath.Join(testenv.Root(t), "deploy", "prometheus")
	for _, args := range [][]string{{"check", "rules", "alerts.yml"}, {"test", "rules", "alerts_test.yml"}} {
		if _, err := os.Stat(filepath.Join(dir, args[2])); err != nil { // tells go test's cache of the file
			t.Fatal(err)
		}
		command := exec.CommandContext(t.Context(), promtool, args...)
		command.Dir = dir
		if output, err := command.CombinedOutput(); err != nil {
			t.Errorf("promtool %v: %v\n%s", args, err, output)
		}
	}
}
