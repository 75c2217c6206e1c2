FUZZTIME ?= 20s

.PHONY: bench-query bench-ingest fuzz-formats

bench-query: build ## Linearizable queries on three nodes, against etcd if it is installed
	go run ./tests/bench query

bench-ingest: build ## replay against bare parsing, and durable ingest against replay
	go run ./tests/bench ingest

fuzz-formats: ## Fuzz the decoders of log entries, snapshots and backups
	go test ./fsm -run '^$$' -fuzz FuzzEntry -fuzztime $(FUZZTIME)
	go test ./fsm -run '^$$' -fuzz FuzzSnapshot -fuzztime $(FUZZTIME)
	go test ./internal/backup -run '^$$' -fuzz FuzzRead -fuzztime $(FUZZTIME)
