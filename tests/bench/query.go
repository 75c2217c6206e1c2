package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/internal/localcluster"
)

const (
	manyClients = 64
	rounds      = 5
)

type read func(context.Context) error

type latencies []time.Duration

func (l latencies) quantile(q float64) time.Duration {
	if len(l) == 0 {
		return 0
	}
	slices.Sort(l)
	return l[int(q*float64(len(l)-1))].Round(time.Microsecond)
}

// benchQuery measures a linearizable `connected` on three nodes: against a linearizable get on
// three of etcd, and during full-speed ingest.
func benchQuery(ctx context.Context, o options) error {
	apply, err := applyTime(o.vertices)
	if err != nil {
		return err
	}
	nodes, err := startNodes(ctx, o.node, clusterSize)
	if err != nil {
		return err
	}
	defer nodes.Close()
	spanwin, err := newSubject(ctx, nodes.Addrs(), o)
	if err != nil {
		return err
	}
	fmt.Printf("%d nodes on this machine; %d vertices, a window of 4n\n\n", clusterSize, o.vertices)
	if err := compareWithEtcd(ctx, spanwin.connected, o.round); err != nil {
		return err
	}
	return measureUnderIngest(ctx, spanwin, apply, 2*rounds*o.round)
}

// compareWithEtcd takes turns between the two, so that the machine's moods fall on both.
func compareWithEtcd(ctx context.Context, connected read, round time.Duration) error {
	program, err := exec.LookPath("etcd")
	if err != nil {
		fmt.Print("skipped: the comparison with etcd, which is not on the path\n\n")
		return nil
	}
	members, err := localcluster.New(localcluster.Config{})
	if err != nil {
		return err
	}
	defer members.Close()
	get, err := startEtcd(ctx, members, program)
	if err != nil {
		return err
	}
	var alone, crowded [2]latencies
	for range rounds {
		for i, read := range []read{connected, get} {
			one, oneErr := measure(ctx, read, 1, round)
			many, manyErr := measure(ctx, read, manyClients, round)
			if err := errors.Join(oneErr, manyErr); err != nil {
				return err
			}
			alone[i], crowded[i] = append(alone[i], one...), append(crowded[i], many...)
		}
	}
	rate := func(l latencies) float64 { return float64(len(l)) / (rounds * round).Seconds() }
	ours, theirs := alone[0].quantile(0.5), alone[1].quantile(0.5)
	fmt.Printf("%-28s %10s %10s %8s\n", "", "connected", "etcd get", "ratio")
	fmt.Printf("%-28s %10v %10v %8.2f\n", "median latency, 1 client", ours, theirs, float64(ours)/float64(theirs))
	fmt.Printf("%-28s %10.0f %10.0f %8.2f\n\n", fmt.Sprintf("calls a second, %d clients", manyClients),
		rate(crowded[0]), rate(crowded[1]), rate(crowded[0])/rate(crowded[1]))
	return nil
}

func measureUnderIngest(ctx context.Context, s *subject, apply, length time.Duration) error {
	var done atomic.Bool
	var edges int
	var writer errgroup.Group
	began := time.Now()
	writer.Go(func() (err error) {
		edges, err = s.ingest(ctx, func(int) bool { return !done.Load() })
		return err
	})
	times, err := measure(ctx, s.connected, 1, length)
	done.Store(true)
	if err := errors.Join(err, writer.Wait()); err != nil {
		return err
	}
	p99 := times.quantile(0.99)
	fmt.Printf("during ingest of %.0f edges a second: %d queries, median %v, p99 %v\n",
		float64(edges)/time.Since(began).Seconds(), len(times), times.quantile(0.5), p99)
	fmt.Printf("that p99 is %.1f times the %v in which the engine alone applies a batch of %d\n", float64(p99)/float64(apply), apply, batchSize)
	return nil
}

// measure has each client make one call after another, and returns how long each call took.
func measure(ctx context.Context, read read, clients int, length time.Duration) (latencies, error) {
	all, end := make([]latencies, clients), time.Now().Add(length)
	var group errgroup.Group
	for i := range all {
		group.Go(func() error {
			for began := time.Now(); began.Before(end); began = time.Now() {
				if err := read(ctx); err != nil {
					return err
				}
				all[i] = append(all[i], time.Since(began))
			}
			return nil
		})
	}
	err := group.Wait()
	return slices.Concat(all...), err
}
