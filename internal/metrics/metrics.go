// Package metrics measures a node for Prometheus. No label takes a value that a caller chooses,
// but for the names of graphs, and of those only so many are reported.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/spanwin/spanwin/internal/auth"
)

const prefix = "spanwin_"

// Metrics holds a node's counters and histograms.
type Metrics struct {
	registry *prometheus.Registry

	requests, refusals       *prometheus.CounterVec
	query, snapshot          *prometheus.HistogramVec
	ingest, apply, fsync     prometheus.Histogram
	edges, logBytes, leaders prometheus.Counter
}

// New returns metrics that are all zero.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	count := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Name: prefix + name, Help: help}
	}
	seconds := func(name, help string, least float64) prometheus.HistogramOpts {
		return prometheus.HistogramOpts{Name: prefix + name, Help: help, Buckets: prometheus.ExponentialBuckets(least, 2, 18)}
	}
	return &Metrics{
		registry: registry,
		requests: with.NewCounterVec(count("requests_total", "Clients' calls that have ended."), []string{"method", "code"}),
		refusals: with.NewCounterVec(count("refusals_total", "Calls refused by a token, a quota or a limit."), []string{"reason", "limit"}),
		edges:    with.NewCounter(count("admitted_edges_total", "Edges that this node, as leader, admitted to a log.")),
		logBytes: with.NewCounter(count("log_written_bytes_total", "Bytes appended to this node's Raft logs.")),
		leaders:  with.NewCounter(count("leader_changes_total", "New leaders seen by this node's replicas.")),
		ingest:   with.NewHistogram(seconds("ingest_seconds", "From a batch's arrival to its acknowledgement.", 100e-6)),
		apply:    with.NewHistogram(seconds("apply_seconds", "Applying one log entry.", 25e-6)),
		fsync:    with.NewHistogram(seconds("fsync_seconds", "One durable append to a Raft log.", 50e-6)),
		query:    with.NewHistogramVec(seconds("query_seconds", "From a query's arrival to the first of its answer.", 50e-6), []string{"query"}),
		snapshot: with.NewHistogramVec(seconds("snapshot_seconds", "Saving or restoring a group's snapshot.", 2e-3), []string{"op"}),
	}
}

// Gauge adds a value that is read at each scrape.
func (m *Metrics) Gauge(name, help string, read func() float64) {
	promauto.With(m.registry).NewGaugeFunc(prometheus.GaugeOpts{Name: prefix + name, Help: help}, read)
}

// Admitted counts a batch on its way into a log.
func (m *Metrics) Admitted(edges int) { m.edges.Add(float64(edges)) }

// LogSynced records a durable append.
func (m *Metrics) LogSynced(_, bytes int, took time.Duration) {
	m.logBytes.Add(float64(bytes))
	m.fsync.Observe(took.Seconds())
}

// Applied records the applying of an entry.
func (m *Metrics) Applied(_ int, took time.Duration) { m.apply.Observe(took.Seconds()) }

// SnapshotSaved records a snapshot of local state.
func (m *Metrics) SnapshotSaved(_ int64, took time.Duration) {
	m.snapshot.WithLabelValues("save").Observe(took.Seconds())
}

// SnapshotRestored records the loading of a snapshot.
func (m *Metrics) SnapshotRestored(_ int64, took time.Duration) {
	m.snapshot.WithLabelValues("restore").Observe(took.Seconds())
}

// LeaderChanged records that a replica has a new leader, or has lost its old one if leader is "".
func (m *Metrics) LeaderChanged(leader string) {
	if leader != "" {
		m.leaders.Inc()
	}
}

// Handler serves the metrics, with gauges for at most maxGraphs graphs. A tenant's token sees that
// tenant's graphs, and nothing of the node.
func (m *Metrics) Handler(source Source, maxGraphs int) http.Handler {
	m.registry.MustRegister(groupCollector{source})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		grant := auth.GrantOf(r.Context())
		graphs := prometheus.NewRegistry()
		graphs.MustRegister(graphCollector{source: source, tenant: grant.Tenant, limit: maxGraphs})
		gatherers := prometheus.Gatherers{graphs}
		if grant.Tenant == "" {
			gatherers = append(gatherers, m.registry)
		}
		promhttp.HandlerFor(gatherers, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	})
}
