.PHONY: bench-engine

# BENCH picks tables, as in `make bench-engine BENCH='forest memory'`.
bench-engine:
	go run ./engine/internal/bench $(BENCH)
