package ctl_test

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/spanwin/spanwin/internal/ctl"
	"github.com/spanwin/spanwin/internal/node/nodetest"
)

type outcome struct {
	code        int
	out, errOut string
}

func runInProcess(ctx context.Context, in io.Reader, line string) outcome {
	var out, errOut strings.Builder
	code := ctl.Run(ctx, strings.Fields(line), in, &out, &errOut)
	return outcome{code, out.String(), errOut.String()}
}

func (o outcome) expect(t *testing.T, code int, parts ...string) {
	t.Helper()
	for _, part := range append(parts, "") {
		if o.code != code || !strings.Contains(o.out+o.errOut, part) {
			t.Fatalf("want exit code %d and %q, got %d:\n%s%s", code, part, o.code, o.out, o.errOut)
		}
	}
}

func awaitAccepted(t *testing.T, addr, graph string, edges int) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		shown := runInProcess(t.Context(), nil, "graph show -o json "+graph+addr)
		if strings.Contains(shown.out, fmt.Sprintf(`"accepted":%d,`, edges)) {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("the graph never had %d edges: %+v", edges, shown)
		}
	}
}

// startIngest runs a command on a pipe that stays open.
func startIngest(ctx context.Context, t *testing.T, line string) (write func(string), ended <-chan outcome) {
	out, in := io.Pipe()
	t.Cleanup(func() { in.Close() })
	result := make(chan outcome, 1)
	go func() {
		result <- runInProcess(ctx, out, line)
		out.Close()
	}()
	return func(text string) {
		if _, err := io.WriteString(in, text); err != nil {
			t.Fatalf("ingest ended early: %+v", <-result)
		}
	}, result
}

func TestIngestFromALivePipe(t *testing.T) {
	addr := " --addr " + nodetest.Start(t, 1).Addrs()[0]

	t.Run("rows go out while it is quiet, and Ctrl-C says how far", func(t *testing.T) {
		runInProcess(t.Context(), nil, "graph create live --window none"+addr).expect(t, 0)
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		write, ended := startIngest(ctx, t, "ingest live - --producer p"+addr)
		write("1 2\n")
		awaitAccepted(t, addr, "live", 1)
		write("2 3\n3 4\n4 5")
		awaitAccepted(t, addr, "live", 3)
		interrupt()
		(<-ended).expect(t, 1, "interrupted", "3 edges acknowledged", "same --producer")
		runInProcess(t.Context(), strings.NewReader("1 2\n2 3\n3 4\n4 56\n"), "ingest live - --producer p"+addr).
			expect(t, 0, "1 edge accepted", "after 3 from earlier runs")
		awaitAccepted(t, addr, "live", 4)
	})

	t.Run("a refusal ends it though the pipe stays open", func(t *testing.T) {
		runInProcess(t.Context(), nil, "graph create gone --window none"+addr).expect(t, 0)
		write, ended := startIngest(t.Context(), t, "ingest gone -"+addr)
		write("1 2\n")
		awaitAccepted(t, addr, "gone", 1)
		runInProcess(t.Context(), nil, "graph delete gone --yes"+addr).expect(t, 0)
		write("2 3\n")
		(<-ended).expect(t, 4, "1 edge acknowledged", "first not acknowledged is on line 2 of stdin")
	})

	t.Run("an edge that only the graph can judge is reported by line", func(t *testing.T) {
		// Each weight is a level of its own, and the graph takes 1,024 of them.
		text := "# weights\n"
		for i := range 1100 {
			text += fmt.Sprintf("a b %g\n", math.Pow(1.25, float64(i)))
		}
		const settings = " --window count:2000 --monitors msf"
		runInProcess(t.Context(), nil, "graph create levels"+settings+addr).expect(t, 0)
		for _, command := range []string{"ingest levels -" + addr, "replay -" + settings} {
			runInProcess(t.Context(), strings.NewReader(text), command+" --batch 1100 --columns u,v,w").
				expect(t, 3, "stdin: line 1026: the graph refused this edge", "levels of weight")
		}
	})
}
