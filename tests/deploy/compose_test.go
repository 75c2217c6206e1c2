package deploy_test

import (
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/certs"
	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/internal/job"
)

const exitUnavailable = 6

func TestComposeClusterSurvivesPartitionsAndNodeLoss(t *testing.T) {
	onlyUnder(t, "test-docker")
	s := startStack(t)
	j := job.Generated(t)[1]
	j.Settings = append(j.Settings, "--group", "1")
	j.Create(s.ctlIn("n1"))

	point := -1
	advance := func(in string, strike func()) {
		t.Helper()
		if point++; strike == nil {
			j.Feed(s.ctlIn(in), point)
		} else {
			j.FeedThrough(t, s.ctlIn(in), point, s.commandIn(in), strike)
		}
		j.Check(t, s.ctlIn(in), point)
	}
	advance("n1", nil)
	s.checkConfinement()
	s.checkPublishedPort(j, point)

	t.Log("the leader is cut off at rest")
	leader, other := s.roles()
	s.cutOff(leader)
	advance(other, nil)
	s.checkIsolated(leader, j, point-1)
	s.heal(leader)
	s.awaitWhole()
	advance(leader, nil)

	t.Log("the leader is cut off during ingest")
	leader, other = s.roles()
	advance(other, func() { s.cutOff(leader) })
	s.heal(leader)
	s.awaitWhole()
	advance(leader, nil)

	t.Log("the leader is killed during ingest, and comes back without its disk")
	leader, other = s.roles()
	advance(other, func() { s.run("docker", "kill", s.containers[leader]) })
	s.run("docker", "rm", s.containers[leader])
	s.run("docker", "volume", "rm", s.project+"_"+leader)
	advance(other, nil)
	s.up()
	advance(leader, nil)

	t.Log("all containers are killed and replaced, with renewed certificates")
	s.compose("down", "--timeout", "0")
	s.run("deploy/secrets.sh", s.secrets)
	s.up()
	j.Check(t, s.ctlIn("n3"), point)
	advance("n2", nil)

	s.compose("stop")
	for node, container := range s.containers {
		if code := s.run("docker", "inspect", "--format", "{{.State.ExitCode}}", container); code != "0" {
			t.Errorf("%s stops with exit code %s", node, code)
		}
	}
}

// checkIsolated requires a node that was cut off at a point to be alive and behind, and to refuse
// both reads and writes. Later counts show that the refused edge never lands.
func (s *stack) checkIsolated(node string, j *job.Job, point int) {
	s.t.Helper()
	const itself = "--addr=127.0.0.1:7420"
	j.CheckAnswers(s.t, s.ctlIn(node), point, "--stale", itself)
	for _, args := range [][]string{{"query", j.Graph, "components"}, j.IngestArgs("-")} {
		result := s.try(strings.NewReader(j.Rows(0, 1)), "docker", s.ctlArgs(node, append(args, itself, "--timeout", "2s")...)...)
		if result.Code != exitUnavailable {
			s.t.Fatalf("%s is cut off, and %s there gives %+v", node, args[0], result)
		}
	}
}

func (s *stack) checkConfinement() {
	s.t.Helper()
	const want = "65532:65532 true"
	if got := s.run("docker", "inspect", "--format", "{{.Config.User}} {{.HostConfig.ReadonlyRootfs}}", s.containers["n1"]); got != want {
		s.t.Errorf("the user, and whether the root is read-only: %s, want %s", got, want)
	}
	check := s.run("docker", "inspect", "--format", `{{join .Config.Healthcheck.Test " "}}`, s.containers["n1"])
	s.run("docker", append([]string{"exec", s.containers["n1"]}, strings.Fields(check)[1:]...)...)
}

// checkPublishedPort asks from outside the containers, with the files that secrets.sh made.
func (s *stack) checkPublishedPort(j *job.Job, point int) {
	s.t.Helper()
	trust, err := certs.ClientTLS(filepath.Join(s.secrets, "ca.crt"))
	testenv.Check(s.t, err)
	web := &http.Client{Transport: &http.Transport{TLSClientConfig: trust, DisableKeepAlives: true}, Timeout: patience}
	url := "https://" + s.run("docker", "port", s.containers["n2"], "7421") + "/v1/graphs/default/" + j.Graph + "/query?q=components"
	get := func(token string) (int, string) {
		request, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, url, nil)
		testenv.Check(s.t, err)
		if token != "" {
			request.Header.Set("Authorization", "Bearer "+token)
		}
		response, err := web.Do(request)
		testenv.Check(s.t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		testenv.Check(s.t, err)
		return response.StatusCode, string(body)
	}
	if code, body := get(""); code != http.StatusUnauthorized {
		s.t.Errorf("with no token: %d %s", code, body)
	}
	_, body := get(strings.TrimSpace(readFile(s.t, filepath.Join(s.secrets, "admin.token"))))
	var got job.Answer
	if job.Decode(s.t, body, &got); got.String() != j.Points[point].Answers["components"].String() {
		s.t.Errorf("over HTTPS: %s, want %s", body, j.Points[point].Answers["components"])
	}
}
