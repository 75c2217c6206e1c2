// Package peerpb is the protocol by which nodes find, watch and direct each other.
// `make proto-cluster` generates it from control.proto.
package peerpb
