package e2e_test

import (
	"crypto/rand"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/client"
	"github.com/spanwin/spanwin/internal/certs"
	"github.com/spanwin/spanwin/internal/ctl"
	"github.com/spanwin/spanwin/internal/localcluster"
	"github.com/spanwin/spanwin/internal/testenv"
	"github.com/spanwin/spanwin/tests/internal/job"
)

// One data group holds every graph, and a stretch of any job is enough to make it take a snapshot.
var mainJobFlags = []string{"--groups", "1", "--snapshot-bytes", "32768"}

func TestMainJobOnPublishedData(t *testing.T) {
	if testing.Short() {
		t.Skip("skipped: the generated streams take the same steps")
	}
	testMainJob(t, job.Published)
}

func TestMainJobOnGeneratedStreams(t *testing.T) { testMainJob(t, job.Generated) }

func testMainJob(t *testing.T, source func(testing.TB) []*job.Job) {
	t.Parallel()
	t.Run("open", func(t *testing.T) {
		jobs := source(t)
		(&mainJob{cluster: startCluster(t, 3, mainJobFlags...), jobs: jobs}).survive()
	})
	t.Run("with TLS and tokens", func(t *testing.T) { secureMainJob(t, source(t)).survive() })
}

// mainJob takes some jobs through their points together, on three nodes.
type mainJob struct {
	*cluster
	jobs []*job.Job
	// point is the one that is to be reached next.
	point int
	// These are the flags that give spanwin-ctl each role.
	admin, writer, reader []string
}

// secureMainJob sets a cluster up as docs/security.md says, and gives the jobs to a tenant.
func secureMainJob(t *testing.T, jobs []*job.Job) *mainJob {
	m := &mainJob{cluster: newCluster(t, mainJobFlags...), jobs: jobs}
	in := func(name string) string { return filepath.Join(m.Dir, "secrets", name) }
	m.ctl("certs", "create", in(""), "n1", "n2", "n3")
	adminToken := rand.Text()
	testenv.Check(t, os.WriteFile(in("admin.token"), []byte(adminToken), 0o600))
	nodes, err := m.Add(3)
	testenv.Check(t, err)
	for _, n := range nodes {
		n.Flags = []string{"--tls-ca", in("ca.crt"), "--tls-cert", in(n.Name + ".crt"), "--tls-key", in(n.Name + ".key"), "--admin-token-file", in("admin.token")}
	}
	testenv.Check(t, localcluster.StartTogether(patient(t), nodes...))
	trust, err := certs.ClientTLS(in("ca.crt"))
	testenv.Check(t, err)
	m.client = m.connect(client.Config{TLS: trust, Token: adminToken})
	m.healthy()

	anyone := []string{"--tls-ca", in("ca.crt")}
	m.admin = slices.Concat(anyone, []string{"--token-file", in("admin.token")})
	admin := m.as(m.admin)
	admin(nil, "tenant", "create", "acme")
	holder := func(role string) []string {
		return slices.Concat(anyone, []string{"--token", strings.TrimSpace(admin(nil, "token", "create", "acme", "--role", role))})
	}
	m.writer, m.reader = holder("write"), holder("read")
	for _, j := range jobs {
		j.Graph = "acme/" + j.Graph
	}
	const denied = 5
	for _, flags := range [][]string{anyone, m.reader} {
		if result := m.tryCtl(nil, slices.Concat(flags, []string{"graph", "create", "acme/other", "--window", "none"})...); result.Code != denied {
			t.Fatalf("creating a graph with no write token: %+v", result)
		}
	}
	return m
}

func (m *mainJob) as(flags []string) job.Ctl {
	return func(stdin io.Reader, args ...string) string {
		m.t.Helper()
		result := m.tryCtl(stdin, slices.Concat(flags, args)...)
		if result.Code != 0 {
			m.t.Fatalf("spanwin-ctl %s: exit code %d\n%s", strings.Join(args, " "), result.Code, result.Stderr)
		}
		return result.Stdout
	}
}

// The user's credentials are for a real cluster, and ask would pick them up.
func init() {
	for _, name := range []string{"SPANWIN_TLS", "SPANWIN_TLS_CA", "SPANWIN_TOKEN", "SPANWIN_TOKEN_FILE"} {
		_ = os.Unsetenv(name) // it fails only for a bad name
	}
}

// ask runs ctl's code in this process, as the reader: a process for each of a thousand questions
// would take most of the test's time.
func (m *mainJob) ask(stdin io.Reader, args ...string) string {
	m.t.Helper()
	var stdout, stderr strings.Builder
	common := []string{"--addr", strings.Join(m.Addrs(), ","), "--timeout", patience.String()}
	if code := ctl.Run(patient(m.t), slices.Concat(common, m.reader, args), stdin, &stdout, &stderr); code != 0 {
		m.t.Fatalf("spanwin-ctl %s: exit code %d\n%s", strings.Join(args, " "), code, &stderr)
	}
	return stdout.String()
}

func (m *mainJob) survive() {
	for _, j := range m.jobs {
		j.Create(m.as(m.writer))
	}
	first, last := m.jobs[0], m.jobs[len(m.jobs)-1]
	m.advance(nil, nil)

	m.t.Log("kill -9 of the leader during ingest")
	for _, j := range []*job.Job{first, last} {
		leader := m.leader(1)
		m.advance(j, leader.Kill)
		m.restart(leader)
		m.healthy()
	}

	m.t.Log("kill -9 of all nodes, during ingest and then at rest")
	m.advance(last, func() { m.restart(m.Nodes()...) })
	m.restart(m.Nodes()...)
	m.checkAnswers()

	m.t.Log("a follower catches up by snapshot")
	m.catchUpBySnapshot()

	for m.point < job.Points {
		m.advance(nil, nil)
	}
	m.t.Log("whole gzipped files")
	for _, j := range []job.Job{*first, *last} {
		j.Graph += "-whole"
		j.RunWhole(m.t, m.as(m.writer))
	}
	m.verify()
}

// advance takes every job to the next point and checks it. The ingest of one may be struck.
func (m *mainJob) advance(struck *job.Job, strike func()) {
	m.t.Helper()
	command := func(args ...string) *exec.Cmd { return m.ctlCommand(slices.Concat(m.writer, args)...) }
	for _, j := range m.jobs {
		if j == struck {
			j.FeedThrough(m.t, m.ask, m.point, command, strike)
		} else {
			j.Feed(m.as(m.writer), m.point)
		}
		j.Check(m.t, m.ask, m.point)
	}
	m.point++
}

// checkAnswers asks the questions of the last point again.
func (m *mainJob) checkAnswers() {
	m.t.Helper()
	for _, j := range m.jobs {
		j.CheckAnswers(m.t, m.ask, m.point-1)
	}
}

var restoredSnapshot = regexp.MustCompile(`msg="restored a snapshot".* group=1 .*index=(\d+)`)

func (m *mainJob) catchUpBySnapshot() {
	m.healthy()
	leader := m.leader(1)
	others := slices.DeleteFunc(m.Nodes(), func(n *localcluster.Node) bool { return n == leader })
	follower, others := others[0], []*localcluster.Node{leader, others[1]}
	follower.Kill()
	// A leader keeps its log for a follower that it has heard from lately, and a new one has not.
	m.restart(leader)
	m.checkAnswers()
	missedFrom := m.awaitStatus("there is a leader", func(s *api.StatusResponse) bool { return s.Groups[0].Leader != "" }).Groups[0].Applied
	for range 6 {
		m.advance(nil, nil)
	}
	m.restart(follower)
	m.verify()

	// A snapshot of entries that were written while it was dead can only have come from another node.
	restored := restoredSnapshot.FindAllStringSubmatch(follower.Process().Log(), -1)
	if !slices.ContainsFunc(restored, func(match []string) bool {
		index, err := strconv.ParseUint(match[1], 10, 64)
		return err == nil && index > missedFrom
	}) {
		m.t.Fatalf("%s restored no snapshot beyond entry %d: %q", follower.Name, missedFrom, restored)
	}

	// With the others dead, the answers can only be its own. The admin asks, since a node that has
	// just started takes no tenant's token until it has heard from the catalog's leader.
	for _, n := range others {
		n.Kill()
	}
	for _, j := range m.jobs {
		j.CheckAnswers(m.t, m.as(m.admin), m.point-1, "--stale")
	}
	m.restart(others...)
}

// ctlCommand returns a spanwin-ctl that the caller starts, and that ends with the test at the latest.
func (c *cluster) ctlCommand(args ...string) *exec.Cmd {
	common := []string{"--addr", strings.Join(c.Addrs(), ","), "--timeout", patience.String()}
	return localcluster.Command(patient(c.t), c.programs.Ctl, append(common, args...)...)
}
