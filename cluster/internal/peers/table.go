// Package peers keeps a node in touch with the others: where each listens, whether it is up, and
// what it last reported.
//
// It depends on no Raft group. Addresses pass from node to node with the pings and are kept on
// disk, so nodes that all come back on new addresses need only a chain of introductions.
package peers

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"log/slog"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"

	"github.com/spanwin/spanwin/cluster/internal/datadir"
	"github.com/spanwin/spanwin/cluster/internal/peerpb"
)

// Config describes a Table.
type Config struct {
	Dir *datadir.Dir
	// Addr is where the other nodes reach this one.
	Addr string
	// Seeds are addresses to try whenever some node cannot be reached.
	Seeds []string
	// Interval is the time between two pings of one peer.
	Interval    time.Duration
	DialOptions []grpc.DialOption
	Logger      *slog.Logger
	// UsageKnown fills the field of that name in each ping.
	UsageKnown func() map[uint64]uint64
	// Heard is given every report from a node of this cluster. It must not block.
	Heard func(*peerpb.Report)
}

// Table is a node's view of its peers. It is safe for concurrent use. The messages that it returns
// must not be changed.
type Table struct {
	Config
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	unsaved chan struct{}

	mu      sync.RWMutex
	started bool
	peers   map[string]*peer
	retired map[string]bool
}

// New returns a Table of the addresses in the data directory. It pings nobody before Start.
func New(c Config) *Table {
	t := &Table{Config: c, unsaved: make(chan struct{}, 1), peers: map[string]*peer{}, retired: map[string]bool{}}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	t.Learn(FromStored(c.Dir.Identity().Addresses)...)
	return t
}

// Start begins the pings. The node must belong to a cluster by now.
func (t *Table) Start() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ctx.Err() != nil {
		return
	}
	t.started = true
	for _, p := range t.peers {
		t.running.Go(func() { t.watch(p) })
	}
	t.running.Go(t.save)
	t.running.Go(t.searchSeeds)
}

// Close ends the pings and closes the connections.
func (t *Table) Close() {
	t.mu.Lock()
	t.cancel()
	for _, p := range t.peers {
		p.close()
	}
	t.mu.Unlock()
	t.running.Wait()
}

// Self returns this node's address.
func (t *Table) Self() *peerpb.Address {
	id := t.Dir.Identity()
	return &peerpb.Address{Name: id.Name, Incarnation: id.Incarnation, Addr: t.Addr, Joined: id.Joined, Boot: id.Boot}
}

// Learn takes the addresses that are newer than those it has. They must be of this cluster.
func (t *Table) Learn(addresses ...*peerpb.Address) {
	self := t.Dir.Identity().Name
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, a := range addresses {
		if a.GetAddr() != "" && a.Name != self && !t.retired[a.Incarnation] && t.ctx.Err() == nil {
			t.learn(a)
		}
	}
}

func (t *Table) learn(a *peerpb.Address) {
	old := t.peers[a.Name]
	if old != nil && cmp.Or(cmp.Compare(a.Joined, old.address.Joined), cmp.Compare(a.Boot, old.address.Boot)) <= 0 {
		return
	}
	if old != nil && old.address.Addr == a.Addr && old.address.Incarnation == a.Incarnation {
		old.address = a
		ring(old.wake)
		return
	}
	p, err := t.newPeer(a)
	if err != nil {
		t.Logger.Warn("cannot use a node's address", "peer", a.Name, "addr", a.Addr, "error", err)
		return
	}
	if old != nil {
		t.Logger.Info("a node has a new address or data directory", "peer", a.Name, "addr", a.Addr)
		old.close()
	}
	t.peers[a.Name] = p
	ring(t.unsaved)
	if t.started {
		t.running.Go(func() { t.watch(p) })
	}
}

// Retire forgets these incarnations, and takes no address for them again.
func (t *Table) Retire(incarnations []string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, incarnation := range incarnations {
		t.retired[incarnation] = true
	}
	for name, p := range t.peers {
		if t.retired[p.address.Incarnation] {
			p.close()
			delete(t.peers, name)
			ring(t.unsaved)
		}
	}
}

// Address returns the last known address of a peer, or nil.
func (t *Table) Address(name string) *peerpb.Address {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if p := t.peers[name]; p != nil {
		return p.address
	}
	return nil
}

// Addresses returns all the addresses, this node's included, in order of name.
func (t *Table) Addresses() []*peerpb.Address {
	all := []*peerpb.Address{t.Self()}
	t.mu.RLock()
	for _, p := range t.peers {
		all = append(all, p.address)
	}
	t.mu.RUnlock()
	slices.SortFunc(all, func(a, b *peerpb.Address) int { return cmp.Compare(a.Name, b.Name) })
	return all
}

// Sum returns a hash by which two nodes can tell that they know the same addresses.
func Sum(addresses []*peerpb.Address) uint64 {
	hash := fnv.New64a()
	for _, a := range addresses {
		for _, field := range []string{a.Incarnation, a.Addr, "\n"} {
			hash.Write([]byte(field))
		}
	}
	return hash.Sum64()
}

// Conn returns the shared connection to a peer.
func (t *Table) Conn(name string) (*grpc.ClientConn, error) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	switch p := t.peers[name]; {
	case p == nil:
		return nil, fmt.Errorf("the address of node %q is not known", name)
	case p.stranger:
		return nil, fmt.Errorf("another node now listens at %s, where node %q was", p.address.Addr, name)
	default:
		return p.conn, nil
	}
}

// Report returns a peer's last report and the time since which it has been up, or nil if it is down.
func (t *Table) Report(name string) (*peerpb.Report, time.Time) {
	t.mu.RLock()
	defer t.mu.RUnlock()
	if p := t.peers[name]; p != nil {
		return p.report, p.upSince
	}
	return nil, time.Time{}
}

// Reports returns the last report of every peer that is up.
func (t *Table) Reports() []*peerpb.Report {
	t.mu.RLock()
	defer t.mu.RUnlock()
	reports := make([]*peerpb.Report, 0, len(t.peers))
	for _, p := range t.peers {
		if p.report != nil {
			reports = append(reports, p.report)
		}
	}
	return reports
}

// save stores the addresses after each change, away from the callers, which a disk must not hold up.
func (t *Table) save() {
	var again <-chan time.Time // set while the last attempt has failed
	store := func() {
		err := t.Dir.Update(func(id *datadir.Identity) { id.Addresses = ToStored(t.Addresses()) })
		if err == nil {
			again = nil
			return
		}
		if again == nil {
			t.Logger.Warn("cannot store the other nodes' addresses; will try again", "error", err)
		}
		again = time.After(t.Interval)
	}
	for {
		select {
		case <-t.unsaved:
			store()
		case <-again:
			store()
		case <-t.ctx.Done():
			if len(t.unsaved) > 0 || again != nil {
				store()
			}
			return
		}
	}
}

// ToStored converts addresses for the data directory.
func ToStored(addresses []*peerpb.Address) []datadir.Address {
	stored := make([]datadir.Address, len(addresses))
	for i, a := range addresses {
		stored[i] = datadir.Address{Name: a.Name, Incarnation: a.Incarnation, Addr: a.Addr, Joined: a.Joined, Boot: a.Boot}
	}
	return stored
}

// FromStored is the inverse of ToStored.
func FromStored(stored []datadir.Address) []*peerpb.Address {
	addresses := make([]*peerpb.Address, len(stored))
	for i, a := range stored {
		addresses[i] = &peerpb.Address{Name: a.Name, Incarnation: a.Incarnation, Addr: a.Addr, Joined: a.Joined, Boot: a.Boot}
	}
	return addresses
}

func ring(bell chan struct{}) {
	select {
	case bell <- struct{}{}:
	default:
	}
}
