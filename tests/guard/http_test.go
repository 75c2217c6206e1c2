package guard_test

import (
	"bufio"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/testenv"
)

func TestACallerWithOnlyCurl(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{})
	n := c.all[0]
	const net = "/v1/graphs/default/net"
	for _, step := range []struct {
		line, body string
		status     int
		has        string
	}{
		{"POST " + net, `{"window":"count:100","monitors":["cycle"]}`, 200, `"graph":"default/net"`},
		{"POST " + net, `{"window":"count:100"}`, 409, `"reason":"REASON_EXISTS"`},
		{"GET " + net + "/query?q=components", "", 200, `{"components":0,"vertices":0}`},
		{"POST " + net + "/edges", `{"edges":[{"u":"a","v":"b"},{"u":"b","v":"<é>"}],"producer":"p","sequence":1}`, 200, `"accepted":2,"late":0`},
		{"POST " + net + "/edges", `{"edges":[{"u":"a","v":"b"},{"u":"b","v":"<é>"}],"producer":"p","sequence":1}`, 200, `"duplicate":true`},
		{"POST " + net + "/edges", `{"edges":[{"u":"a","v":""}]}`, 400, `"reason":"REASON_INVALID"`},
		{"GET " + net + "/query?q=cycle", "", 200, `"has_cycle":false`},
		{"POST " + net + "/query", `{"query":{"connected":{"u":"a","v":"<é>"}}}`, 200, `{"connected":true,"oldest":{"u":"a","v":"b"`},
		{"GET " + net + "/stream?q=component+a", "", 200, `"members":["<é>","a","b"]`},
		{"GET " + net + "/query?q=bipartite", "", 400, `"reason":"REASON_UNSUPPORTED"`},
		{"GET " + net + "/watch?q=compnents", "", 400, `{"code":3,"reason":"REASON_INVALID"`},
		{"GET " + net + "/watch?q=components&hodl=1s", "", 400, `hodl`},
		{"GET /v1/graphs/default/nothing/watch?q=components", "", 404, `{"code":5,`},
		{"POST " + net + "/expire?count=1", "", 200, `"expired":1`},
		{"GET /v1/status", "", 200, `"up":true`},
		{"GET /debug/pprof/", "", 404, ""},
	} {
		if got := n.curl(step.line, "", step.body); got.status != step.status || !strings.Contains(got.body, step.has) {
			t.Errorf("%s %s: %d %s", step.line, step.body, got.status, got.body)
		}
	}

	response, err := c.web.Do(n.request("GET "+net+"/watch?q=components", "", ""))
	testenv.Check(t, err)
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	for _, step := range []struct{ want, then, body string }{
		{`{"components":1,"vertices":2}`, "POST " + net + "/edges", `{"edges":[{"u":"x","v":"y"}]}`},
		{`{"components":2,"vertices":4}`, "DELETE " + net, ""},
		{`{"error":{"code":`, "GET /livez", ""},
	} {
		if !lines.Scan() || !strings.HasPrefix(lines.Text(), step.want) {
			t.Fatalf("the watch says %q, want %q", lines.Text(), step.want)
		}
		if got := n.curl(step.then, "", step.body); got.status != http.StatusOK {
			t.Fatalf("%s: %d %s", step.then, got.status, got.body)
		}
	}
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	c := startCluster(t, options{nodes: 2, tls: true, tokens: true, flags: []string{"--groups", "1", "--snapshot-bytes", "1000"}})
	c.tenant("acme", &api.Quotas{Vertices: new(uint64(1000))})
	c.tenant("rival", nil)
	c.graph("rival/merger", 1, "none")
	g := c.graph("acme/net", 1, "none", "cycle", "bipartite")

	// The work is done anew each round, in case the leader has changed.
	var n, follower *node
	var text string
	testenv.Eventually(t, "the leader's metrics show the work", func() error {
		n, follower = c.leader(1)
		testenv.Check(t, insert(t, g, pairs("a", 300)...))
		testenv.Check(t, overQuota(insert(t, g, pairs("b", 300)...), "vertices"))
		must(g.Query(t.Context(), client.Components()))
		text = n.curl("GET /metrics", metricsToken, "").body
		for _, line := range []string{
			`graph_components{graph="net",tenant="acme"} 300`,
			`graph_vertices{graph="merger",tenant="rival"} 0`,
			`graph_has_cycle{graph="net",tenant="acme"} 0`,
			`graph_bipartite{graph="net",tenant="acme"} 1`,
			`group_has_leader{group="0"} 1`,
			`group_is_leader{group="1"} 1`,
			`replica_up{group="1",replica="` + follower.Name + `"} 1`,
			`replica_lag_entries{group="1",replica="` + follower.Name + `"} \d+`,
			`refusals_total{limit="vertices",reason="quota"} [1-9]\d*`,
			`query_seconds_count{query="components"} [1-9]\d*`,
			`snapshot_seconds_count{op="save"} [1-9]\d*`,
			`ingest_seconds_count [1-9]\d*`, `apply_seconds_count [1-9]\d*`, `fsync_seconds_count [1-9]\d*`,
		} {
			if !regexp.MustCompile("(?m)^spanwin_" + line + "$").MatchString(text) {
				return errors.New("no line " + line)
			}
		}
		if strings.Contains(follower.curl("GET /metrics", metricsToken, "").body, "spanwin_graph_components") {
			return errors.New("a follower reports graphs too")
		}
		return nil
	})
	token := c.token("acme", "read").Token
	own := n.curl("GET /metrics", token, "").body + follower.curl("GET /metrics", token, "").body
	if strings.Contains(own, "rival") || strings.Contains(own, "spanwin_group") {
		t.Errorf("a tenant sees:\n%s", own)
	}
	testenv.Eventually(t, "a tenant sees its own graph", func() error {
		if n, _ := c.leader(1); !strings.Contains(n.curl("GET /metrics", token, "").body, `tenant="acme"`) {
			return errors.New("it does not")
		}
		return nil
	})

	// The alerts and the manual name only what exists, and the manual names everything.
	manual := string(must(os.ReadFile(filepath.Join(testenv.Root(t), "docs", "monitoring.md"))))
	alerts := string(must(os.ReadFile(filepath.Join(testenv.Root(t), "deploy", "prometheus", "alerts.yml"))))
	for _, name := range regexp.MustCompile(`spanwin_\w+`).FindAllString(alerts+manual, -1) {
		if !strings.Contains(text, "\n"+name) {
			t.Errorf("there is no metric %s", name)
		}
	}
	for _, match := range regexp.MustCompile(`# TYPE (spanwin_\w+)`).FindAllStringSubmatch(text, -1) {
		if !strings.Contains(manual, "`"+match[1]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", match[1])
		}
	}
	t.Run("promtool", func(t *testing.T) {
		command := exec.CommandContext(t.Context(), testenv.Program(t, "promtool"), "check", "metrics")
		command.Stdin = strings.NewReader(strings.Join(regexp.MustCompile(`(?m)^(# \w+ )?spanwin_.*\n`).FindAllString(text+"\n", -1), ""))
		if output, err := command.CombinedOutput(); err != nil {
			t.Errorf("%v: %s", err, output)
		}
	})
}
