package ctl_test

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/spanwin/spanwin/internal/ctl"
	"github.com/spanwin/spanwin/internal/node/nodetest"
)

var update = flag.Bool("update", false, "rewrite the scripts' expected output")

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"spanwin-ctl": func() { os.Exit(ctl.Main()) }})
}

// TestScripts runs testdata/script/*.txtar. Beside testscript's own commands, a script has:
//
//	node [N] [FLAG]...   start a real cluster of N nodes, or one, and set SPANWIN_ADDR
//	stop-node I          stop node nI
//	exits CODE ARG...    run spanwin-ctl, and expect this exit code
//	capture VAR REGEXP   set VAR to the first group of REGEXP in the last standard output
//	await FILE REGEXP    wait until FILE matches REGEXP
//	damage FILE          flip a bit in the middle of FILE
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata/script",
		UpdateScripts:       *update,
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Values[stateKey{}] = &scriptState{t: env.T().(testing.TB)}
			env.Setenv("GORACE", "atexit_sleep_ms=0") // or each command would take a second
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"node": startNodes, "stop-node": stopNode, "exits": exits, "capture": capture, "await": await, "damage": damage,
		},
	})
}

type stateKey struct{}

type scriptState struct {
	t       testing.TB
	cluster *nodetest.Cluster
}

func stateOf(ts *testscript.TestScript) *scriptState { return ts.Value(stateKey{}).(*scriptState) }

func number(ts *testscript.TestScript, word string) int {
	n, err := strconv.Atoi(word)
	ts.Check(err)
	return n
}

func startNodes(ts *testscript.TestScript, _ bool, args []string) {
	size, state := 1, stateOf(ts)
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		size, args = number(ts, args[0]), args[1:]
	}
	state.cluster = nodetest.Start(state.t, size, args...)
	ts.Setenv("SPANWIN_ADDR", strings.Join(state.cluster.Addrs(), ","))
}

func stopNode(ts *testscript.TestScript, _ bool, args []string) {
	stateOf(ts).cluster.Stop(number(ts, args[0]) - 1)
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	code, err := 0, ts.Exec("spanwin-ctl", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	if ts.Check(err); code != number(ts, args[0]) {
		ts.Fatalf("the exit code is %d, want %s", code, args[0])
	}
}

func capture(ts *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(ts.ReadFile("stdout"))
	if match == nil {
		ts.Fatalf("standard output does not match %s", args[1])
		return
	}
	ts.Setenv(args[0], match[1])
}

func await(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile("(?m)" + args[1])
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		data, _ := os.ReadFile(ts.MkAbs(args[0])) // it may not be there yet
		if pattern.Match(data) {
			return
		}
		if time.Now().After(deadline) {
			ts.Fatalf("%s never matched %s; it holds:\n%s", args[0], args[1], data)
		}
	}
}

func damage(ts *testscript.TestScript, _ bool, args []string) {
	data := []byte(ts.ReadFile(args[0]))
	data[len(data)/2] ^= 1
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), data, 0o600))
}
