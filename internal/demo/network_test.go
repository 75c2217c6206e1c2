package main

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/spanwin/spanwin/internal/ctl"
)

const samplePath = "../../samples/network.csv"

func TestSampleIsCurrent(t *testing.T) {
	committed, err := os.ReadFile(samplePath)
	if err != nil || !bytes.Equal(committed, heartbeats(sampleHosts, 0, lastMinute)) {
		t.Fatalf("%s is not what the demo generates (%v); run make sample", samplePath, err)
	}
}

func TestSampleTellsItsStory(t *testing.T) {
	var out, errOut strings.Builder
	args := []string{"replay", samplePath, "--window", window, "--every", "105", "--output", "csv"}
	want := "edges,components,components.vertices,time\n" +
		"105,1,12,2024-03-01T09:09:00Z\n210,2,12,2024-03-01T09:19:00Z\n315,1,12,2024-03-01T09:29:00Z\n320,1,12,2024-03-01T09:29:00Z\n"
	if code := ctl.Run(t.Context(), args, nil, &out, &errOut); code != 0 || out.String() != want {
		t.Errorf("exit code %d\n%s%s", code, &out, &errOut)
	}
}
