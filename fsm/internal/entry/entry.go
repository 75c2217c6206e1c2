// Package entry is the envelope of every Raft log entry, in data groups and in the catalog:
//
//	version (1 byte) | kind (1 byte) | body | CRC-32C of all before it (4 bytes, little-endian)
//
// Later versions must keep the first byte and the checksum where they are, so that a node can
// tell an entry from the future from a damaged one.
package entry

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
)

// Version is the format version that this release writes.
const Version = 1

const (
	headerSize   = 2
	checksumSize = 4
)

var (
	// ErrCorrupt reports an entry whose checksum does not match.
	ErrCorrupt = errors.New("damaged log entry")
	// ErrVersion reports an intact entry that only a later release can apply.
	ErrVersion = errors.New("unknown log entry format")
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Start begins an entry with room for a body of bodySize bytes. Append the body, then call Seal.
func Start(kind byte, bodySize int) []byte {
	return append(make([]byte, 0, headerSize+bodySize+checksumSize), Version, kind)
}

// Seal completes an entry by appending its checksum.
func Seal(b []byte) []byte {
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// Open checks an entry and returns its kind and its body, which shares b's memory.
func Open(b []byte) (kind byte, body []byte, err error) {
	end := len(b) - checksumSize
	if end < headerSize {
		return 0, nil, fmt.Errorf("%w: only %d bytes long", ErrCorrupt, len(b))
	}
	if crc32.Checksum(b[:end], castagnoli) != binary.LittleEndian.Uint32(b[end:]) {
		return 0, nil, fmt.Errorf("%w: its checksum does not match", ErrCorrupt)
	}
	if b[0] != Version {
		return 0, nil, fmt.Errorf("%w: version %d, and this release reads version %d; upgrade this node",
			ErrVersion, b[0], Version)
	}
	return b[1], b[headerSize:end], nil
}
