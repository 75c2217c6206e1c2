package datadir

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
)

const format = 1

var errDamaged = errors.New(identityName + " is damaged")

// Identity is what a node must know before any of its groups has a leader.
type Identity struct {
	Name string `json:"name"`
	// Incarnation is drawn when the directory is made, so a wiped node is a different node.
	Incarnation string `json:"incarnation"`
	// Cluster is empty until the node has founded or joined one.
	Cluster string `json:"cluster,omitempty"`
	// Joined orders the incarnations of one name, and Boot the runs of one incarnation.
	Joined uint64 `json:"joined,omitempty"`
	Boot   uint64 `json:"boot"`
	// Removed is set once the node has learnt that it is no longer a member.
	Removed bool `json:"removed,omitempty"`

	Founding  *Founding       `json:"founding,omitempty"`
	Addresses []Address       `json:"addresses,omitempty"`
	Slots     map[uint64]Slot `json:"slots,omitempty"`
	Recovery  *Recovery       `json:"recovery,omitempty"`
}

// Founding is the agreement by which a cluster began. Only its founders keep it.
type Founding struct {
	Nodes    []Address `json:"nodes"`
	Groups   int       `json:"groups"`
	Replicas int       `json:"replicas"`
}

// Address says where a node was last known to listen.
type Address struct {
	Name        string `json:"name"`
	Incarnation string `json:"incarnation"`
	Addr        string `json:"addr,omitempty"`
	Joined      uint64 `json:"joined,omitempty"`
	Boot        uint64 `json:"boot,omitempty"`
}

// Slot is a node's place in one group. It outlives the replicas that fill it.
type Slot struct {
	// Generation is part of the replica's id. It rises whenever a replica is given up, so that
	// the next cannot be taken for it.
	Generation uint64 `json:"generation,omitempty"`
	// Held says that the replica may have voted, so that its files must be there.
	Held bool `json:"held,omitempty"`
	// Vital says that the group has no majority without the replica, and so cannot rebuild it.
	Vital   bool    `json:"vital,omitempty"`
	Lineage Lineage `json:"lineage,omitzero"`
	// Recovering is set while an offline recovery rewrites the replica.
	Recovering bool `json:"recovering,omitempty"`
}

// Lineage tells the histories of a group apart. An offline recovery begins a new one, whose log
// may contradict the old, so replicas of different lineages must never share a group.
type Lineage struct {
	// Round counts the recoveries.
	Round uint64 `json:"round"`
	// Term, Index and Node describe the log that the last one began from. If several nodes
	// recover one group, the fullest log wins.
	Term  uint64 `json:"term"`
	Index uint64 `json:"index"`
	Node  string `json:"node"`
}

// Compare orders lineages: the greater supersedes the lesser.
func (l Lineage) Compare(o Lineage) int {
	return cmp.Or(cmp.Compare(l.Round, o.Round), cmp.Compare(l.Term, o.Term), cmp.Compare(l.Index, o.Index), cmp.Compare(l.Node, o.Node))
}

// Recovery is what an offline recovery leaves for the node to finish when it runs again.
type Recovery struct {
	// Lost lists the incarnations to remove.
	Lost []string `json:"lost,omitempty"`
}

// clone copies what is changed in place. The other fields are only ever replaced.
func (id *Identity) clone() *Identity {
	next := *id
	next.Slots = make(map[uint64]Slot, len(id.Slots))
	maps.Copy(next.Slots, id.Slots)
	return &next
}

// file is the layout of node.json. The checksum is the CRC-32C of Node without its white space.
type file struct {
	Format   int             `json:"format"`
	Checksum uint32          `json:"checksum"`
	Node     json.RawMessage `json:"node"`
}

func checksum(b []byte) uint32 { return crc32.Checksum(b, crc32.MakeTable(crc32.Castagnoli)) }

func encode(id *Identity) ([]byte, error) {
	body, err := json.Marshal(id)
	if err != nil {
		return nil, err
	}
	text, err := json.MarshalIndent(file{format, checksum(body), body}, "", "  ")
	return append(text, '\n'), err
}

func decode(text []byte) (*Identity, error) {
	var f file
	if err := json.Unmarshal(text, &f); err != nil {
		return nil, fmt.Errorf("%w (%w)", errDamaged, err)
	}
	if f.Format > format {
		return nil, fmt.Errorf("%s has format %d, and this release reads format %d: run the release that wrote it", identityName, f.Format, format)
	}
	var body bytes.Buffer
	if err := json.Compact(&body, f.Node); err != nil || f.Format != format || checksum(body.Bytes()) != f.Checksum {
		return nil, fmt.Errorf("%w (its checksum does not match)", errDamaged)
	}
	var id Identity
	if err := json.Unmarshal(body.Bytes(), &id); err != nil {
		return nil, fmt.Errorf("%w (%w)", errDamaged, err)
	}
	return &id, nil
}
