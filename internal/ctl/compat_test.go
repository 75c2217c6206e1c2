package ctl

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/compat"
	"github.com/spanwin/spanwin/internal/node/nodetest"
	"github.com/spanwin/spanwin/internal/testenv"
)

func TestCompatFlags(t *testing.T) {
	compat.Check(t, "ctl-flags.txt", compat.Commands(new(app).rootCommand()))
}

// Only the outermost keys are listed here. What lies within is a message, whose fields are in grpc.txt.
func TestCompatJSON(t *testing.T) {
	const token = "an-admin-token-for-this-test-only-0123456789"
	dir := t.TempDir()
	tokenFile, backup := filepath.Join(dir, "token"), filepath.Join(dir, "backup")
	testenv.Check(t, os.WriteFile(tokenFile, []byte(token), 0o600))
	nodes := nodetest.Start(t, 3, "--groups", "1", "--admin-token-file", tokenFile)
	shared := []string{"--output", "json", "--token", token, "--addr", strings.Join(nodes.Addrs(), ",")}

	var lines []string
	run := func(command string, args ...string) (object map[string]json.RawMessage) {
		t.Helper()
		var out, errOut bytes.Buffer
		args = append(append(strings.Fields(command), args...), shared...)
		if code := Run(t.Context(), args, strings.NewReader("a b\n"), &out, &errOut); code != 0 {
			t.Fatalf("%s: exit code %d\n%s", command, code, &errOut)
		}
		testenv.Check(t, json.Unmarshal(out.Bytes(), &object))
		for key, value := range object {
			lines = append(lines, fmt.Sprintf("%s: %s %s", command, key, kindOf(value)))
		}
		return object
	}
	run("version")
	run("certs create", filepath.Join(dir, "certs"), "n1")
	run("replay", "-", "--window", "none")
	run("tenant create", "acme")
	run("tenant set", "acme", "--max-graphs", "1")
	run("tenant list")
	id := run("token create", "acme", "--role", "read")["id"]
	run("token list")
	run("token revoke", strings.Trim(string(id), `"`))
	run("tenant delete", "acme", "--yes")
	run("graph create", "timed", "--window", "time:1h")
	run("advance", "timed", "now")
	run("graph show", "timed")
	run("graph delete", "timed", "--yes")
	run("graph create", "g", "--window", "manual")
	run("ingest", "g", "-")
	run("query", "g", "components")
	run("expire", "g", "1")
	run("graph list")
	run("status")
	run("verify")
	run("backup", backup)
	run("restore", backup, "--dry-run")
	run("group add")
	run("graph move", "g", "--to", "2")
	run("rebalance", "--dry-run")
	run("node remove", "n3")
	compat.Check(t, "ctl-json.txt", lines)
}

func kindOf(value json.RawMessage) string {
	switch value[0] {
	case '{':
		return "object"
	case '[':
		return "array"
	case '"':
		return "string"
	case 't', 'f':
		return "boolean"
	case 'n':
		return "null"
	}
	return "number"
}
