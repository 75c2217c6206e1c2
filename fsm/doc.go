// Package fsm is the state machine of a data group: a set of graphs, and the log entries that
// change them.
//
// A [Machine] is deterministic. Whatever depends on a clock, on chance or on another group is
// decided by the leader and written into the entry, and a refusal is a value in the [Result].
// The functions that return []byte build entries; docs/formats.md gives their layout.
//
// # Ownership
//
// A graph has an id that is never reused, and an epoch. Each attempt to move it takes a higher
// epoch, and ends with exactly one group serving the graph at that epoch:
//
//	source                      target
//	Freeze
//	Machine.Export  ──────────▶ Import
//	       (the catalog records the decision)
//	Drop                        Activate       if it moves
//	Thaw                        Abort          if it stays
//
// A restore is the target's half alone. Every step may be repeated, and one that arrives after
// its attempt is over is refused with [ErrStale], so a deposed coordinator does no harm.
package fsm
