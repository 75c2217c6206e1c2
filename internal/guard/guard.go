// Package guard stands between the network and a node's handlers. It assembles TLS, tokens, limits
// and metrics into options for the gRPC server, and runs the HTTP server beside it.
package guard

import (
	"cmp"
	"log/slog"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/spanwin/spanwin/api"
	"github.com/spanwin/spanwin/engine"
	"github.com/spanwin/spanwin/internal/auth"
	"github.com/spanwin/spanwin/internal/certs"
	"github.com/spanwin/spanwin/internal/limits"
	"github.com/spanwin/spanwin/internal/metrics"
)

// Guard is a node's front door. Give its options to the gRPC server, then call Serve.
type Guard struct {
	config   Config
	place    Place
	log      *slog.Logger
	httpAddr string

	identity  *certs.Identity // nil without TLS
	checker   *auth.Checker
	metrics   *metrics.Metrics
	resources *limits.Resources
	rates     *limits.Rates

	calls, strangers, heavy *limits.Slots
	firstMessageTimeout     time.Duration

	member   member // from Serve on: the node is made with the guard's dial options
	pressure *pressure
	stopping atomic.Bool
	running
}

// New checks the configuration and loads the files that it names. It does not listen.
func New(config Config, place Place) (*Guard, error) {
	log := cmp.Or(place.Log, slog.New(slog.DiscardHandler))
	g := &Guard{
		config: config, place: place, log: log,
		metrics:   metrics.New(),
		resources: limits.NewResources(limits.MemoryBudget(config.MaxMemory), config.MinFreeDisk, place.DataDir, log),
		rates:     limits.NewRates(),
		calls:     limits.NewCalls(), strangers: limits.NewStrangers(), heavy: limits.NewHeavyQueries(),
		firstMessageTimeout: limits.FirstMessageTimeout,
	}
	err := cmp.Or(config.check(), config.checkExposure("--listen", place.Listen))
	if err != nil {
		return nil, err
	}
	if g.httpAddr, err = config.httpAddress(place.Listen); err != nil {
		return nil, err
	}
	if g.httpAddr != "" {
		if err := config.checkExposure("--http", g.httpAddr); err != nil {
			return nil, err
		}
	}
	if config.usesTLS() {
		if g.identity, err = certs.Load(config.TLS, log); err != nil {
			return nil, err
		}
	}
	g.checker, err = auth.New(auth.Options{
		AdminTokenFile: config.AdminTokenFile, MetricsTokenFile: config.MetricsTokenFile,
		Grace: config.TokenGrace, TLS: config.usesTLS(), Log: log,
	}, &g.member)
	if err != nil {
		return nil, err
	}
	return g, nil
}

// DialOptions carries the credentials for connections to other nodes.
func (g *Guard) DialOptions() []grpc.DialOption {
	if g.identity != nil {
		return []grpc.DialOption{grpc.WithTransportCredentials(credentials.NewTLS(g.identity.PeerClient()))}
	}
	options := []grpc.DialOption{grpc.WithTransportCredentials(insecure.NewCredentials())}
	if key := g.checker.PeerCredentials(); key != nil {
		options = append(options, grpc.WithPerRPCCredentials(key))
	}
	return options
}

// AdmitWrite decides whether a write that adds to a group may be proposed, and charges its edges to
// the tenant's rate. The group is 0 if it is not yet chosen. The error is a gRPC status.
func (g *Guard) AdmitWrite(tenant string, group uint64, edges int) error {
	if err := limits.CheckItems(edges); err != nil {
		return err
	}
	if shortage := g.resources.Shortage(); shortage.Resource != "" {
		return shortage.Refusal(g.member.name())
	}
	now := time.Now()
	if err := g.pressure.refusal(now, group); err != nil {
		return err
	}
	if err := g.rates.Admit(now, tenant, g.member.edgesPerSecond(tenant), uint64(edges)); err != nil {
		return err
	}
	g.metrics.Admitted(edges)
	return nil
}

// Room returns how many bytes a graph may grow by before the node has looked at its memory again.
// With costly monitors one small batch can need more than the node has, so the bound goes into the
// batch's log entry, where every replica applies it alike.
func (g *Guard) Room() uint64 { return uint64(g.resources.Room()) }

// AdmitQuery takes a slot and memory for a query whose cost grows with the graph, or refuses at once
// with a gRPC status. Call release once, when the query has ended.
func (g *Guard) AdmitQuery(tenant string, q *api.Query, graph engine.Stats) (release func(), err error) {
	if err := g.heavy.Acquire(tenant); err != nil {
		return nil, err
	}
	need := limits.QueryMemory(q, graph)
	if err := g.resources.Reserve(time.Now(), need); err != nil {
		g.heavy.Release(tenant)
		return nil, err
	}
	return func() { g.resources.Release(need); g.heavy.Release(tenant) }, nil
}
