FUZZTIME ?= 20s

.PHONY: bench-query fuzz-formats

bench-query: build ## Linearizable queries on three nodes, against etcd if it is installed
	go run ./tests/bench/query -node bin/spanwin-node

fuzz-formats: ## Fuzz the decoders of log entries, snapshots and backups
	go test ./fsm -run '^$$' -fuzz FuzzEntry -fuzztime $(FUZZTIME)
	go test ./fsm -run '^$$' -fuzz FuzzSnapshot -fuzztime $(FUZZTIME)
	go test ./internal/backup -run '^$$' -fuzz FuzzRead -fuzztime $(FUZZTIME)
