.PHONY: proto-cluster
proto-cluster: ## Regenerate the nodes' control protocol (needs protoc and its go and go-grpc plugins)
	protoc --go_out=paths=source_relative:. --go-grpc_out=paths=source_relative:. cluster/internal/peerpb/control.proto

.PHONY: bench-idle
bench-idle: ## Measure idle CPU and memory with 64 groups and 10,000 graphs, on one node and on three (Linux)
	go test ./tests/e2e -run '^$$' -bench '^BenchmarkIdle$$' -benchtime 1x -timeout 20m

.PHONY: fuzz-catalog
fuzz-catalog: ## Fuzz the catalog's log entries and snapshots
	go test ./fsm/catalog -run '^$$' -fuzz FuzzEntry -fuzztime $(or $(FUZZTIME),30s) -fuzzminimizetime 1x
	go test ./fsm/catalog -run '^$$' -fuzz FuzzSnapshot -fuzztime $(or $(FUZZTIME),30s) -fuzzminimizetime 1x

.PHONY: churn
churn: ## Join, remove, wipe and rebalance nodes under traffic, in process, for many seeds
	go test ./cluster -run TestChurn -timeout 60m -churn-seeds $(or $(SEEDS),100)
