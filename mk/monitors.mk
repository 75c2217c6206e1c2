.PHONY: bench-monitors sparsifier-accuracy

bench-monitors:
	go run ./engine/internal/bench monitors incremental cuts

# Prints the tables of docs/algorithms.md.
sparsifier-accuracy:
	go test ./engine -run '^TestSparsifierAccuracyTables$$' -count=1 -timeout 30m -v -accuracy
