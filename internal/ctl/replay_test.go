package ctl_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/ctl"
	"github.com/spanwin/spanwin/internal/testenv"
)

// replayLine is a line of replay's JSON, or of the independent answers, less what is not compared.
type replayLine struct {
	Edges      int
	Components struct{ Components, Vertices int }
}

func TestReplayMatchesNetworkX(t *testing.T) {
	data, err := os.ReadFile(testenv.DataFile(t, "expected.jsonl"))
	if err != nil {
		t.Fatal(err)
	}
	type stream struct{ File, Columns, Window string }
	wanted := map[stream][]replayLine{}
	for text := range bytes.Lines(data) {
		var line struct {
			stream
			Multigraph bool
			Edges      int
			Answers    replayLine
		}
		if err := json.Unmarshal(text, &line); err != nil {
			t.Fatal(err)
		}
		if line.Answers.Edges = line.Edges; !line.Multigraph {
			wanted[line.stream] = append(wanted[line.stream], line.Answers)
		}
	}
	for s, want := range wanted {
		t.Run(s.File+" "+s.Window, func(t *testing.T) {
			args := []string{"replay", testenv.DataFile(t, s.File), "--window", s.Window, "--every", fmt.Sprint(want[0].Edges), "--output", "json"}
			if strings.HasPrefix(s.File, "tij") || strings.Contains(s.File, "citibike") {
				args = append(args, "--columns", s.Columns)
			}
			var out, errOut bytes.Buffer
			if code := ctl.Run(t.Context(), args, nil, &out, &errOut); code != 0 {
				t.Fatalf("exit code %d: %s", code, &errOut)
			}
			lines := json.NewDecoder(&out)
			for _, want := range want {
				var got replayLine
				if err := lines.Decode(&got); err != nil || got != want {
					t.Fatalf("got %+v, %v; want %+v", got, err, want)
				}
			}
			if lines.More() {
				t.Error("more lines than expected")
			}
		})
	}
}
