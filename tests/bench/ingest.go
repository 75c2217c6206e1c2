package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/spanwin/spanwin/internal/localcluster"
)

type counts struct{ Components, Vertices int }

// fileBench takes one text file of 8n edges through each way of reading it.
type fileBench struct {
	options
	path, window string
	edges        int
	replayed     counts // what every cluster must answer too
}

// benchIngest measures `replay` against bare parsing, and durable ingest against `replay`.
func benchIngest(ctx context.Context, o options) error {
	b := &fileBench{options: o, path: filepath.Join(o.dir, "edges.txt")}
	if err := b.writeFile(); err != nil {
		return err
	}
	rows := []struct {
		name    string
		against int
		run     func(context.Context) (time.Duration, error)
		times   latencies
	}{
		{name: "parse and union-find", run: b.floor},
		{name: "replay", run: b.replay},
		{name: "ingest, 1 node", against: 1, run: func(ctx context.Context) (time.Duration, error) { return b.ingest(ctx, 1) }},
		{name: "ingest, 3 nodes", against: 1, run: func(ctx context.Context) (time.Duration, error) { return b.ingest(ctx, clusterSize) }},
	}
	for range o.runs {
		for i := range rows {
			took, err := rows[i].run(ctx)
			if err != nil {
				return fmt.Errorf("%s: %w", rows[i].name, err)
			}
			rows[i].times = append(rows[i].times, took)
		}
	}
	fmt.Printf("%d uniform edges on %d vertices, window %s; the median of %d runs\n\n", b.edges, o.vertices, b.window, o.runs)
	for _, row := range rows {
		took, base := row.times.quantile(0.5), rows[row.against]
		fmt.Printf("%-22s %7.0f ns an edge %6.2f times %s\n", row.name,
			float64(took)/float64(b.edges), float64(took)/float64(base.times.quantile(0.5)), base.name)
	}
	return nil
}

func (b *fileBench) writeFile() error {
	file, err := os.Create(b.path)
	if err != nil {
		return err
	}
	out, s := bufio.NewWriter(file), newStream(b.vertices)
	b.window = s.window().String()
	for range 2 * s.batchesPerWindow() {
		batch := s.next()
		for i := range batch.Len() {
			u, v, _, _ := batch.EdgeBytes(i)
			_, _ = out.Write(append(append(append(append(out.AvailableBuffer(), u...), ' '), v...), '\n')) // Flush reports it
		}
		b.edges += batch.Len()
	}
	return errors.Join(out.Flush(), file.Sync(), file.Close())
}

func (b *fileBench) floor(context.Context) (time.Duration, error) {
	began := time.Now()
	_, err := parseAndUnite(b.path, b.vertices)
	return time.Since(began), err
}

func (b *fileBench) replay(ctx context.Context) (time.Duration, error) {
	began := time.Now()
	out, err := b.runCtl(ctx, "replay", b.path, "--columns", "u,v", "--window", b.window, "--every", strconv.Itoa(batchSize), "--query", "components")
	took := time.Since(began)
	if err != nil {
		return 0, err
	}
	var last struct{ Components counts }
	err = json.Unmarshal(out[bytes.LastIndexByte(bytes.TrimSpace(out), '\n')+1:], &last)
	b.replayed = last.Components
	return took, err
}

func (b *fileBench) ingest(ctx context.Context, size int) (time.Duration, error) {
	nodes, err := startNodes(ctx, b.node, size)
	if err != nil {
		return 0, err
	}
	defer nodes.Close()
	addr := "--addr=" + strings.Join(nodes.Addrs(), ",")
	if _, err := b.runCtl(ctx, addr, "graph", "create", "bench", "--window", b.window); err != nil {
		return 0, err
	}
	began := time.Now()
	if _, err := b.runCtl(ctx, addr, "ingest", "bench", b.path, "--columns", "u,v", "--batch", strconv.Itoa(batchSize)); err != nil {
		return 0, err
	}
	took := time.Since(began)
	out, err := b.runCtl(ctx, addr, "query", "bench", "components")
	if err != nil {
		return 0, err
	}
	var got counts
	if err := json.Unmarshal(out, &got); err != nil || got != b.replayed {
		return 0, fmt.Errorf("the cluster answers %s, and replay %+v", out, b.replayed)
	}
	return took, nil
}

func (b *fileBench) runCtl(ctx context.Context, args ...string) ([]byte, error) {
	out, err := localcluster.Command(ctx, b.ctl, append([]string{"--output", "json"}, args...)...).Output()
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%w: %s", err, failed.Stderr)
	}
	return out, err
}
