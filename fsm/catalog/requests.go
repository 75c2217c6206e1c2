package catalog

// keptRequests is how many successful requests are remembered. A node retries for seconds, and
// the catalog takes a few thousand changes a second at most.
const keptRequests = 4096

type request struct {
	ID    uint64 `json:"id"`
	Value uint64 `json:"value,omitempty"`
}

// requests remembers the results of the latest commands that succeeded, so that a node which did
// not hear the outcome of one can send it again.
type requests struct {
	order  []request
	values map[uint64]uint64
}

func (r *requests) add(done request) {
	if r.values == nil {
		r.values = map[uint64]uint64{}
	}
	if len(r.order) == keptRequests {
		delete(r.values, r.order[0].ID)
		r.order = r.order[1:]
	}
	r.order = append(r.order, done)
	r.values[done.ID] = done.Value
}
