// Package raftpb holds the wire format of the transport.
package raftpb

//go:generate protoc -I ../../.. --go_out=../../.. --go_opt=paths=source_relative --go-grpc_out=../../.. --go-grpc_opt=paths=source_relative transport/internal/raftpb/raft.proto
