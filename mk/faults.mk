.PHONY: chaos bench-failover soak

# As in `make chaos SEEDS=1 FIRST=17 FAULTS=kill-all,hung-disk`. Failed runs leave their logs in KEEP.
SEEDS    ?= 24
FIRST    ?= 1
DURATION ?= 80s
AT_ONCE  ?= 2
KEEP     ?= $(CURDIR)/bin/chaos

chaos: ## Strike real nodes with faults, and check every answer (Linux; about 20 minutes)
	go test ./tests/e2e -run '^TestChaos$$' -v -count 1 -timeout 0 -parallel $(AT_ONCE) \
		-chaos.election-timeout 800ms -chaos.seeds $(SEEDS) -chaos.first $(FIRST) -chaos.duration $(DURATION) -chaos.faults '$(FAULTS)' -chaos.keep '$(KEEP)'

bench-failover: ## Measure the pause after a leader's kill, and count elections under full-speed ingest
	go test ./tests/e2e -run '^$$' -bench '^Benchmark(LeaderKill|ElectionsUnderIngest)$$' -benchtime 1x -timeout 20m

EDGES ?= 100000000

soak: ## Ingest EDGES edges on three nodes, and check that memory, disk and restart time level off (Linux)
	go test ./tests/e2e -run '^TestSoak$$' -v -count 1 -timeout 0 -soak.edges $(EDGES)
