.PHONY: demo sample bench-input fuzz-input

# A built program, not "go run", so that a signal sent to make reaches it.
demo: build
	$(GO_BUILD) -o bin/spanwin-demo ./internal/demo
	@bin/spanwin-demo -bin bin

sample:
	go run ./internal/demo -sample > samples/network.csv

bench-input:
	go test -run '^$$' -bench . -benchtime 10x ./internal/edgefile

FUZZTIME ?= 20s
fuzz-input:
	go test -run '^$$' -fuzz FuzzReader -fuzztime $(FUZZTIME) ./internal/edgefile
