package engine

import (
	"context"

	"github.com/spanwin/spanwin/engine/internal/cascade"
	"github.com/spanwin/spanwin/engine/msf"
)

func newCertificateMonitor(s *state) monitor {
	if s.config.K == 1 {
		return forestCertificateMonitor{}
	}
	if s.config.Window.Kind == WindowNone {
		return &growingCertificateMonitor{config: s.config, certificate: cascade.NewGrowing(s.config.K, !s.config.Multigraph)}
	}
	thin := func(edges []msf.Edge) []msf.Edge { return cascade.Certificate(edges, s.config.K) }
	return &certificateMonitor{newSummaryMonitor(s, thin)}
}

// forestCertificateMonitor has no state, because the connectivity forest is a 1-certificate.
type forestCertificateMonitor struct{ takesAnyBatch }

func (forestCertificateMonitor) update(*step)             {}
func (forestCertificateMonitor) bytes(int, *Batch) uint64 { return 0 }
func (m forestCertificateMonitor) freeze() frozenMonitor  { return m }
func (forestCertificateMonitor) encode(*encoder)          {}
func (forestCertificateMonitor) decode(*decoder)          {}

// certificateMonitor keeps a k-certificate of a window, and of every shorter one (Theorem 5.5).
type certificateMonitor struct{ summaryMonitor }

func (m *certificateMonitor) bytes(vertices int, incoming *Batch) uint64 {
	return edgeBytes * uint64(cascade.Room(min(m.summary.Kept()+lenOf(incoming), m.graph.config.K*vertices)))
}

// growingCertificateMonitor keeps a k-certificate on WindowNone, where any edge is as good as a
// newer one, so union-find will do (section 5.7).
type growingCertificateMonitor struct {
	takesAnyBatch
	config      Config
	certificate *cascade.Growing
}

func (m *growingCertificateMonitor) update(st *step) { m.certificate.AddAll(st.edges) }

func (m *growingCertificateMonitor) bytes(vertices int, incoming *Batch) uint64 {
	const pairBytes, nodeBytes = 16, 4
	edges := min(len(m.certificate.Edges())+lenOf(incoming), m.config.K*vertices)
	forests := min(m.certificate.Depth()+lenOf(incoming), m.config.K)
	return uint64(edges)*(edgeBytes+pairBytes) + uint64(forests)*uint64(vertices)*nodeBytes
}

func (m *growingCertificateMonitor) freeze() frozenMonitor { return frozenEdges(m.certificate.Edges()) }

func (m *growingCertificateMonitor) decode(d *decoder) {
	edges := d.monitorEdges()
	if m.update(&step{edges: edges}); len(m.certificate.Edges()) != len(edges) {
		d.Fail("its certificate has edges that it does not need")
	}
}

// certificate returns at most K(n-1) edges, oldest first, that the caller must not change.
func (v *View) certificate(ctx context.Context) ([]msf.Edge, error) {
	switch frozen := v.monitors[v.config.Monitors.index(MonitorKCert)].(type) {
	case frozenEdges:
		return frozen, ctx.Err()
	case *frozenSummary:
		edges := frozen.Edges()
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		return cascade.Certificate(edges, v.config.K), ctx.Err()
	default:
		return v.forest.Edges(), ctx.Err()
	}
}

// Certificate returns at most K(n-1) live edges, oldest first, that hold all of every cut of up to K
// edges, and at least K edges of every other cut. O(Kn log K). It needs MonitorKCert.
func (g *Graph) Certificate(ctx context.Context) ([]Edge, error) {
	view, err := g.view(ctx, MonitorKCert)
	if err != nil {
		return nil, err
	}
	edges, err := view.certificate(ctx)
	if err != nil {
		return nil, err
	}
	return namedEdges(ctx, view.names, edges)
}
