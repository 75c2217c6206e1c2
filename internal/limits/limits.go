// Package limits states how much a node takes from its callers, and enforces the limits that
// belong to no one graph: the size of a request, calls in progress, rates, memory and disk.
package limits

import (
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/spanwin/spanwin/api"
)

// The limits of a node. Those of a graph are the engine's Max constants.
const (
	// MaxMessageBytes bounds a gRPC message or an HTTP body, after decompression.
	MaxMessageBytes = 8 << 20
	// MaxBatchEdges bounds a batch, and the items in all the lists of any other request. It keeps
	// a small message of empty items from becoming a large one in memory.
	MaxBatchEdges = 1 << 18
	// MaxQueryText bounds a question in words, which takes many times its length to parse.
	MaxQueryText = 256 << 10
	// MaxHeaderBytes bounds a request's headers, and an HTTP request's URL with them.
	MaxHeaderBytes = 64 << 10
	// MaxWatchPairs and MaxWatchBytes bound the query of a watch, which is kept for as long as it runs.
	MaxWatchPairs = 4096
	MaxWatchBytes = 256 << 10

	// MaxStreams bounds the calls to graphs that are open on a node, streaming or not.
	MaxStreams = 4096
	// MaxStreamsPerTenant is the share of MaxStreams that one tenant's tokens may hold.
	MaxStreamsPerTenant = 1024
	// MaxStrangers bounds the open calls whose makers are not yet known to have a token.
	MaxStrangers = 64

	// MaxHeavyQueries bounds the running queries whose cost grows with the graph.
	MaxHeavyQueries = 16
	// MaxHeavyQueriesPerTenant is the share of MaxHeavyQueries that one tenant's graphs may hold.
	MaxHeavyQueriesPerTenant = 4
)

// How long a caller that does nothing may keep a scarce slot.
const (
	// FirstMessageTimeout is how long a call without a known token has to send its request.
	FirstMessageTimeout = 30 * time.Second
	// ChunkTimeout is how long a chunk of a streamed answer waits for its reader.
	ChunkTimeout = time.Minute
)

// RateQuota is the name of the quota that Rates enforces.
const RateQuota = "edges_per_second"

const (
	slotRetry     = 100 * time.Millisecond
	shortageRetry = 2 * time.Second
)

// CheckItems refuses a request that holds too many edges, or other items of lists.
func CheckItems(items int) error {
	if items > MaxBatchEdges {
		return api.Errorf(api.Reason_REASON_INVALID,
			"the request has %d edges or other items, and the limit is %d: send smaller batches", items, MaxBatchEdges)
	}
	return nil
}

func busy(limit, format string, args ...any) error {
	detail := &api.ErrorDetail{Reason: api.Reason_REASON_OVERLOADED, Quota: limit, RetryAfter: durationpb.New(slotRetry)}
	return detail.Errorf(format, args...)
}

func overRate(tenant string, perSecond uint64, wait time.Duration) error {
	detail := &api.ErrorDetail{Reason: api.Reason_REASON_RATE_LIMITED, Quota: RateQuota, RetryAfter: durationpb.New(wait)}
	return detail.Errorf("tenant %q is over its quota of %d edges per second: retry in %v", tenant, perSecond, wait)
}

// Refusal returns the error for a write that the shortage on node stops, or nil if there is none.
func (s Shortage) Refusal(node string) error {
	if s.Resource == "" {
		return nil
	}
	detail := &api.ErrorDetail{Reason: api.Reason_REASON_OVERLOADED, Quota: "node_" + s.Resource, RetryAfter: durationpb.New(shortageRetry)}
	return detail.Errorf("node %s is short of %s and takes no new writes (%s): expire, delete or move graphs, or give it more",
		node, s.Resource, s.Detail)
}
