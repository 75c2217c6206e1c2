package engine

import (
	"math"
	"time"
)

// Limits on what a graph takes.
const (
	// MaxNameLen is the length of the longest vertex name, in bytes.
	MaxNameLen = 1024
	// MaxBatchEdges is the largest number of edges in one batch.
	MaxBatchEdges = 1 << 26
	// MinTime and MaxTime bound an edge's time, in Unix nanoseconds: the starts of 1700 and 2200.
	MinTime int64 = -8_520_336_000e9
	MaxTime int64 = 7_258_118_400e9
)

// NoTime stands for an absent time where times are Unix nanoseconds.
const NoTime int64 = math.MinInt64

// noWeightBits is a NaN that no parser or arithmetic produces, so that a real NaN is still refused.
const noWeightBits = 0x7ff8_5357_0000_0000

// NoWeight returns the value that stands for an absent weight in [Batch.AddBytes].
func NoWeight() float64 { return math.Float64frombits(noWeightBits) }

func hasWeight(weight float64) bool { return math.Float64bits(weight) != noWeightBits }

// Edge is an undirected edge between two named vertices.
type Edge struct {
	U, V string
	// Weight counts if it is not zero or HasWeight is set.
	Weight    float64
	HasWeight bool
	// Time is absent when zero.
	Time time.Time
	// Seq is the sequence number that the graph gave the edge. It is ignored on input.
	Seq uint64
}

func makeEdge(u, v string, weight float64, unixNano int64, seq uint64) Edge {
	edge := Edge{U: u, V: v, Time: fromNanos(unixNano), Seq: seq}
	if hasWeight(weight) {
		edge.Weight, edge.HasWeight = weight, true
	}
	return edge
}

// toNanos maps a time that nanoseconds cannot hold to a value that fails validTime.
func toNanos(t time.Time) int64 {
	switch {
	case t.IsZero():
		return NoTime
	case t.Unix() < MinTime/1e9:
		return MinTime - 1
	case t.Unix() > MaxTime/1e9:
		return MaxTime + 1
	}
	return t.UnixNano()
}

func fromNanos(unixNano int64) time.Time {
	if unixNano == NoTime {
		return time.Time{}
	}
	return time.Unix(0, unixNano).UTC()
}

func validTime(unixNano int64) bool { return MinTime <= unixNano && unixNano <= MaxTime }

// validWeight is true of a finite or absent weight.
func validWeight(weight float64) bool {
	return math.Abs(weight) <= math.MaxFloat64 || !hasWeight(weight)
}
