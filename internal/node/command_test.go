package node

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestExitStatus(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	for _, test := range []struct {
		args, variable string
		status         int
		says           string
	}{
		{"--version", "", 0, "spanwin-node "},
		{"--help", "", 0, "--advertise"},
		{"--lissen x", "", exitUsage, "unknown flag"},
		{"start", "", exitUsage, `"start" is neither`},
		{"--log-format xml", "", exitUsage, "text or json"},
		{"", "SPANWIN_GROUPS=many", exitUsage, "SPANWIN_GROUPS"},
		{"--listen nowhere", "", exitUsage, "HOST:PORT"},
		{"--peers n1", "", exitUsage, "NAME=HOST:PORT"},
		{"--peers n1=127.0.0.1:1 --join 127.0.0.1:1", "", exitUsage, "not both"},
		{"--listen " + taken.Addr().String(), "", exitFailure, "--listen"},
		{"--http " + taken.Addr().String(), "", exitFailure, "--http"},
		{"recover", "", exitUsage, "--lost"},
	} {
		t.Run(test.args+test.variable, func(t *testing.T) {
			t.Setenv("SPANWIN_DATA", t.TempDir())
			t.Setenv("SPANWIN_LISTEN", "127.0.0.1:0")
			if name, value, ok := strings.Cut(test.variable, "="); ok {
				t.Setenv(name, value)
			}
			var out bytes.Buffer
			if got := run(t.Context(), strings.Fields(test.args), &out, &out); got != test.status || !strings.Contains(out.String(), test.says) {
				t.Errorf("status %d, want %d and %q in:\n%s", got, test.status, test.says, &out)
			}
		})
	}
}

func TestNodeStartsStopsCleanlyAndKeepsItsName(t *testing.T) {
	t.Setenv("SPANWIN_DATA", t.TempDir())
	t.Setenv("SPANWIN_LOG_FORMAT", "json")
	t.Setenv("SPANWIN_LISTEN", "the flag overrides this")
	for _, args := range []string{"--name alpha --listen 127.0.0.1:0", "--listen 127.0.0.1:0"} {
		ctx, terminate := context.WithCancel(t.Context())
		log, logTo := io.Pipe()
		status := make(chan int, 1)
		go func() {
			defer logTo.Close()
			status <- run(ctx, strings.Fields(args), io.Discard, logTo)
		}()
		var last, ready struct{ Msg, Name string }
		for lines := bufio.NewScanner(log); lines.Scan(); {
			if err := json.Unmarshal(lines.Bytes(), &last); err != nil {
				t.Errorf("a line of the log is not JSON: %s", lines.Text())
			}
			if last.Msg == "ready" {
				ready = last
				terminate()
			}
		}
		terminate()
		if got := <-status; got != 0 || ready.Name != "alpha" || last.Msg != "stopped" {
			t.Errorf("%s: status %d, ready as %q, last message %q", args, got, ready.Name, last.Msg)
		}
	}
}
