package cluster

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/spanwin/spanwin/cluster/internal/peerpb"
	"github.com/spanwin/spanwin/fsm"
	"github.com/spanwin/spanwin/fsm/catalog"
)

const (
	// groupsAtOnce bounds the groups that one operation works on at a time.
	groupsAtOnce = 8
	// verifyTries allows for replicas that pass the digest's index by installing a snapshot.
	verifyTries = 3
)

// GroupDigests is what the replicas of one group held at one log index.
type GroupDigests struct {
	ID, Index uint64
	Replicas  []ReplicaDigest
	// Graphs has the digest of each graph by name, from the first replica that gave any.
	Graphs map[string][]byte
	// Err says why the group could not be checked at all.
	Err error
}

// ReplicaDigest is one replica's digest, or the reason why it gave none.
type ReplicaDigest struct {
	Node string
	Sum  []byte
	Err  error
}

// OK reports whether every replica gave the same digest.
func (g GroupDigests) OK() bool {
	return g.Err == nil && len(g.Replicas) > 0 && !slices.ContainsFunc(g.Replicas, func(r ReplicaDigest) bool {
		return r.Err != nil || !bytes.Equal(r.Sum, g.Replicas[0].Sum)
	})
}

// Verify has all replicas of each group take a digest at one log index, while writes go on. The
// result is indexed by group id, so it begins with the catalog.
func (n *Node) Verify(ctx context.Context) ([]GroupDigests, error) {
	if err := n.SyncCatalog(ctx); err != nil {
		return nil, err
	}
	results := make([]GroupDigests, len(n.Catalog().Topology().Groups))
	var checks errgroup.Group
	checks.SetLimit(groupsAtOnce)
	for id := range uint64(len(results)) {
		checks.Go(func() error {
			for range verifyTries {
				results[id] = n.verifyGroup(ctx, id)
				if !slices.ContainsFunc(results[id].Replicas, func(r ReplicaDigest) bool { return errors.Is(r.Err, fsm.ErrNoDigest) }) {
					break
				}
			}
			return ctx.Err()
		})
	}
	return results, checks.Wait()
}

func (n *Node) verifyGroup(ctx context.Context, id uint64) GroupDigests {
	result := GroupDigests{ID: id}
	var members []string
	if members, result.Err = n.membersOf(ctx, id); result.Err != nil {
		return result
	}
	if result.Index, result.Err = n.proposeDigest(ctx, id); result.Err != nil {
		return result
	}
	result.Replicas = make([]ReplicaDigest, len(members))
	replies := make([]*peerpb.DigestResponse, len(members))
	var asking sync.WaitGroup
	for i, name := range members {
		asking.Go(func() {
			err := n.onNode(ctx, name, func(ctx context.Context, c control) (err error) {
				replies[i], err = c.Digest(ctx, &peerpb.DigestRequest{Cluster: n.clusterID(), Group: id, Index: result.Index})
				return err
			})
			if err != nil && !n.isUp(name) {
				err = unavailable("the node is down")
			}
			result.Replicas[i] = ReplicaDigest{name, replies[i].GetSum(), err}
		})
	}
	asking.Wait()
	if i := slices.IndexFunc(replies, func(r *peerpb.DigestResponse) bool { return r != nil }); i >= 0 {
		result.Graphs = replies[i].Graphs
	}
	return result
}

// membersOf returns the nodes that are in a group, as its leader has it now.
func (n *Node) membersOf(ctx context.Context, group uint64) (members []string, err error) {
	err = n.retry(ctx, group, func() error {
		report, _ := n.reportOf(n.leaderName(group))
		leads := report.GetReplicas()[group].GetLeads()
		if leads == nil {
			return errNoLeader
		}
		members = slices.Concat(leads.Voters, leads.Learners)
		return nil
	})
	return members, err
}

func (n *Node) proposeDigest(ctx context.Context, group uint64) (uint64, error) {
	if group == catalog.GroupID {
		_, index, err := n.submit(ctx, catalog.Digest{})
		return index, err
	}
	reply, err := n.propose(ctx, group, fsm.Digest())
	return reply.GetIndex(), err
}
