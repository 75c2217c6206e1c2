package cluster

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/spanwin/spanwin/cluster/internal/replica"
	"github.com/spanwin/spanwin/fsm/catalog"
)

// running is an open replica of the catalog or of a data group.
type running struct {
	*replica.Group
	group uint64
	id    replicaID

	data *Group // for a data group

	log     *replica.Replica[catalog.Result] // for the catalog
	catalog *catalog.Catalog
}

// fault is why a replica is not running.
type fault struct {
	err   error
	retry time.Time // zero if opening it again would not help
	tries int
}

// replicaSet is the node's replicas. Only the hosting loop changes it, once the node has started.
type replicaSet struct {
	mu      sync.RWMutex
	running map[uint64]*running
	faults  map[uint64]fault
}

func (s *replicaSet) get(group uint64) *running {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.running[group]
}

func (s *replicaSet) all() []*running {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.SortedFunc(maps.Values(s.running), func(a, b *running) int { return cmp.Compare(a.group, b.group) })
}

func (s *replicaSet) put(r *running) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.running == nil {
		s.running = map[uint64]*running{}
	}
	s.running[r.group] = r
}

// close stops a replica, if it is running.
func (s *replicaSet) close(group uint64) error {
	s.mu.Lock()
	r := s.running[group]
	delete(s.running, group)
	s.mu.Unlock()
	if r == nil {
		return nil
	}
	return r.Close()
}

func (s *replicaSet) fault(group uint64) fault {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.faults[group]
}

func (s *replicaSet) setFault(group uint64, f fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.faults == nil {
		s.faults = map[uint64]fault{}
	}
	s.faults[group] = f
}

// replicaID names one lifetime of one replica's files, as "node/incarnation.generation". Raft
// knows its members by these, so a replica that lost its log is never taken for the one that had it.
type replicaID struct {
	node, incarnation string
	generation        uint64
}

func (id replicaID) String() string {
	return fmt.Sprintf("%s/%s.%d", id.node, id.incarnation, id.generation)
}

func parseReplicaID(text string) (id replicaID) {
	id.node, text, _ = strings.Cut(text, "/")
	id.incarnation, text, _ = strings.Cut(text, ".")
	id.generation, _ = strconv.ParseUint(text, 10, 64) // only String writes them
	return id
}

// resolveReplica gives the transport the address of a replica's node.
func (n *Node) resolveReplica(text string) (string, bool) {
	id := parseReplicaID(text)
	address := n.peers.Address(id.node)
	return address.GetAddr(), address.GetIncarnation() == id.incarnation
}
