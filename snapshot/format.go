package snapshot

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"

	"github.com/hashicorp/raft"
)

// A snapshot file has one bucket for each chunk, named by its number, and the
// bucket "meta". Each holds one value, followed by the CRC-32C of the bucket's
// name and the value. bbolt rewrites a value's neighbours in a leaf whenever it
// adds one; with a bucket to itself a chunk is written once.
const (
	formatVersion = 1
	chunkBytes    = 1 << 20
)

var (
	metaBucket = []byte("meta")
	valueKey   = []byte("v")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// manifest is the value of "meta", as JSON.
type manifest struct {
	Format             int      `json:"format"`
	Index              uint64   `json:"index"`
	Term               uint64   `json:"term"`
	Members            []member `json:"members"`
	ConfigurationIndex uint64   `json:"configuration_index"`
	Size               int64    `json:"size"`
}

type member struct {
	ID      string `json:"id"`
	Address string `json:"address"`
	Voter   bool   `json:"voter"`
}

func chunkBucket(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func checksum(bucket, value []byte) uint32 {
	return crc32.Update(crc32.Checksum(bucket, castagnoli), castagnoli, value)
}

func seal(bucket, value []byte) []byte {
	return binary.BigEndian.AppendUint32(value, checksum(bucket, value))
}

func unseal(bucket, sealed []byte) (value []byte, ok bool) {
	n := len(sealed) - crc32.Size
	if n < 0 || binary.BigEndian.Uint32(sealed[n:]) != checksum(bucket, sealed[:n]) {
		return nil, false
	}
	return sealed[:n], true
}

func encodeMeta(meta *raft.SnapshotMeta) ([]byte, error) {
	m := manifest{
		Format: formatVersion, Index: meta.Index, Term: meta.Term,
		ConfigurationIndex: meta.ConfigurationIndex, Size: meta.Size,
	}
	for _, s := range meta.Configuration.Servers {
		m.Members = append(m.Members, member{string(s.ID), string(s.Address), s.Suffrage == raft.Voter})
	}
	return json.Marshal(m)
}

func decodeMeta(id string, value []byte) (*raft.SnapshotMeta, error) {
	// A later format may give the other fields other types.
	var head struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(value, &head); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if head.Format != formatVersion {
		return nil, fmt.Errorf("%w %d: this release reads format %d", ErrVersion, head.Format, formatVersion)
	}
	var m manifest
	if err := json.Unmarshal(value, &m); err != nil || m.Size < 0 {
		return nil, fmt.Errorf("%w: its description is malformed", ErrDamaged)
	}
	meta := &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: id, Index: m.Index, Term: m.Term,
		ConfigurationIndex: m.ConfigurationIndex, Size: m.Size,
	}
	for _, s := range m.Members {
		server := raft.Server{ID: raft.ServerID(s.ID), Address: raft.ServerAddress(s.Address), Suffrage: raft.Nonvoter}
		if s.Voter {
			server.Suffrage = raft.Voter
		}
		meta.Configuration.Servers = append(meta.Configuration.Servers, server)
	}
	return meta, nil
}
