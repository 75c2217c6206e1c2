package server

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/internal/convert"
	"github.com/spanwin/spanwin/internal/failpoint"
)

// maxLead is how far ahead of the leader's clock a time may be. The watermark never goes back, so
// one time in the wrong unit would otherwise empty a window for good.
const maxLead = 24 * time.Hour

var batches = sync.Pool{New: func() any { return new(engine.Batch) }}

// Insert inserts one batch.
func (s *Server) Insert(ctx context.Context, req *api.InsertRequest) (*api.InsertResponse, error) {
	c := &call{graph: req.GetGraph(), id: req.GetGraphId(), writes: true, once: req.GetProducer() == ""}
	return unary(ctx, s, c, req, api.GraphsClient.Insert, func(t target) (*api.InsertResponse, error) {
		batch, err := s.admitBatch(ctx, t, req)
		if err != nil {
			return nil, err
		}
		return insertResponse(t.group.Apply(ctx, fsm.Insert(t.ref(), batch)))
	})
}

// admitBatch makes every check that needs no log entry, and adds what the leader decides.
func (s *Server) admitBatch(ctx context.Context, t target, req *api.InsertRequest) (fsm.Batch, error) {
	origin, err := originOf(req.GetProducer(), req.GetSequence(), req.GetCheckpoint())
	if err != nil {
		return fsm.Batch{}, err
	}
	g, err := t.writable(ctx)
	if err != nil {
		return fsm.Batch{}, err
	}
	edges := batches.Get().(*engine.Batch)
	defer batches.Put(edges)
	packed, err := unpack(req, edges)
	if err != nil {
		return fsm.Batch{}, err
	}
	now := time.Now()
	if g.Spec().Window.Kind == engine.WindowTime {
		if err := checkLead(edges, now); err != nil {
			return fsm.Batch{}, err
		}
	}
	tenant := t.route.Tenant()
	// A copy of the catalog that lacks the graph may also lack its tenant's quotas.
	if listed, _ := s.node.Catalog().Graph(t.route.Name); listed.ID < t.route.ID {
		if err := s.node.SyncCatalog(ctx); err != nil {
			return fsm.Batch{}, err
		}
	}
	if err := s.gate.AdmitWrite(tenant, t.route.Group, edges.Len()); err != nil {
		return fsm.Batch{}, err
	}
	batch := fsm.Batch{Origin: origin, Packed: packed, Now: now.UnixNano(), Ceiling: g.Bytes() + s.gate.Room()}
	if origin.Producer != "" {
		batch.Checkpoint = req.GetCheckpoint()
	}
	record, _ := s.node.Catalog().Tenant(tenant)
	if batch.Quota = (fsm.Usage{Vertices: record.Quota.Vertices, Bytes: record.Quota.Bytes}); batch.Quota != (fsm.Usage{}) {
		batch.Elsewhere = s.node.UsageElsewhere(tenant, t.route.Group)
	}
	return batch, nil
}

func originOf(producer string, sequence uint64, checkpoint []byte) (fsm.Origin, error) {
	origin := fsm.Origin{Producer: producer, Sequence: sequence}
	if failpoint.Enabled("retry-table-off") {
		return fsm.Origin{}, nil
	}
	return origin, origin.Check(checkpoint)
}

// unpack fills edges from the request, checks them, and returns their encoding: for a packed
// request, the very bytes that came.
func unpack(req *api.InsertRequest, edges *engine.Batch) ([]byte, error) {
	packed := req.GetPacked()
	switch {
	case len(packed) > 0 && len(req.GetEdges()) > 0:
		return nil, invalid("the batch has both edges and packed; give one")
	case len(packed) > 0:
		if err := edges.UnmarshalBinary(packed); err != nil {
			return nil, invalid("packed: %v", err)
		}
		return packed, edges.Validate()
	}
	listed, err := convert.Batch(req.GetEdges())
	if err != nil {
		return nil, err
	}
	*edges = *listed
	return edges.MarshalBinary()
}

func checkLead(edges *engine.Batch, now time.Time) error {
	limit := now.Add(maxLead).UnixNano()
	if edges.MaxTime() <= limit {
		return nil
	}
	for i := 0; ; i++ {
		if _, _, _, at := edges.EdgeBytes(i); at > limit {
			return &engine.EdgeError{Index: i, Reason: "its time, " + tooFarAhead(time.Unix(0, at))}
		}
	}
}

func tooFarAhead(t time.Time) string {
	return t.UTC().Format(time.RFC3339) + ", is more than a day ahead of the leader's clock; check the time's unit"
}

func insertResponse(result fsm.Result, err error) (*api.InsertResponse, error) {
	if err := errors.Join(err, result.Err); err != nil {
		return nil, err
	}
	response := &api.InsertResponse{
		Accepted: result.Accepted, Late: result.Late, FirstSeq: result.FirstSeq, Duplicate: result.Duplicate,
	}
	if result.Producer.Sequence > 0 {
		response.Producer = describeProducer(result.Producer)
	}
	return response, nil
}

func describeProducer(p fsm.Producer) *api.Producer {
	return &api.Producer{Sequence: p.Sequence, Accepted: p.Accepted, Late: p.Late, Checkpoint: p.Checkpoint, Evicted: p.Evicted}
}

// Expire expires a graph's oldest edges. Like Advance it passes no gate: it only frees memory.
func (s *Server) Expire(ctx context.Context, req *api.ExpireRequest) (*api.ExpireResponse, error) {
	origin, err := originOf(req.GetProducer(), req.GetSequence(), nil)
	if err != nil {
		return nil, s.public(err)
	}
	c := &call{graph: req.GetGraph(), id: req.GetGraphId(), writes: true, once: req.GetProducer() == ""}
	return unary(ctx, s, c, req, api.GraphsClient.Expire, func(t target) (*api.ExpireResponse, error) {
		result, err := t.write(ctx, fsm.Expire(t.ref(), origin, req.GetCount()))
		return &api.ExpireResponse{Expired: result.Expired, Duplicate: result.Duplicate}, err
	})
}

// Advance raises a graph's watermark.
func (s *Server) Advance(ctx context.Context, req *api.AdvanceRequest) (*api.AdvanceResponse, error) {
	to := req.GetTime().AsTime()
	if req.GetTime().CheckValid() != nil || to.Before(time.Unix(0, engine.MinTime)) {
		return nil, invalid("advance needs a time, from the year 1700 on")
	}
	c := &call{graph: req.GetGraph(), id: req.GetGraphId(), writes: true}
	return unary(ctx, s, c, req, api.GraphsClient.Advance, func(t target) (*api.AdvanceResponse, error) {
		if time.Until(to) > maxLead {
			return nil, invalid("the time, %s", tooFarAhead(to))
		}
		result, err := t.write(ctx, fsm.Advance(t.ref(), to.UnixNano()))
		return &api.AdvanceResponse{Watermark: timestamp(result.Watermark)}, err
	})
}

func (t target) write(ctx context.Context, entry []byte) (fsm.Result, error) {
	if _, err := t.writable(ctx); err != nil {
		return fsm.Result{}, err
	}
	result, err := t.group.Apply(ctx, entry)
	return result, errors.Join(err, result.Err)
}

// GetProducer says how far a producer got.
func (s *Server) GetProducer(ctx context.Context, req *api.GetProducerRequest) (*api.Producer, error) {
	if req.GetProducer() == "" {
		return nil, invalid("name the producer to ask about")
	}
	if _, err := originOf(req.GetProducer(), 1, nil); err != nil {
		return nil, s.public(err)
	}
	return unary(ctx, s, &call{graph: req.GetGraph()}, req, api.GraphsClient.GetProducer, func(t target) (*api.Producer, error) {
		g, held, err := t.read(ctx)
		if err != nil {
			return nil, err
		}
		producer := g.Producer(req.GetProducer())
		return describeProducer(producer), held()
	})
}
