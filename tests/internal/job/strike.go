package job

import (
	"bytes"
	"io"
	"os/exec"
	"strconv"
	"testing"
	"time"

	"github.com/spanwin/spanwin/internal/testenv"
)

// strikeBatches is how many batches a stretch is cut into, so that some are in flight at a strike.
const strikeBatches = 200

// FeedThrough is Feed with a fault in the middle. It calls strike when some of the stretch has been
// acknowledged, more has just been sent, and the last edge is still to come. The one run of
// spanwin-ctl that command makes must carry on to the end; its context bounds the whole call.
func (j *Job) FeedThrough(t testing.TB, ctl Ctl, point int, command func(args ...string) *exec.Cmd, strike func()) {
	t.Helper()
	from, to := j.Span(point)
	ingest := command(j.IngestArgs("-", "--batch", strconv.Itoa((to-from)/strikeBatches))...)
	var output bytes.Buffer
	ingest.Stdout, ingest.Stderr = &output, &output
	stdin, err := ingest.StdinPipe()
	testenv.Check(t, err)
	testenv.Check(t, ingest.Start())
	ended := make(chan error, 1)
	go func() { ended <- ingest.Wait() }()
	send := func(from, to int) { _, _ = io.WriteString(stdin, j.Rows(from, to)) } // the exit code says why it failed

	half := (from + to) / 2
	send(from, half)
	for j.Accepted(t, ctl) == from {
		select {
		case err := <-ended:
			t.Fatalf("ingest into %s ended before the fault: %v\n%s", j.Graph, err, &output)
		case <-time.After(10 * time.Millisecond):
		}
	}
	send(half, to-1)
	strike()
	send(to-1, to)
	_ = stdin.Close() // Wait has closed it, if ingest has failed
	if err := <-ended; err != nil {
		t.Fatalf("ingest into %s did not outlast the fault: %v\n%s", j.Graph, err, &output)
	}
}
