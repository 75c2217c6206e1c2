package cluster

import (
	"maps"
	"slices"
	"time"
)

// Hooks report the events of every replica, for metrics. Any may be nil, and none may block.
type Hooks struct {
	// LogSynced follows each durable append to a log.
	LogSynced func(entries, bytes int, took time.Duration)
	// Applied follows each entry applied. A batch's time is shared out evenly.
	Applied func(bytes int, took time.Duration)
	// SnapshotSaved and SnapshotRestored follow each snapshot that a replica takes or loads.
	SnapshotSaved, SnapshotRestored func(bytes int64, took time.Duration)
	// LeaderChanged gives the id of the leading replica, or "" while none is known.
	LeaderChanged func(leader string)
}

// ReplicaState is what a node knows of one of its replicas without asking another node.
type ReplicaState struct {
	Group uint64
	// Halted is set while a fault keeps the replica from running. The rest is then zero.
	Halted                   bool
	HasLeader, IsLeader      bool
	Term, Committed, Applied uint64
	LogBytes, SnapshotBytes  int64
	Graphs                   int
	// Followers is known on the leader only.
	Followers []FollowerState
}

// FollowerState is a leader's view of its group's replica on another node.
type FollowerState struct {
	Node string
	Up   bool
	// Lag counts the entries that the leader has applied and the follower has not.
	Lag uint64
}

// ClusterID returns the id of the node's cluster, or "" while it has none.
func (n *Node) ClusterID() string { return n.clusterID() }

// Replicas describes the node's replicas, the catalog's included, in order of group.
func (n *Node) Replicas() []ReplicaState {
	var states []ReplicaState
	slots := n.dir.Identity().Slots
	for _, group := range slices.Sorted(maps.Keys(slots)) {
		if r := n.replicas.get(group); r != nil {
			states = append(states, r.state())
		} else if slots[group].Held {
			states = append(states, ReplicaState{Group: group, Halted: n.replicas.fault(group).err != nil})
		}
	}
	return states
}

func (r *running) state() ReplicaState {
	status := r.Status()
	if status.Err != nil {
		return ReplicaState{Group: r.group, Halted: true}
	}
	state := ReplicaState{
		Group: r.group, HasLeader: status.Leader != "", IsLeader: status.IsLeader,
		Term: status.Term, Committed: status.CommitIndex, Applied: status.AppliedIndex,
		LogBytes: status.LogBytes, SnapshotBytes: status.SnapshotBytes,
	}
	if r.data != nil {
		state.Graphs = r.data.Machine.Len()
	}
	// While a replica is being rebuilt its node is a member twice, and the later id is the new one.
	latest := map[string]replicaID{}
	for text := range status.Peers {
		if id := parseReplicaID(text); id.generation >= latest[id.node].generation {
			latest[id.node] = id
		}
	}
	for _, node := range slices.Sorted(maps.Keys(latest)) {
		progress := status.Peers[latest[node].String()]
		lag := status.AppliedIndex - min(progress.Applied, status.AppliedIndex)
		state.Followers = append(state.Followers, FollowerState{Node: node, Up: progress.Live, Lag: lag})
	}
	return state
}
