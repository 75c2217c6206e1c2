// Package cluster runs one node of a Spanwin cluster: its replicas of the catalog and of the data
// groups, and the loops that keep the cluster as the catalog describes it.
//
// An operation only writes an intention into the catalog, and waits. Loops do the work, each
// comparing what should be with what is, so one that starts afresh after a crash finishes what was
// cut short:
//
//	every node            hosting.go      opens, rebuilds and drops its own replicas
//	                      leaders.go      hands over groups if it leads too many
//	each group's leader   membership.go   adds learners, promotes them, removes members
//	the catalog's leader  placing.go      chooses nodes for groups, retires nodes that have left
//	                      reconcile.go    creates, moves and deletes graphs
//
// The loops wake on events. Their timer only makes them try again.
//
// docs/operations.md has the operator's view.
package cluster
