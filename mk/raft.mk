.PHONY: proto-raft bench-raft fuzz-storage

proto-raft: ## Regenerate the Raft transport's protocol (needs protoc and its go and go-grpc plugins)
	go generate ./transport/...

bench-raft: ## Measure one Raft group: log, replication, reads, failover, idle cost
	go test ./cluster/internal/replica/raftlog -run '^$$' -bench .
	go test ./cluster/internal/replica -run '^$$' -bench 'Replicate|ReadBarrier|SmallWrite'
	go test ./cluster/internal/replica -run '^$$' -bench 'Failover|IdleGroups' -benchtime 9x

FUZZTIME ?= 20s

fuzz-storage: ## Fuzz the log and snapshot readers
	go test ./snapshot -run '^$$' -fuzz FuzzOpen -fuzztime $(FUZZTIME)
	go test ./snapshot -run '^$$' -fuzz FuzzManifest -fuzztime $(FUZZTIME)
	go test ./cluster/internal/replica/raftlog -run '^$$' -fuzz FuzzEntry -fuzztime $(FUZZTIME)
