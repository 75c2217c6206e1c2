// Package transport carries the Raft traffic of many groups over gRPC.
//
// A node has one Network, and one Endpoint, a raft.Transport, for each of its
// groups. Replicas are addressed by stable ids: raft's ServerID and
// ServerAddress are both the id, and Config.Resolve turns it into a network
// address at each call. Every message names its cluster, group and replica,
// and is refused anywhere else.
//
// Each peer gets up to three connections, shared by all groups: one for votes
// and pulses, one for appends and one for snapshots, so that bulk data never
// queues in front of a heartbeat. Pulses (heartbeats and read probes) of all
// groups travel in batches on one stream.
//
// Two of raft's options are declined on purpose. Its heartbeat fast path
// changes the term off the main goroutine, which can fork the log, and its
// pipelining can block for good after a rejected append.
package transport
