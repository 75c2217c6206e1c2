package limits

import (
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
)

// queryShare is how much of the budget live data and heavy queries may take together.
const queryShare = 0.85

// QueryMemory estimates what a heavy query allocates. The factors are above those measured on
// matchings, paths and random graphs, but for a path through most of a graph, which takes 300
// bytes a vertex where most take none.
func QueryMemory(q *api.Query, graph engine.Stats) Bytes {
	switch q.GetKind().(type) {
	case *api.Query_Component, *api.Query_Largest, *api.Query_Path, *api.Query_PathTree:
		return 100 * Bytes(graph.Vertices)
	case *api.Query_Bipartite, *api.Query_Cycle, *api.Query_Msf:
		return 210 * Bytes(graph.Vertices)
	default: // those that work on a monitor's edges
		return 3 * Bytes(graph.Bytes)
	}
}

// reservations is the memory promised to running queries.
type reservations struct {
	mu    sync.Mutex
	total Bytes
	// The live heap is as of the last collection, which may be old or may have counted a query that
	// has since ended. So a refusal is final only just after a collection that was asked for.
	wantCollection bool
	exactUntil     time.Time
}

// Reserve sets memory aside for a query, until Release, or refuses at once.
func (r *Resources) Reserve(now time.Time, need Bytes) error {
	res := &r.reserved
	res.mu.Lock()
	defer res.mu.Unlock()
	free := max(r.share(queryShare)-Bytes(r.liveHeap.Load())-res.total, 0)
	if need <= free {
		res.total += need
		res.exactUntil = time.Time{}
		return nil
	}
	detail := &api.ErrorDetail{Reason: api.Reason_REASON_QUOTA, Quota: "node_memory"}
	if res.total > 0 || now.After(res.exactUntil) {
		detail.Reason, detail.RetryAfter = api.Reason_REASON_OVERLOADED, durationpb.New(slotRetry)
		res.wantCollection = res.wantCollection || res.total == 0
	}
	return detail.Errorf("the query may need %v, and the node has %v to spare: give the node more memory, or make its graphs smaller", need, free)
}

// Release gives back what Reserve set aside.
func (r *Resources) Release(need Bytes) {
	r.reserved.mu.Lock()
	defer r.reserved.mu.Unlock()
	r.reserved.total -= need
}

func (res *reservations) wantsCollection() bool {
	res.mu.Lock()
	defer res.mu.Unlock()
	return res.wantCollection
}

// collected notes that the live heap has just been read after a collection.
func (res *reservations) collected(now time.Time) {
	res.mu.Lock()
	defer res.mu.Unlock()
	if res.wantCollection = false; res.total == 0 {
		res.exactUntil = now.Add(collectEvery)
	}
}
