// Package replica runs one member of one Raft group: its log, snapshots,
// proposals, linearizable reads and membership changes.
//
// It is built on hashicorp/raft, and stands between that library and
// everything the library touches (disk, network, state machine), so that a
// fault in one group halts that group with a typed error and never the
// process. docs/storage.md describes the files and the protocols.
package replica
