package raftlog

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"

	"github.com/hashicorp/raft"
)

// A record is a format version, a body, and the CRC-32C of a context and both.
// Later formats must keep this frame, so that they can be told from damage.
//
// The state's body is JSON. An entry's body, which raft-boltdb stores as the
// entry's data, is:
//
//	uvarint  length of the extensions, then the extensions
//	uvarint  segment number, or 0
//	if 0     the data
//	else     its offset (8 bytes), size (4) and CRC-32C (4) in that segment
//
// and its context is its index, term and type. Integers are big-endian.
const (
	formatVersion = 1
	extentBytes   = 16
)

var (
	stateKey   = []byte("state")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	order      = binary.BigEndian
)

// State is all that a replica keeps besides its entries and snapshot. It is
// one record, so that a vote is written whole.
type State struct {
	Group    uint64 `json:"group"`
	Replica  string `json:"replica"`
	Term     uint64 `json:"term"`
	VoteTerm uint64 `json:"vote_term"`
	VoteFor  string `json:"vote_for"`
	Floor    uint64 `json:"floor"`
}

// extent locates an entry's data in a segment.
type extent struct {
	segment        uint64
	offset         int64
	size, checksum uint32
}

func checksum(context, b []byte) uint32 {
	return crc32.Update(crc32.Checksum(context, castagnoli), castagnoli, b)
}

func seal(context, b []byte) []byte { return order.AppendUint32(b, checksum(context, b)) }

func unseal(context, record []byte) (body []byte, err error) {
	n := len(record) - crc32.Size
	if n < 1 || order.Uint32(record[n:]) != checksum(context, record[:n]) {
		return nil, fmt.Errorf("%w: wrong checksum", ErrDamaged)
	}
	if record[0] != formatVersion {
		return nil, fmt.Errorf("%w %d: this release reads format %d", ErrVersion, record[0], formatVersion)
	}
	return record[1:n:n], nil
}

func encodeState(s State) []byte {
	body, _ := json.Marshal(s) // numbers and strings cannot fail
	return seal(stateKey, append([]byte{formatVersion}, body...))
}

func decodeState(record []byte) (s State, err error) {
	body, err := unseal(stateKey, record)
	if err != nil {
		return s, fmt.Errorf("term and vote: %w", err)
	}
	if err := json.Unmarshal(body, &s); err != nil {
		return s, fmt.Errorf("%w: term and vote: %w", ErrDamaged, err)
	}
	return s, nil
}

func entryContext(index uint64, l *raft.Log) []byte {
	return append(order.AppendUint64(order.AppendUint64(make([]byte, 0, 17), index), l.Term), byte(l.Type))
}

// encodeEntry returns what raft-boltdb is to store for an entry whose data is
// at the given extent, or inline if that is zero.
func encodeEntry(l *raft.Log, at extent) *raft.Log {
	b := append(make([]byte, 0, 64), formatVersion)
	b = append(binary.AppendUvarint(b, uint64(len(l.Extensions))), l.Extensions...)
	if b = binary.AppendUvarint(b, at.segment); at.segment == 0 {
		b = append(b, l.Data...)
	} else {
		b = order.AppendUint32(order.AppendUint32(order.AppendUint64(b, uint64(at.offset)), at.size), at.checksum)
	}
	return &raft.Log{Index: l.Index, Term: l.Term, Type: l.Type, Data: seal(entryContext(l.Index, l), b)}
}

func decodeEntry(index uint64, stored *raft.Log) (l raft.Log, at extent, err error) {
	b, err := unseal(entryContext(index, stored), stored.Data)
	if err != nil {
		return l, at, err
	}
	l = raft.Log{Index: index, Term: stored.Term, Type: stored.Type}
	size, n := binary.Uvarint(b)
	if n <= 0 || size > uint64(len(b)-n) {
		return l, at, fmt.Errorf("%w: malformed extensions", ErrDamaged)
	}
	l.Extensions, b = b[n:][:size:size], b[n:][size:]
	at.segment, n = binary.Uvarint(b)
	switch {
	case n > 0 && at.segment == 0:
		l.Data = b[n:]
	case n > 0 && len(b)-n == extentBytes:
		at.offset, at.size, at.checksum = int64(order.Uint64(b[n:])), order.Uint32(b[n+8:]), order.Uint32(b[n+12:])
	default:
		return l, at, fmt.Errorf("%w: malformed location", ErrDamaged)
	}
	return l, at, nil
}
