.PHONY: bench-engine

# BENCH picks tables, as in `make bench-engine BENCH='forest memory'`.
bench-engine:
	go run ./engine/internal/bench $(BENCH)

.PHONY: bench

# The RC forest, failover, idle cost and noisy neighbours have targets of their own: see docs/performance.md.
bench: bench-engine bench-input bench-ingest bench-query
