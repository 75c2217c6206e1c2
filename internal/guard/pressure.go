package guard

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/spanwin/spanwin/fsm/catalog"
	"github.com/spanwin/spanwin/internal/guard/internal/peerpb"
	"github.com/spanwin/spanwin/internal/limits"
)

const (
	reportEvery   = 200 * time.Millisecond
	reportTimeout = 2 * time.Second
	// shortageLife is how long a peer's shortage binds without being renewed. A node that has died
	// of it must not stop its groups for good.
	shortageLife = 3 * time.Second
)

// pressure shares what a node's limits must know of the others: the edges they have admitted, so
// that a rate holds across leaders, and their shortages, since a follower cannot refuse an entry.
// A node with nothing to report sends nothing.
type pressure struct {
	peerpb.UnimplementedPressureServer
	member    member
	rates     *limits.Rates
	resources *limits.Resources

	mu    sync.RWMutex
	short map[string]peerShortage // by node
}

type peerShortage struct {
	limits.Shortage
	groups []uint64
	until  time.Time
}

// refusal returns the error for a write to a group of which another node's replica has no room.
func (p *pressure) refusal(now time.Time, group uint64) error {
	p.mu.RLock()
	defer p.mu.RUnlock()
	for node, shortage := range p.short {
		if now.Before(shortage.until) && slices.Contains(shortage.groups, group) {
			return shortage.Refusal(node)
		}
	}
	return nil
}

func (p *pressure) Report(_ context.Context, report *peerpb.ReportRequest) (*peerpb.ReportResponse, error) {
	if report.Cluster != p.member.ClusterID() { // an address has passed to another cluster
		return &peerpb.ReportResponse{}, nil
	}
	now := time.Now()
	for tenant, edges := range report.Admitted {
		p.rates.Charge(now, tenant, p.member.edgesPerSecond(tenant), edges)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if report.ShortOf == "" {
		delete(p.short, report.Node)
	} else {
		shortage := limits.Shortage{Resource: report.ShortOf, Detail: report.Detail}
		p.short[report.Node] = peerShortage{Shortage: shortage, groups: report.Groups, until: now.Add(shortageLife)}
	}
	return &peerpb.ReportResponse{}, nil
}

// run reports until ctx ends. It does not wait for answers, so a dead peer delays no other.
func (p *pressure) run(ctx context.Context) {
	var sends sync.WaitGroup
	defer sends.Wait()
	ticker := time.NewTicker(reportEvery)
	defer ticker.Stop()
	for wasShort := false; ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		report := p.compose()
		if len(report.Admitted) == 0 && report.ShortOf == "" && !wasShort {
			continue
		}
		wasShort = report.ShortOf != ""
		report.Cluster, report.Node = p.member.ClusterID(), p.member.name()
		for _, conn := range p.member.peers() {
			sends.Go(func() {
				ctx, cancel := context.WithTimeout(ctx, reportTimeout)
				defer cancel()
				_, _ = peerpb.NewPressureClient(conn).Report(ctx, report) // a lost report only loosens a limit for a moment
			})
		}
	}
}

func (p *pressure) compose() *peerpb.ReportRequest {
	shortage := p.resources.Shortage()
	report := &peerpb.ReportRequest{Admitted: p.rates.Drain(time.Now()), ShortOf: shortage.Resource, Detail: shortage.Detail}
	if shortage.Resource != "" {
		for _, replica := range p.member.Replicas() {
			if replica.Group != catalog.GroupID {
				report.Groups = append(report.Groups, replica.Group)
			}
		}
	}
	return report
}
